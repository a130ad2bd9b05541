"""A client of the Control API, on one connection."""

from __future__ import annotations

import json
import os
from http.client import HTTPConnection
from typing import Any
from urllib.parse import unquote, urlsplit


class OuliError(Exception):
    """Ouli refused something, or is not there."""


class Unavailable(OuliError):
    """This machine cannot run Ouli, which is no reason to stop the tests that do not need it."""


class Control:
    def __init__(self) -> None:
        """Talks to the Ouli that the environment names."""
        self.address = urlsplit(os.environ["OULI_URL"]).netloc
        proxy = urlsplit(os.environ.get("https_proxy", ""))
        self.token = os.environ.get("OULI_TOKEN") or unquote(proxy.password or "none")
        self._connection = HTTPConnection(self.address)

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
        self._connection.request(method, f"/__ouli/api/v1/{route}", content, headers)
        response = self._connection.getresponse()
        return response.status, json.loads(response.read())
