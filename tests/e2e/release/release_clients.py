"""The clients that made tests/fixtures/release-0.1. What they send is frozen with it."""

import gzip
import json
from types import SimpleNamespace

import grpc

from grpc_peers import Stub, failure
from harness import PROJECT, raw_request
from http2_peers import Client
from websocket_peers import Socket, talk

FIXTURES = PROJECT / "tests/fixtures/release-0.1"
HTTP, HTTPS = "http://shop.example.test:8080", "https://shop.example.test"
H2C, H2 = "h2.example.test:8080", "h2.example.test:443"
GRPC, GRPC_TLS = "grpc.example.test:50051", "grpc.example.test:443"
WS, WSS = "ws.example.test:8080", "ws.example.test:8443"
KEY = "0f" * 32
SECRET = "made-up-credential-0451"
RULES = """
[match]
ignore_query = ["ts"]
ignore_json = ["/sent"]
ignore_form = ["csrf"]
ignore_patterns = ['run-[0-9]+']
echo_json = ["/id"]

[[rule]]
path = "/tenant"
match.headers = ["X-Tenant"]
"""


def typed(media_type, body, **headers):
    return {"data": body, "headers": {"Content-Type": media_type, **headers}}


def multipart(word, boundary="first", order=1):
    parts = ['name="n"\r\n\r\n1', f'name="file"; filename="a.txt"\r\nContent-Type: text/plain\r\n\r\n{word}'][::order]
    body = "".join(f"--{boundary}\r\nContent-Disposition: form-data; {part}\r\n" for part in parts)
    return typed(f"multipart/form-data; boundary={boundary}", f"{body}--{boundary}--\r\n")


def gzipped(text, mtime):
    return typed("application/json", gzip.compress(text.encode(), mtime=mtime), **{"Content-Encoding": "gzip"})


def aws_chunked(word, framing, sha256):
    return typed("text/plain", framing % (len(word), word.encode()), **{
        "Content-Encoding": "aws-chunked", "X-Amz-Decoded-Content-Length": str(len(word)),
        "X-Amz-Content-Sha256": sha256})


SIGNED = b";chunk-signature=" + b"5" * 64
BODIES = {
    "json": lambda word: typed("application/json", f'{{"n":1.0,"item":"{word}"}}'),
    "json-suffix": lambda word: typed("application/merge-patch+json", f'{{"n":1,"item":"{word}"}}'),
    "json-as-form": lambda word: typed("application/x-www-form-urlencoded", f'{{"n":1,"item":"{word}"}}'),
    "json-untyped": lambda word: {"data": f'{{"n":1,"item":"{word}"}}'},
    "json-lines": lambda word: typed("application/x-ndjson", f'{{"n":1,"a":2}}\n{{"item":"{word}"}}\n'),
    "form": lambda word: typed("application/x-www-form-urlencoded", f"n=1&item=green+{word}"),
    "multipart": multipart,
    "gzip": lambda word: gzipped(f'{{"n":1,"item":"{word}"}}', 1),
    "chunked": lambda word: typed("text/plain", iter([b"green ", word.encode()])),
    # The release matches the rest by their bytes.
    "broken-json": lambda word: typed("application/json", f'{{"item":"{word}"'),
    "binary": lambda word: typed("application/octet-stream", b"\0\xff" + word.encode()),
    "xml": lambda word: typed("application/xml", f'<?xml version="1.0"?>\n<order n="1" a="2"> <i>{word}</i> </order>'),
    "soap": lambda word: typed("text/xml", '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">'
                               f"<s:Body><Buy>{word}</Buy></s:Body></s:Envelope>", SOAPAction='"Buy"'),
    "graphql": lambda word: typed("application/graphql", f'query {{\n  item(name: "{word}") {{ price, id }} # all\n}}'),
    "graphql-json": lambda word: typed("application/json", json.dumps(
        {"query": "query Item($name: String) {\n  item(name: $name) { price, id }\n}", "variables": {"name": word}})),
    # Fields and keys out of order, and a number that is longer than it need be: no canonical form has these bytes.
    "protobuf": lambda word: typed("application/x-protobuf", b"\x12%c%s\x08\x81\x00" % (len(word), word.encode())),
    "msgpack": lambda word: typed("application/msgpack",
                                  b"\x82\xa1n\xcd\x00\x01\xa4item%c%s" % (0xa0 + len(word), word.encode())),
    "aws-chunked": lambda word: aws_chunked(word, b"%x" + SIGNED + b"\r\n%s\r\n0" + SIGNED + b"\r\n\r\n",
                                            "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"),
    "aws-trailer": lambda word: aws_chunked(word, b"%x\r\n%s\r\n0\r\nx-amz-checksum-crc32:AAAAAA==\r\n\r\n",
                                            "STREAMING-UNSIGNED-PAYLOAD-TRAILER"),
}


def bodies(proxy, words=("tea", "rice"), kinds=BODIES):
    """The requests of one kind differ only in their bodies."""
    with proxy.session() as session:
        return {kind: [session.post(f"{HTTPS}/bodies/{kind}", **make(word)).text for word in words]
                for kind, make in kinds.items()}


def http1(proxy):
    with proxy.session() as session:
        answers = [session.get(HTTP + "/page?b=2&a=1"), session.get(HTTPS + "/page"),
                   session.get(HTTPS + "/page", headers={"If-None-Match": '"v1"'}), session.head(HTTPS + "/page"),
                   session.get(HTTPS + "/page", headers={"Range": "bytes=0-1"}), session.get(HTTPS + "/zipped"),
                   session.get(HTTPS + "/cart"), session.delete(HTTPS + "/cart"), session.get(HTTPS + "/cart")]
    return [(answer.status_code, dict(answer.headers), answer.text) for answer in answers]


def framing(proxy):
    return [proxy.curl("--http1.1", "--include", "--raw", HTTP + path) for path in ("/trailers", "/interim", "/events")]


def unfinished(proxy):
    cut = proxy.curl("-w", "|%{exitcode}", HTTP + "/cut", status=None)
    with proxy.connect() as wire:
        wire.send(raw_request(HTTP + "/open"))
        status, event = wire.read_head().status, wire.read_chunk()
        wire.socket.settimeout(0.2)
        try:
            rest = wire.read(1)
        except TimeoutError:
            rest = "stays open"
    return cut, status, event, rest


def credentials(proxy, secret=SECRET):
    with proxy.session() as session:
        token = session.post(HTTPS + "/token", data={"id": "shop", "client_secret": secret}).json()["access_token"]
        answers = [session.get(HTTPS + "/header", headers={"Authorization": f"Bearer {secret}", "X-Api-Key": secret}),
                   session.get(HTTPS + "/query", params={"q": "tea", "api_key": secret}),
                   session.post(HTTPS + "/json", json={"user": "ada", "password": secret}),
                   session.post(HTTPS + "/xml", **typed("text/xml", f"<login><password>{secret}</password></login>")),
                   session.get(HTTPS + "/signed", params={"X-Amz-Date": len(secret), "X-Amz-Signature": secret}),
                   session.get(f"{HTTPS}/by-token/{token}"), session.get(HTTPS + "/echo"),
                   session.post(HTTPS + "/login", data={"user": "ada", "password": secret})]
        return token, [answer.text for answer in answers], session.cookies.get_dict()


def http2(proxy):
    fetched = proxy.curl("--http2", "-d", "tea", "-w", "|%{http_version}", f"https://{H2}/order")
    with Client(proxy, SimpleNamespace(url=lambda: f"http://{H2C}")) as peer:
        answer = peer.get("/sum")
    return fetched, answer.headers, answer.body, answer.trailers


def grpc_calls(proxy):
    # A protobuf message whose fields are out of order, as in BODIES.
    order = b"\x12\x03tea\x08\x01"
    with Stub(proxy, SimpleNamespace(address=GRPC_TLS, secure=True)) as stub:
        unary = stub.unary(order, metadata=[("authorization", f"Bearer {SECRET}")])
        spelling = stub.server_stream(b"a b")
        spelled = list(spelling), tuple(spelling.initial_metadata()), tuple(spelling.trailing_metadata())
        streamed = spelled, stub.join(b"c", b"d"), stub.ping_pong(b"e", b"f")
        error = failure(stub.unary, b"fail")
    with Stub(proxy, SimpleNamespace(address=GRPC, secure=False), compression=grpc.Compression.Gzip) as stub:
        gzipped_call = stub.unary(b"z" * 200)
    return unary, *streamed, (error.code().name, error.details()), gzipped_call


def websocket(proxy):
    with Socket(proxy, f"wss://{WSS}/chat?room=1", subprotocols=["chat.v1"]) as socket:
        answers = [socket.ask(message) for message in ("héllo", b"\0\xff", '{"b":1,"a":2}')]
        secure = socket.protocol.subprotocol, answers, socket.close(4000, "done")
    with Socket(proxy, f"ws://{WS}/farewell") as socket:
        return secure, (socket.receive(), socket.ending())


def rules(proxy, run=1):
    """Under RULES, `run` makes no difference but in the echoed ids."""
    with proxy.session() as session:
        answers = [session.get(f"{HTTPS}/search?q=tea&ts={run}"), session.get(f"{HTTPS}/jobs/run-{run}"),
                   session.post(HTTPS + "/form", data={"q": "tea", "csrf": run}),
                   session.post(HTTPS + "/rpc", json={"id": run, "method": "sum", "sent": run}),
                   *(session.get(HTTPS + "/tenant", headers={"X-Tenant": name}) for name in "ab")]
    return [answer.text for answer in answers], talk(proxy, f"ws://{WS}/", json.dumps({"id": run, "sent": run}))
