"""Unchanged clients record and replay under `ouli run`."""

import io
import json
import tarfile
from pathlib import Path

import pytest
from deploy_support import PYTHON, NamedOrigin, summary

SOURCES = Path(__file__).parent / "clients"
PRINTERS = {
    "curl": ["curl", "-sS"],
    "wget": ["wget", "-qO-"],
    "urllib": [PYTHON, "-c", "import sys, urllib.request as u; print(u.urlopen(sys.argv[1]).read().decode())"],
    "requests": [PYTHON, "-c", "import sys, requests; print(requests.get(sys.argv[1]).text)"],
    "httpx": [PYTHON, "-c", "import sys, httpx; print(httpx.get(sys.argv[1]).text)"],
    "node-fetch": ["node", "-e", "fetch(process.argv[1]).then((answer) => answer.text()).then(console.log)"],
    "node-http": ["node", "-e", "const url = process.argv[1];"
                                "require(url.split(':')[0]).get(url, (answer) => answer.pipe(process.stdout))"],
    "php-curl": ["php", "-r", "curl_exec(curl_init($argv[1]));"],
    "lwp": ["perl", "-MLWP", "-e", "print LWP::UserAgent->new->get($ARGV[0])->content"],
}


def record_and_replay(ouli, origin, *command, flags=(), **options):
    """The command's output, which must be the same once the origin is gone."""
    live = ouli.run("run", "--mode", "record", *flags, "--", *command, **options)
    origin.stop()
    replayed = ouli.run("run", "--mode", "replay", "--", *command, **options)
    count = len(origin.requests)
    assert count and (summary(live), summary(replayed)) == ((0, count, 0, 0), (count, 0, 0, 0))
    assert replayed.stdout == live.stdout
    return live.stdout.strip()


@pytest.mark.parametrize("client", PRINTERS)
def test_a_client_replays(ouli, any_origin, client):
    url = any_origin.url("/item?id=1", host="localhost")
    assert record_and_replay(ouli, any_origin, *PRINTERS[client], url) == "GET /item?id=1 #1"


def test_go_replays(ouli, authority, go_client):
    # Go sends nothing for loopback to a proxy.
    with NamedOrigin(authority, "api.example.test") as origin:
        output = record_and_replay(ouli, origin, go_client, "https://api.example.test/item",
                                   flags=["--upstream-proxy", origin.url()])
    assert output == "GET /item #1"


def test_java_replays_with_a_trust_store_in_an_odd_folder(ouli, tls_origin):
    output = record_and_replay(ouli, tls_origin, "java", SOURCES / "Get.java", tls_origin.url("/item"),
                               env={"OULI_CA_DIR": ouli.root / "it's \"odd\"", "JAVA_TOOL_OPTIONS": "-Xshare:auto"})
    assert output == "GET /item #1GET /item #2"


def test_git_replays(ouli, tls_origin):
    refs = "1" * 40 + "\trefs/heads/main"
    tls_origin.on("/repo/info/refs", refs + "\n")
    tls_origin.on("/repo/HEAD", status=404)
    assert record_and_replay(ouli, tls_origin, "git", "ls-remote", tls_origin.url("/repo")) == refs


def test_npm_replays_an_install(ouli, tls_origin):
    package = {"name": "answer", "version": "1.0.0"}
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as tar:
        for name, text in {"package.json": json.dumps(package), "index.js": "module.exports = 42"}.items():
            entry = tarfile.TarInfo(f"package/{name}")
            entry.size = len(text)
            tar.addfile(entry, io.BytesIO(text.encode()))
    release = {**package, "dist": {"tarball": tls_origin.on("/answer.tgz", archive.getvalue())}}
    tls_origin.on("/answer", {"name": "answer", "dist-tags": {"latest": "1.0.0"}, "versions": {"1.0.0": release}})
    script = """cd "$(mktemp -d -p .)" && npm install --prefix . --cache cache --registry "$0" --silent --no-audit \\
                --no-update-notifier answer && node -p 'require("answer")'"""
    assert record_and_replay(ouli, tls_origin, "sh", "-c", script, tls_origin.url()) == "42"


@pytest.mark.parametrize("client", ["curl", "wget", "requests", "node-fetch", "node-http"])
def test_a_client_gives_the_token_and_finds_files_in_an_odd_folder(ouli, tls_origin, client):
    env = {"OULI_TOKEN": "p@ss:w/rd%41", "OULI_CA_DIR": ouli.root / "it's \"odd\" \\é", "OULI_NAME": "a::b c"}
    assert record_and_replay(ouli, tls_origin, *PRINTERS[client], tls_origin.url(), env=env) == "GET / #1"


def test_node_leaves_bypassed_hosts_and_other_sockets_alone(ouli, origin):
    script = """const [url, port] = process.argv.slice(1);
                fetch(url).then((answer) => answer.text()).then(console.log).then(() => {
                  require('net').connect(port, '127.0.0.1').end('GET /raw HTTP/1.1\\r\\n\\r\\n').pipe(process.stdout);
                });"""
    done = ouli.run("run", "--", "node", "-e", script, origin.url(), origin.port, env={"NO_PROXY": "127.0.0.1"})
    assert done.stdout.startswith("GET / #1") and done.stdout.endswith("GET /raw #2")
    assert summary(done) == (0, 0, 0, 0)
