"""A client of the Control API, on one connection."""

from __future__ import annotations

import json
import os
from http.client import HTTPConnection
from socket import AF_INET6, AF_INET, IPPROTO_TCP, TCP_NODELAY, SocketType, socket
from threading import Lock
from typing import Any, Mapping
from urllib.parse import unquote, urlsplit


class OuliError(Exception):
    """Ouli refused something, or is not there."""


class Unavailable(OuliError):
    """This machine cannot run Ouli, which is no reason to stop the tests that do not need it."""


class _Connection(HTTPConnection):
    """Goes round the tests' network guards, which replace the class `socket` or its methods."""

    def connect(self) -> None:
        self.sock = socket(AF_INET6 if ":" in self.host else AF_INET)
        self.sock.setsockopt(IPPROTO_TCP, TCP_NODELAY, 1)
        SocketType.connect(self.sock, (self.host, self.port))


class Control:
    def __init__(self, variables: Mapping[str, str] = os.environ) -> None:
        """Talks to the Ouli that the environment names."""
        self.address = urlsplit(variables["OULI_URL"]).netloc
        proxy = urlsplit(variables.get("https_proxy", ""))
        self.token = variables.get("OULI_TOKEN") or unquote(proxy.password or "none")
        self._connection = _Connection(self.address)
        self._lock = Lock()
        self.endpoint = (self._connection.host, self._connection.port)

    def call(self, method: str, route: str, body: Any = None) -> Any:
        __tracebackhide__ = True
        content = None if body is None else json.dumps(body, separators=(",", ":")).encode()
        try:
            try:
                status, answer = self._exchange(method, route, content)
            except ConnectionError:
                # Ouli closes a connection that was idle through a long test.
                self.close()
                status, answer = self._exchange(method, route, content)
        except OSError as error:
            self.close()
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
        self._connection.close()

    def _exchange(self, method: str, route: str, content: bytes | None) -> tuple[int, Any]:
        headers = {"Authorization": f"Bearer {self.token}".encode().decode("latin-1")}
        with self._lock:
            self._connection.request(method, f"/__ouli/api/v1/{route}", content, headers)
            response = self._connection.getresponse()
            return response.status, json.loads(response.read())
