"""Each thing that replay does to an answer, over each way that an answer can travel."""

import email.utils
import gzip
import json
import time
import uuid
from dataclasses import dataclass

import jwt
import pytest
import websockets
from cryptography.hazmat.primitives.asymmetric import ec

from harness.secrets import assert_nowhere
from http2_peers import Client
from websocket_peers import Socket, SocketOrigin

THEN = int(time.time()) - 2 * 86_400
KEYS = {"ann": "q8Zt3Kp9Lx2Vm7RwAnn1", "bob": "j4Hs6Nd1Yc5Fg0TeBob2"}
DATE = email.utils.formatdate(THEN, usegmt=True)
COOKIE = f"theme=dark; Expires={email.utils.formatdate(THEN + 3600, usegmt=True)}"
SIGNING_KEY = ec.generate_private_key(ec.SECP256R1())
CUT_AFTER = 20


def answer_to(key, path, message):
    asked = json.loads(message)
    user = next(name for name in KEYS if KEYS[name] == key)
    token = jwt.encode({"sub": user, "iat": THEN, "exp": THEN + 300}, SIGNING_KEY, "ES256")
    return json.dumps({"user": user, "room": path.rpartition("/")[2], "order": asked["order"], "you": key,
                       "echo": asked["password"], "id_token": token, "plan": "free"}).encode()


@dataclass
class Seen:
    status: int
    headers: dict
    body: bytes = b""
    is_whole: bool = True


class Plain:
    content_type, coding, ends_request = "application/json", {}, True
    pack = unpack = staticmethod(bytes)

    def __init__(self, http2_origin, _):
        self.origin = http2_origin(self.serve)

    def serve(self, server):
        while stream := server.accept():
            asked = server.streams[stream]
            server.until(lambda: asked.ended or (asked.body and not self.ends_request))
            message = asked.body[asked.body.index(b"{"):]
            server.send_head(stream, [(":status", "200"), ("content-type", self.content_type), ("set-cookie", COOKIE),
                                      *self.coding.items()])
            server.send_data(stream, self.pack(answer_to(asked.headers["x-api-key"], asked.headers[":path"], message)))
            server.until(lambda: asked.ended)
            self.finish(server, stream)

    def finish(self, server, stream):
        server.send_data(stream, b"", end=True)

    def request_body(self, message):
        return self.pack(message)

    def ask(self, proxy, key, path, message):
        with Client(proxy, self.origin) as h2:
            stream = h2.open(path, "POST", [("content-type", self.content_type), ("x-api-key", key),
                                            ("accept-encoding", "gzip")], end=False)
            answer = h2.streams[stream]
            h2.send_data(stream, self.request_body(message), end=self.ends_request)
            if not self.ends_request:
                h2.until(lambda: answer.body.endswith(b"\n") or answer.ended or answer.reset is not None)
                if not answer.ended and answer.reset is None:
                    h2.send_data(stream, b"", end=True)
            h2.whole(stream)
        is_answer = answer.ended and answer.status == 200
        return Seen(answer.status, answer.headers, self.unpack(answer.body) if is_answer else answer.body, answer.ended)


class Gzip(Plain):
    coding = {"content-encoding": "gzip"}
    pack, unpack, request_body = staticmethod(gzip.compress), staticmethod(gzip.decompress), staticmethod(bytes)


class Duplex(Plain):
    content_type, ends_request = "application/x-ndjson", False

    def pack(self, message):
        return message + b"\n"


class Grpc(Plain):
    content_type = "application/grpc"

    def pack(self, message):
        size = len(message)
        field = b"\n" + (bytes([size]) if size < 128 else bytes([size & 127 | 128, size >> 7])) + message
        return b"\0" + len(field).to_bytes(4, "big") + field

    def unpack(self, body):
        message = bytes(body[8:])
        assert self.pack(message) == body
        return message

    def finish(self, server, stream):
        server.send_head(stream, [("grpc-status", "0")], end=True)


class WebSocket:
    def __init__(self, _, stopping):
        self.origin = stopping(SocketOrigin(headers={"Set-Cookie": COOKIE, "Date": DATE}))

    def ask(self, proxy, key, path, message):
        async def serve(socket):
            await socket.send(answer_to(socket.request_headers["X-Api-Key"], socket.path, await socket.recv()).decode())
            await socket.wait_closed()

        try:
            socket = Socket(proxy, self.origin.on(path, serve), extra_headers={"X-Api-Key": key})
        except websockets.InvalidStatusCode as refusal:
            return Seen(refusal.status_code, {})
        with socket:
            headers = {name.lower(): value for name, value in socket.protocol.response_headers.raw_items()}
            try:
                return Seen(200, headers, socket.ask(message.decode()).encode())
            except websockets.ConnectionClosed:
                return Seen(200, headers, is_whole=False)


@pytest.mark.sanitized
@pytest.mark.parametrize("mode", ["replay", "auto"])
@pytest.mark.parametrize("fault", ["", "status = 503", f"cut_after = {CUT_AFTER}"])
@pytest.mark.parametrize("kind", [Plain, Gzip, WebSocket, Grpc, Duplex])
def test_the_answer_is_this_callers_of_this_run_and_of_today(ouli, http2_origin, stopping, kind, fault, mode):
    transport = kind(http2_origin, stopping)

    def client():
        # A handshake is a read, which can make nothing up.
        made = {"room": "lobby" if kind is WebSocket else str(uuid.uuid4()), "order": str(uuid.uuid4()),
                "echo": "Zq7-the-rooms-password"}
        message = json.dumps({"order": made["order"], "password": made["echo"]}).encode()
        return made, lambda proxy, user: transport.ask(proxy, KEYS[user], f"/rooms/{made['room']}", message)

    recorded, ask = client()
    with ouli.record(env={"SOURCE_DATE_EPOCH": THEN}) as proxy:
        assert [ask(proxy, user).status for user in KEYS] == [200, 200]
    assert_nowhere(ouli, *KEYS.values(), recorded["echo"])
    transport.origin.stop()

    ouli.configure('[[rule]]\npatch = { headers = { X-Patched = "yes" }, json = { plan = "gold" } }\n'
                   + (f"fault = {{ {fault}, times = 1 }}" if fault else ""))
    made, ask = client()
    with ouli.start(mode) as proxy:
        if fault:
            failed = ask(proxy, "bob")
            assert (failed.status, failed.is_whole) == ((503, True) if "status" in fault else (200, False))
            if "cut" in fault and kind in (Plain, Duplex, Grpc):
                assert len(failed.body) == CUT_AFTER and b'"user"' in failed.body and b"ann" not in failed.body
        for user in "bob", "ann":
            seen = ask(proxy, user)
            body = json.loads(seen.body)
            claims = jwt.decode(body.pop("id_token"), options={"verify_signature": False, "verify_exp": True})
            assert body == {**made, "user": user, "you": KEYS[user], "plan": "free" if kind is Grpc else "gold"}
            assert claims["sub"] == user and seen.headers["x-patched"] == "yes"
            assert email.utils.parsedate_to_datetime(seen.headers["set-cookie"].partition("Expires=")[2]).timestamp() \
                > time.time()


def test_a_patch_gives_a_call_another_status(ouli, http2_origin, stopping):
    grpc, websocket = Grpc(http2_origin, stopping), WebSocket(http2_origin, stopping)
    message = b'{"order": "1", "password": ""}'
    with ouli.record() as proxy:
        for transport, path in (grpc, "/call"), (websocket, "/socket"):
            transport.ask(proxy, KEYS["ann"], path, message)
    ouli.configure('[[rule]]\npath = "/socket"\npatch = { status = 403 }\n'
                   '[[rule]]\npath = "/call"\npatch = { headers = { grpc-status = "5" } }')
    with ouli.replay() as proxy, Client(proxy, grpc.origin) as h2:
        assert websocket.ask(proxy, KEYS["ann"], "/socket", message).status == 403
        stream = h2.open("/call", "POST", [("content-type", grpc.content_type)], end=False)
        h2.send_data(stream, grpc.pack(message), end=True)
        assert h2.whole(stream).trailers == {"grpc-status": "5"} and "grpc-status" not in h2.streams[stream].headers


def test_a_duplex_exchange_misses_where_more_than_fresh_values_differ(ouli, http2_origin, stopping):
    duplex = Duplex(http2_origin, stopping)

    def status(proxy, folder, extra):
        message = json.dumps({"order": str(uuid.uuid4()), "password": "", **extra}).encode()
        return duplex.ask(proxy, KEYS["ann"], f"/{folder}/{uuid.uuid4()}", message).status

    with ouli.record() as proxy:
        status(proxy, "rooms", {"count": 1})
    for folder, count, expected in ("rooms", 2, 502), ("halls", 1, 502), ("rooms", 1, 200):
        with ouli.replay() as proxy:
            assert status(proxy, folder, {"count": count}) == expected
