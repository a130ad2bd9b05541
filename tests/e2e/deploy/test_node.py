"""The script that `ouli run` preloads into Node."""

import json
import subprocess
import time

import pytest
from deploy_support import summary

from harness import PROJECT

MODULES = {"NODE_PATH": PROJECT / "tests/node_modules"}
PRELUDE = """const url = new URL(process.argv[1]), secure = url.protocol === 'https:';
const client = () => require(url.protocol.slice(0, -1)), show = (answer) => answer.pipe(process.stdout);
const open = () => require(secure ? 'tls' : 'net').connect({host: url.hostname, port: +url.port});
"""
GETTERS = {
    "imported": "import(`node:${url.protocol.slice(0, -1)}`).then(({get}) => get(url, {createConnection: open}, show))",
    "late createConnection": "client().get(url, {createConnection(_, done) {"
                             "setTimeout(() => done(null, open())) }}, show)",
    "agent's createConnection": "const agent = new (client().Agent)(); agent.createConnection = open;"
                                "client().get(url, {agent}, show)",
    "waits for connect": "const request = client().request(url, show);"
                         "request.on('socket', (socket) => socket.on('connect', () => request.end()))",
    "undici's Agent": "fetch(url, {dispatcher: new (require('undici').Agent)()})"
                      ".then((a) => a.text()).then(console.log)",
    "undici's Client": "new (require('undici').Client)(url.origin).request({path: '/', method: 'GET', reset: true})"
                       ".then(({body}) => show(body))",
}
SERVER = """const {createServer} = require(process.argv[1] === 'ws' ? 'http' : 'http2');
const server = createServer((request, answer) => answer.end('hello'));
if (process.argv[1] === 'ws') new (require('ws').Server)({server}).on('connection', (socket) => socket.send('hello'));
server.listen(0, '127.0.0.1', () => console.log(server.address().port));"""
LISTENER = "socket.onmessage = ({data}) => { console.log(data); socket.close(); }"


def node(ouli, mode, script, url, **variables):
    command = ["node", "--experimental-websocket", "-e", PRELUDE + script, url]
    return ouli.run("run", "--mode", mode, "--", *command, env={**MODULES, **variables})


@pytest.mark.parametrize("way", GETTERS)
def test_every_way_to_open_a_connection_is_recorded(ouli, any_origin, way):
    any_origin.on("/", "hello")
    done = node(ouli, "record", GETTERS[way], any_origin.url(host="localhost"))
    assert (done.stdout.strip(), summary(done)) == ("hello", (0, 1, 0, 0))


@pytest.mark.parametrize("protocol, script", [
    ("ws", f"const socket = new (require('ws'))(`ws://${{url.host}}`); {LISTENER}"),
    ("ws", f"const socket = new WebSocket(`ws://${{url.host}}`); {LISTENER}"),
    ("h2", "const session = require('http2').connect(url); show(session.request().on('end', () => session.close()))"),
], ids=["ws", "WebSocket", "http2"])
def test_websockets_and_http2_replay(ouli, protocol, script):
    env = {**ouli.env, **MODULES}
    with subprocess.Popen(["node", "-e", SERVER, protocol], env=env, stdout=subprocess.PIPE) as server:
        try:
            url = f"http://127.0.0.1:{int(server.stdout.readline())}"
            assert node(ouli, "record", script, url).stdout.strip() == "hello"
        finally:
            server.kill()
    replayed = node(ouli, "replay", script, url)
    assert (replayed.stdout.strip(), summary(replayed)) == ("hello", (1, 0, 0, 0))


@pytest.mark.parametrize("entries, recorded", [("::1, 127.0.0.0/8", 0), ("10.0.0.0/8,0.0.1,127.0.0.1:1", 1)])
def test_ranges_in_no_proxy(ouli, origin, entries, recorded):
    done = node(ouli, "record", "client().get(url, show)", origin.url(), NO_PROXY=entries)
    assert (done.stdout, summary(done)[1]) == ("GET / #1", recorded)


def test_a_program_that_uses_no_network_loads_none_of_it(ouli):
    (ouli.root / "list.js").write_text("require('fs').writeSync(1, process.moduleLoadList.join())")
    loaded = ouli.run("run", "--", "env", "-u", "NODE_USE_ENV_PROXY", "node", "list.js").stdout.split(",")
    assert "NativeModule fs" in loaded
    assert not [entry for entry in loaded if entry.endswith((" http", " https", " tls", " http2", "/undici"))]


def test_a_credential_is_renewed_by_the_programs_clock(ouli, origin):
    url = origin.on("/oauth", {"access_token": "q8Zt3Kp9Lx2Vm7RwAnn1", "expires_at": int(time.time()) + 3600})
    script = "client().get(url, show)"
    node(ouli, "record", script, url)
    later = int(time.time()) + 400 * 86_400
    replayed = node(ouli, "replay", f"Date.now = () => {later}000; {script}", url)
    assert abs(json.loads(replayed.stdout)["expires_at"] - later - 3600) < 600
