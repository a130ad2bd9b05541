"""Made tests/fixtures/release-0.1 and second-release. No suite collects it, and it replaces no file.

To add a recording, run it with that release's binary. The second release is commit 7540381.

    OULI_BINARY=path/to/ouli /usr/bin/python3 -m pytest tests/e2e/release/record_release.py
"""

import collections
import contextlib
import gzip
import hashlib
import json
import queue
import shutil
import socket
import threading

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec

import release_clients as clients
import second_release_clients as second
from grpc_peers import GrpcOrigin
from harness import PATIENCE, RawOrigin, Reply
from http2_peers import serving
from websocket_peers import SocketOrigin

NAMES = ["shop.example.test", "h2.example.test", "grpc.example.test", "ws.example.test", "api.example.test",
         "board.example.test"]
RECORDED_AT = 1_735_689_600  # 2025-01-01, a day before the cookie `theme` expires.
TOKEN, SESSION = "made-up-token-0452", "made-up-session-0453"
CHUNKED = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n"
EVENTS = CHUNKED + "Content-Type: text/event-stream\r\n\r\n9\r\ndata: 1\n\n\r\n"
VERBATIM = {
    "/trailers": CHUNKED + "Trailer: X-Sum\r\n\r\n3\r\ntea\r\n0\r\nX-Sum: 3\r\n\r\n",
    "/interim": "HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\nHTTP/1.1 200 Fine\r\nContent-Length: 2\r\n\r\nok",
    "/events": EVENTS + "14\r\nevent: end\ndata: 2\n\n\r\n0\r\n\r\n",
    "/open": EVENTS,
    "/cut": "HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\nhalf",
}
UNANSWERED = {"/close": "close", "/reset": "reset", "/silence": "read_to_end"}
CANCEL, ENHANCE_YOUR_CALM = 8, 11


def zipped(text):
    return Reply(gzip.compress(text.encode(), mtime=0), headers={"Content-Encoding": "gzip"})


def shop_reply(request, path, count):
    if request.header("If-None-Match"):
        return Reply(status=304, headers={"ETag": '"v1"'})
    if request.header("Range"):
        return Reply("pa", 206, {"Content-Range": "bytes 0-1/4"})
    if request.method == "DELETE":
        return Reply(status=204)
    if path == "/rpc":
        return Reply({"id": request.json()["id"], "result": 42})
    cookies = [("Set-Cookie", f"session={SESSION}; HttpOnly"),
               ("Set-Cookie", "theme=dark; Expires=Thu, 02 Jan 2025 00:00:00 GMT")]
    fixed = {"/page": Reply("page", headers={"ETag": '"v1"'}), "/zipped": zipped("unzipped"),
             "/token": Reply({"access_token": TOKEN}), "/echo": zipped(f"you sent {clients.SECRET}"),
             "/login": Reply("", 303, [("Location", "/account"), *cookies]), f"/by-token/{TOKEN}": Reply("known")}
    return fixed.get(path) or Reply(f"{path.rpartition('/')[2]} #{count}")


def numbered_by_path():
    counts = collections.Counter()

    def answer(wire, request):
        path = request.path.removeprefix(clients.HTTP)
        counts[path] += 1
        if path in UNANSWERED:
            getattr(wire, UNANSWERED[path])()
            return False
        if path in VERBATIM:
            wire.send(VERBATIM[path])
        else:
            shop_reply(request, path, counts[path]).send(wire, head_only=request.method == "HEAD")
        return path != "/cut"

    return answer


def answer_http2(server):
    stream = server.accept()
    request = server.whole(stream)
    server.send_head(stream, [(":status", "201"), ("x-path", request.headers[":path"])])
    server.send_data(stream, b"got " + request.body)
    server.send_head(stream, [("x-sum", "42")], end=True)


def shout_each_line(server):
    stream = server.accept()
    asked = server.streams[stream]
    server.send_head(stream, [(":status", "200")])
    while server.until(lambda: asked.body or asked.ended) or asked.body:
        line, asked.body = asked.body, bytearray()
        server.send_data(stream, line.upper())
    server.send_data(stream, b"bye\n", end=True)


def reset_early_and_late(server):
    server.reset(server.accept(), ENHANCE_YOUR_CALM)
    server.answer(stream := server.accept(), b"half", end=False)
    server.reset(stream, CANCEL)


def api_script():
    key = ec.generate_private_key(ec.SECP256R1())
    tokens = {user: f"made-up-token-of-{user}-0463" for user in second.KEYS}

    def reply(request):
        match request.path:
            case "/queues":
                return Reply(request.json(), 201, {"Location": f"/queues/{request.json()['name']}",
                                                   "ETag": f'"{hashlib.md5(request.body).hexdigest()}"'})
            case "/by-key" | "/by-token":
                return Reply(next(user for user in tokens if user in request.header("Authorization")))
            case "/login":
                return Reply({"access_token": tokens[request.json()["user"]]})
            case "/users":
                return Reply(request.json())
            case "/grant":
                claims = {"sub": "ada", "iat": RECORDED_AT, "exp": RECORDED_AT + 600}
                return Reply({"id_token": jwt.encode(claims, key, "ES256", {"kid": "origin"}),
                              "expires_at": RECORDED_AT + 3600})
            case "/jwks":
                public = json.loads(jwt.get_algorithm_by_name("ES256").to_jwk(key.public_key()))
                return Reply({"keys": [{**public, "kid": "origin", "alg": "ES256"}]})
        return zipped(f"{request.path} is empty")

    def script(wire):
        while True:
            reply(wire.read_request()).send(wire)

    return script


def board_script():
    """What is posted goes to the stream of events. An empty post ends it."""
    said = queue.Queue()

    def events():
        yield "data: hello\n\n"
        while text := said.get(timeout=PATIENCE):
            yield f"data: {text}\n\n"

    def script(wire):
        while (request := wire.read_request()).method == "POST":
            said.put(request.body.decode())
            Reply(status=202).send(wire)
        Reply(events(), headers={"Content-Type": "text/event-stream"}).send(wire)

    return script


async def echo(peer):
    async for message in peer:
        await peer.send(message)


async def farewell(peer):
    await peer.send("goodbye")
    await peer.close(4404, "gone")


def pump(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


@pytest.fixture
def upstream(authority, raw_origin, monkeypatch):
    """An upstream proxy that leads each fixed name and port to an origin on loopback."""
    issue = authority.issue
    monkeypatch.setattr(authority, "issue", lambda *_: issue(NAMES))
    h2_context = authority.server_context()
    h2_context.set_alpn_protocols(["h2"])
    answer = numbered_by_path()

    def shop(wire):
        while answer(wire, wire.read_request()):
            pass

    origins = {"shop.example.test:443": raw_origin(shop, tls=authority.server_context()),
               clients.H2: raw_origin(serving(answer_http2), tls=h2_context),
               clients.H2C: raw_origin(serving(answer_http2)),
               clients.GRPC_TLS: GrpcOrigin(authority), clients.GRPC: GrpcOrigin(),
               clients.WSS: SocketOrigin(authority.server_context()), clients.WS: SocketOrigin(),
               second.API: raw_origin(api_script(), tls=authority.server_context()),
               second.BOARD: raw_origin(board_script(), tls=authority.server_context()),
               second.DUPLEX: raw_origin(serving(shout_each_line)),
               second.RESETS: raw_origin(serving(reset_early_and_late))}
    origins[clients.WS].on("/farewell", farewell)
    origins[clients.WS].on("/", echo)

    def route(wire):
        while (request := wire.read_request()).method != "CONNECT":
            if not answer(wire, request):
                return
        with socket.create_connection(("127.0.0.1", origins[request.target].address.rpartition(":")[2])) as far:
            wire.send("HTTP/1.1 200 OK\r\n\r\n")
            threading.Thread(target=pump, args=(wire.socket, far), daemon=True).start()
            pump(far, wire.socket)

    with RawOrigin(route) as proxy:
        yield proxy.url("")
    for origin in origins.values():
        origin.stop()


RECORDINGS = {name: (getattr(clients, name), []) for name in (
    "bodies", "http1", "framing", "unfinished", "credentials", "http2", "grpc_calls", "websocket", "rules")}
RECORDINGS["encrypted"] = clients.http1, ["--key-env", "KEY"]


@contextlib.contextmanager
def freezing(ouli, folder, name, *flags):
    """Copies the files of the recording that the block makes into `folder`."""
    if (folder / f"{name}.ouli").exists():
        pytest.skip("a fixture is never written again")
    # Both releases give this version.
    assert ouli.run("--version").stdout == "ouli 0.1.0\n"
    yield
    ouli.run("verify", "--secrets", ouli.file(name), *flags)
    for file in ouli.dir.glob(f"{name}.ouli*"):
        shutil.copyfile(file, folder / file.name)


@pytest.mark.parametrize("name", RECORDINGS)
def test_record(ouli, upstream, name):
    client, flags = RECORDINGS[name]
    ouli.env.update(KEY=clients.KEY, SOURCE_DATE_EPOCH=RECORDED_AT)
    ouli.configure(clients.RULES if name == "rules" else "")
    with freezing(ouli, clients.FIXTURES, name, *flags):
        with ouli.record("--name", name, "--upstream-proxy", upstream, *flags) as proxy:
            client(proxy)


@pytest.mark.parametrize("name", ["fresh_values", "callers", "own_secret", "lifetimes", "duplex", "failures", "causes",
                                  "ticks"])
def test_record_the_second_release(ouli, upstream, name):
    clock = {"SOURCE_DATE_EPOCH": RECORDED_AT} if name in ("lifetimes", "ticks") else None
    with freezing(ouli, second.FIXTURES, name):
        with ouli.record("--name", name, "--upstream-proxy", upstream, env=clock) as proxy:
            getattr(second, name)(proxy)


@pytest.mark.parametrize("name", second.CASSETTES)
def test_import(ouli, name):
    with freezing(ouli, second.FIXTURES, name):
        ouli.run("import", "-", "-o", ouli.file(name), input=second.CASSETTES[name])


def test_interrupt_a_take_that_began_as_a_copy(ouli, upstream):
    flags = "--name", "interrupted", "--upstream-proxy", upstream
    with freezing(ouli, second.FIXTURES, "interrupted"):
        with ouli.record(*flags) as proxy:
            second.interrupted(proxy, ["/sealed"])
        proxy = ouli.auto(*flags)
        second.interrupted(proxy)
        proxy.kill()
