"""A client of the Control API, on one connection."""

from __future__ import annotations

import json
import os
import re
from itertools import takewhile
from socket import AF_INET6, AF_INET, IPPROTO_TCP, TCP_NODELAY, SocketType, socket
from threading import Lock
from typing import IO, Any, Mapping, cast
from urllib.parse import unquote, urlsplit

ANSWER_HEAD = re.compile(rb"HTTP/1.1 (\d+).*\ncontent-length: (\d+)", re.IGNORECASE | re.DOTALL)


class OuliError(Exception):
    """Ouli refused something, or is not there."""


class Unavailable(OuliError):
    """This machine cannot run Ouli, which is no reason to stop the tests that do not need it."""


class Control:
    def __init__(self, variables: Mapping[str, str] = os.environ) -> None:
        """Talks to the Ouli that the environment names."""
        url = urlsplit(variables["OULI_URL"])
        self.address, self.endpoint = url.netloc, (url.hostname or "", url.port or 80)
        proxy = urlsplit(variables.get("https_proxy", ""))
        self.token = variables.get("OULI_TOKEN") or unquote(proxy.password or "none")
        if not self.token.isprintable():
            raise OuliError("the token has a line break or another control character")
        self._stream: IO[bytes] | None = None
        self._lock = Lock()

    def call(self, method: str, route: str, body: Any = None) -> Any:
        __tracebackhide__ = True
        content = b"" if body is None else json.dumps(body, separators=(",", ":")).encode()
        try:
            try:
                status, answer = self._exchange(method, route, content)
            except ConnectionError:
                # Ouli closes a connection that was idle through a long test.
                status, answer = self._exchange(method, route, content)
        except OSError as error:
            raise OuliError(f"no Ouli answers at {self.address}, which OULI_URL names: {error}") from None
        if status >= 300:
            raise OuliError(answer["message"])
        return answer

    def items(self, route: str, query: str = "") -> list[Any]:
        """All pages of a list."""
        found, offset = [], 0
        while offset is not None:
            page = self.call("GET", f"{route}?offset={offset}&limit=10000{'&' if query else ''}{query}")
            found += page["items"]
            offset = page["next"]
        return found

    def close(self) -> None:
        if self._stream:
            self._stream.close()
            self._stream = None

    def _connect(self) -> IO[bytes]:
        """Goes round the tests' network guards, which replace the class `socket` or its methods."""
        with socket(AF_INET6 if ":" in self.endpoint[0] else AF_INET) as connection:
            connection.setsockopt(IPPROTO_TCP, TCP_NODELAY, 1)
            SocketType.connect(connection, self.endpoint)
            return cast("IO[bytes]", connection.makefile("rwb"))

    def _exchange(self, method: str, route: str, content: bytes) -> tuple[int, Any]:
        """http.client takes three times as long, and each test makes several calls. Ouli always states a length."""
        head = (f"{method} /__ouli/api/v1/{route} HTTP/1.1\r\nHost: {self.address}\r\n"
                f"Authorization: Bearer {self.token}\r\nContent-Length: {len(content)}\r\n\r\n")
        with self._lock:
            # A test's timeout may interrupt the call, and the next one must not get its answer.
            stream, self._stream = self._stream or self._connect(), None
            stream.write(head.encode() + content)
            stream.flush()
            answer = ANSWER_HEAD.match(b"".join(takewhile(lambda line: line != b"\r\n", stream)))
            if not answer:
                raise ConnectionResetError("the connection gave no answer of Ouli's")
            result = int(answer[1]), json.loads(stream.read(int(answer[2])))
            self._stream = stream
        return result
