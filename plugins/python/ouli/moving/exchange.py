"""A request that a test sent under the old tool, with its answer, and how that is written as JSONL."""

from __future__ import annotations

import base64
import json
import re
import sys
import threading
import time
from dataclasses import dataclass, field
from datetime import datetime, timezone
from typing import Any, Iterable, Mapping

Headers = list[tuple[str, str]]

# Ouli states the host and the framing itself.
FRAMING = {"host", "transfer-encoding", "content-length"}
HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
MAGIC_OF_CODINGS = {"gzip": b"\x1f\x8b", "x-gzip": b"\x1f\x8b", "zstd": b"\x28\xb5\x2f\xfd"}


@dataclass
class Message:
    headers: Headers
    body: bytes

    def header(self, name: str) -> str:
        return next((value for key, value in self.headers if key.lower() == name), "")

    def is_encoded(self) -> bool:
        """Some of vcrpy's stubs store a body decoded, under the Content-Encoding that it came with."""
        coding = self.header("content-encoding").lower()
        if coding in MAGIC_OF_CODINGS:
            return self.body.startswith(MAGIC_OF_CODINGS[coding])
        return bool(coding) and _as_text(self.body) is None

    def as_json(self, has_body: bool = True) -> dict[str, Any]:
        is_encoded = self.is_encoded()
        # Ouli encodes a plain body as its head says, and every client reads gzip.
        keeps_coding = is_encoded or self.header("content-encoding") == "gzip" and self.body
        dropped = FRAMING | (set() if keeps_coding else {"content-encoding"}) if has_body else {"transfer-encoding"}
        headers = [[name, re.sub(r"[\r\n\0]+[ \t]*", " ", value).strip()] for name, value in self.headers
                   if name.lower() not in dropped and HEADER_NAME.fullmatch(name)]
        if not has_body or not self.body:
            return {"headers": headers}
        text = None if is_encoded else _as_text(self.body)
        if text is not None:
            return {"headers": headers, "body": text}
        coded = base64.b64encode(self.body).decode()
        return {"headers": headers, "encoded": coded} if is_encoded else {"headers": headers, "body": {"base64": coded}}


@dataclass
class Request(Message):
    method: str
    url: str


@dataclass
class Response(Message):
    status: int
    reason: str


def _may_overlap() -> bool:
    """The old tool answered such requests one by one, so their order shows nothing."""
    if threading.current_thread() is not threading.main_thread():
        return True
    asyncio = sys.modules.get("asyncio")
    try:
        return asyncio is not None and len(asyncio.all_tasks()) > 1
    except RuntimeError:
        return False


@dataclass
class Exchange:
    request: Request
    response: Response | None  # None where the old tool refused the request
    filtered: Request | None = None  # the request as the old tool's filters leave it
    filled_in: dict[str, str] = field(default_factory=dict)  # the values of the old tool's placeholders
    unstated: set[str] = field(default_factory=lambda: {"clock", "client"} if _may_overlap() else {"clock"})
    placeholders: set[str] = field(default_factory=set)
    # This is the clock that freezegun and most mocks leave alone.
    started: float = field(default_factory=lambda: time.clock_gettime(time.CLOCK_REALTIME))

    def as_line(self) -> bytes:
        request, response = self.request, self.response
        line: dict[str, Any] = {
            "request": {"method": request.method.upper(), "url": request.url.partition("#")[0], **request.as_json()},
            "started": datetime.fromtimestamp(self.started, timezone.utc).isoformat(),
            "unstated": sorted(self.unstated),
            "placeholders": sorted(self.placeholders),
        }
        if response is None:
            line["failure"] = "close"
        else:
            has_body = request.method.upper() != "HEAD" and response.status not in (204, 304)
            line["response"] = {"status": response.status, "reason": response.reason, **response.as_json(has_body)}
        return json.dumps(line).encode() + b"\n"


def headers_of(headers: Mapping[Any, Any]) -> Headers:
    """A value may be a list of them."""
    return [(_decoded(name), _decoded(value)) for name, values in headers.items()
            for value in (values if isinstance(values, (list, tuple)) else [values]) if value is not None]


def bytes_of(body: Any) -> bytes | None:
    """None for a body that cannot be read."""
    if body is None:
        return b""
    if hasattr(body, "read"):
        return bytes_of(body.read())
    if isinstance(body, str):
        return body.encode()
    if isinstance(body, (bytes, bytearray, memoryview)):
        return bytes(body)
    if isinstance(body, Iterable) and not isinstance(body, Mapping):
        pieces = [bytes_of(piece) for piece in body]
        return None if None in pieces else b"".join(filter(None, pieces))
    return None


def _decoded(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _as_text(body: bytes) -> str | None:
    try:
        return body.decode()
    except UnicodeDecodeError:
        return None
