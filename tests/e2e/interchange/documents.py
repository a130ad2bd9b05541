"""Writes the inputs of `ouli import`, and reads what `ouli export` makes."""

import base64
import json

SITE = "http://shop.test"


def b64(data):
    return base64.b64encode(data).decode()


def line(path="/", body="ok", request=None, response=None, **fields):
    """One interaction in JSONL's form. A dict or list as `body` is JSON."""
    answer = {} if body is None else {"body" if isinstance(body, str) else "json": body}
    return {"request": {"url": SITE + path, **(request or {})}, "response": {**answer, **(response or {})}, **fields}


def jsonl(*lines):
    return "".join(json.dumps(item, ensure_ascii=False) + "\n" for item in lines)


def named_values(pairs):
    return [{"name": name, "value": value} for name, value in (pairs.items() if isinstance(pairs, dict) else pairs)]


def entry(path="/", text="ok", status=200, headers=(), content=None, request=None, response=None, **fields):
    """One HAR entry. `text` of None leaves the body out."""
    kept = {} if text is None else {"text": text, "size": len(text.encode(errors="replace"))}
    return {"startedDateTime": "2026-03-01T10:00:00.250+01:00", "time": 12, "cache": {},
            "timings": {"blocked": -1, "send": 0, "wait": 10, "receive": 2},
            "request": {"method": "GET", "url": SITE + path, "httpVersion": "HTTP/1.1", "headers": [], "cookies": [],
                        "queryString": [], "headersSize": -1, "bodySize": 0, **(request or {})},
            "response": {"status": status, "statusText": "", "httpVersion": "HTTP/1.1", "cookies": [],
                         "headers": named_values(headers), "redirectURL": "", "headersSize": -1, "bodySize": -1,
                         "content": {"mimeType": "text/plain", **kept, **(content or {})}, **(response or {})},
            **fields}


def har(*entries, creator="WebInspector"):
    return json.dumps({"log": {"version": "1.2", "creator": {"name": creator, "version": "1"}, "entries": entries}},
                      indent=2)


def import_text(ouli, text, *flags, name="default", **options):
    """Imports text or bytes, from a file whose name says nothing of its format."""
    (ouli.root / "input").write_bytes(text.encode() if isinstance(text, str) else text)
    return ouli.run("import", "input", "-o", ouli.file(name), *flags, **options)


def import_lines(ouli, *lines, name="default"):
    import_text(ouli, jsonl(*lines), name=name)
    return ouli.file(name)


def export_text(ouli, form="jsonl", name="default"):
    return ouli.run("export", ouli.file(name), "--format", form).stdout


def export_lines(ouli, name="default"):
    return [json.loads(text) for text in export_text(ouli, name=name).split("\n") if text]


CHAT = line("/chat", None, response={"status": 101}, chunks=[
    {"from": "client", "data": '{"say":"hello"}', "at_ns": 1_000_000},
    {"from": "server", "data": "héllo", "at_ns": 2_000_000},
    {"from": "server", "type": "binary", "data": {"base64": b64(b"\0\1\xff")}, "at_ns": 3_000_000},
    {"from": "server", "type": "close", "code": 1000, "data": "bye", "at_ns": 4_000_000}])
EVENTS = line("/events", None, response={"headers": {"Content-Type": "text/event-stream",
                                                     "Transfer-Encoding": "chunked"}},
              chunks=[{"data": 'event: tick\ndata: {"n":1}\n\n'}, {"data": "data: [DONE]\n\n"}])


def events(path, *items, **fields):
    """A server-sent stream. An item is an event's data, or its name and its data."""
    def text(item):
        name, data = item if isinstance(item, tuple) else (None, item)
        return (f"event: {name}\n" if name else "") + f"data: {data if isinstance(data, str) else json.dumps(data)}\n\n"
    headers = {"Content-Type": "text/event-stream", "Transfer-Encoding": "chunked"}
    return line(path, None, response={"headers": headers}, chunks=[{"data": text(item)} for item in items], **fields)


def completion(*words, **extra):
    """A chat completion, a word at a time."""
    return events("/v1/chat", *({"choices": [{"index": 0, "delta": {"content": word}}], **extra} for word in words),
                  {"choices": [{"index": 0, "delta": {}, "finish_reason": "stop"}]}, "[DONE]")
