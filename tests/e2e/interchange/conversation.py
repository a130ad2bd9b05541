"""The conversation that other tools recorded into tests/fixtures/cassettes."""

from dataclasses import dataclass, field

ORIGIN_PORT = 18484
SECRET = "k-0123456789abcdef"
TEXT = ("Content-Type", "text/plain; charset=utf-8")
JSON = ("Content-Type", "application/json")
BINARY = ("Content-Type", "application/octet-stream")


@dataclass
class Step:
    target: str
    answer: bytes
    headers: list
    status: int = 200
    method: str = "GET"
    body: bytes = b""
    sent_headers: dict = field(default_factory=dict)


def sending(method, target, body, kind, answer):
    return Step(target, answer, [TEXT], 201, method, body, dict([kind]))


STEPS = [
    Step("/text?b=2&a=%C3%A9", "héllo ☃\r\n  two: lines\n\n".encode(),
         [TEXT, ("Set-Cookie", "a=1; Path=/"), ("Set-Cookie", "b=2, c=3")]),
    Step("/binary", bytes(range(256)), [BINARY]),
    Step("/latin", "café".encode("latin-1"), [("Content-Type", "text/plain; charset=iso-8859-1")]),
    Step("/gzip", b'{"packed":[1,2]}', [JSON, ("Content-Encoding", "gzip")]),
    Step("/events", b"event: tick\ndata: 1\n\ndata: 2\n\n", [("Content-Type", "text/event-stream")]),
    Step("/digits", b"1234", [TEXT]),
    Step("/poll", b'{"state":"pending"}', [JSON]),
    Step("/poll", b'{"state":"done"}', [JSON]),
    Step("/missing", b"", [], 404),
    Step(f"/keyed?k={SECRET}&page=1", b"let in", [TEXT]),
    sending("POST", "/json", b'{"item":1}', JSON, b"first"),
    sending("POST", "/json", b'{"item":2}', JSON, b"second"),
    sending("POST", "/form", b"a=1&b=x+y", ("Content-Type", "application/x-www-form-urlencoded"), b"form"),
    sending("PUT", "/upload", b"\0\xff\xfe\1", BINARY, b"stored"),
]
