"""A recording with one of everything that the inspector shows, as lines for `ouli import`."""

import base64
import json
import struct
import zlib

MS = 1_000_000


def interaction(url, body="", media_type="application/json", status=200, method="GET", sent=None, headers=(),
                answer_headers=(), **fields):
    """One JSONL line. A body is text, bytes, or a value to write as JSON."""
    request = {"method": method, "url": url, "headers": list(headers)}
    response = {"status": status, "headers": [*([("Content-Type", media_type)] if media_type else []), *answer_headers]}
    for side, content in ((request, sent), (response, body)):
        if isinstance(content, (dict, list)):
            side["json"] = content
        elif content:
            side["body"] = binary(content) if isinstance(content, bytes) else content
    return {"request": request, "response": response, **fields}


def binary(data):
    return {"base64": base64.b64encode(data).decode()}


def store(ouli, name, interactions):
    """Makes the recording of that name."""
    source = ouli.root / "import.jsonl"
    source.write_text("".join(json.dumps(line) + "\n" for line in interactions))
    ouli.dir.mkdir(exist_ok=True)
    ouli.run("import", source, "-o", ouli.file(name))


def png(width, height):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    rows = b"".join(b"\0" + b"".join(bytes([x % 256, y % 256, 200]) for x in range(width)) for y in range(height))
    return (b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
            + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b""))


ORDER = {"id": "ord_7Hq2", "status": "paid", "total": {"amount": 4250, "currency": "EUR"},
         "items": [{"sku": "tea-sencha", "quantity": 2, "price": 1200},
                   {"sku": "pot-kyusu", "quantity": 1, "price": 1850}],
         "payment": {"method": "card", "client_secret": "not-a-real-secret", "captured": True}, "coupon": None}
EVENTS = 'event: delta\ndata: {"text": "Your tea"}\n\nevent: delta\ndata: {"text": " has shipped"}\n\ndata: [DONE]\n\n'
API = "https://api.shop.example"
BEARER = [("Authorization", "Bearer not-a-real-token"), ("Accept", "application/json")]


def timed(start_ms, wait_ms, total_ms=None):
    """The fields of an interaction whose body came in one piece."""
    started = f"2026-03-02T09:15:{start_ms // 1000:02}.{start_ms % 1000:03}Z"
    chunks = {"chunks": [{"bytes": 1, "at_ns": total_ms * MS}]} if total_ms else {}
    return {"started": started, "wait_ns": wait_ms * MS, **chunks}


SHOWCASE = [
    interaction("https://auth.shop.example/oauth/token", {"access_token": "not-a-real-token", "expires_in": 3600},
                method="POST", sent="grant_type=client_credentials&client_secret=not-a-real-secret",
                headers=[("Content-Type", "application/x-www-form-urlencoded")], **timed(0, 180, 190)),
    interaction(f"{API}/v1/products?category=tea&limit=20", [{"sku": f"tea-{n}", "stock": n} for n in range(300)],
                headers=BEARER, answer_headers=[("Content-Encoding", "gzip")], **timed(200, 120, 210)),
    interaction("https://cdn.shop.example/img/sencha.png", png(240, 160), "image/png", **timed(420, 40, 260)),
    interaction("https://cdn.shop.example/fonts/menu.woff2", b"wOF2\0\1" + bytes(range(256)), "font/woff2",
                **timed(430, 60, 150)),
    interaction(f"{API}/v1/coupons/SPRING", {"error": "No such coupon"}, status=404, headers=BEARER,
                **timed(690, 70, 75)),
    interaction(f"{API}/v1/orders", ORDER, status=201, method="POST", headers=BEARER,
                sent={"cart": "c_81", "request_id": "req-1f0c-41"}, **timed(780, 340, 370)),
    interaction(f"{API}/v1/assistant", EVENTS, "text/event-stream", **timed(1160, 210),
                chunks=[{"bytes": size, "at_ns": at * MS}
                        for size, at in ((20, 220), (30, 300), (36, 480), (14, 640))]),
    interaction("https://live.shop.example/orders", media_type="", status=101, **timed(1200, 50), chunks=[
        {"from": "client", "data": '{"subscribe": "ord_7Hq2"}', "at_ns": 60 * MS},
        {"from": "server", "data": '{"status": "packed"}', "at_ns": 400 * MS},
        {"from": "server", "type": "binary", "data": binary(b"\0\1\xfe"), "at_ns": 550 * MS},
        {"from": "client", "type": "close", "code": 1000, "data": "done", "at_ns": 700 * MS}]),
    interaction(f"{API}/v1/carts/c_81", media_type="", status=204, method="DELETE", headers=BEARER, **timed(1850, 90)),
]
