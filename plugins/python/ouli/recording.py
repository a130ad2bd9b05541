"""What a test can do with its own recording."""

from __future__ import annotations

import base64
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlencode

if TYPE_CHECKING:
    from .control import Control


@dataclass(frozen=True)
class Request:
    """A request that the test sent, with its secrets redacted."""

    method: str
    url: str
    headers: dict[str, str]  # by lower-case name
    body: bytes

    @property
    def text(self) -> str:
        return self.body.decode()

    @property
    def uri(self) -> str:
        """vcrpy's name for the URL."""
        return self.url

    def json(self) -> Any:
        return json.loads(self.body)


class Recording:
    """Adds rules that last until the test ends, and lists the test's requests.

    `request` selects as a [[rule]] does: by `host`, `path`, `method`, `query`, `headers` and `json`. A string stands
    for a path.
    """

    def __init__(self, control: Control, name: str) -> None:
        self.name = name
        self._control = control
        self._route = f"recordings/{quote(name, safe='')}"

    def stub(self, request: str | dict[str, Any], *answers: dict[str, Any], **answer: Any) -> None:
        """Answers with `status`, `headers` and `json` or `body`; or with each of several such answers in turn."""
        if answers and answer:
            raise TypeError("give one answer as keywords, or several as dictionaries")
        self._add(request, stub=[_as_json(each) for each in answers] or _as_json(answer))

    def patch(self, request: str | dict[str, Any], **changes: Any) -> None:
        """Changes the `status`, `headers` or `json` of the recorded answer."""
        self._add(request, patch=changes)

    def fault(self, request: str | dict[str, Any], **fault: Any) -> None:
        """Injects a `delay`, a `status`, a `reset` or a `cut_after`, `times` times."""
        self._add(request, fault=fault)

    def requests(self, request: str | dict[str, Any] = "*") -> list[Request]:
        """What the test has sent so far, oldest first."""
        filters = dict(_selection(request))
        for key, prefix in (("query", "query"), ("headers", "header")):
            filters.update({f"{prefix}.{name}": value for name, value in filters.pop(key, {}).items()})
        if "json" in filters:
            filters["json"] = json.dumps(filters["json"])
        items = self._control.items(f"{self._route}/requests", urlencode(filters, quote_via=quote))
        return [request_of(item) for item in items]

    def _add(self, request: str | dict[str, Any], **action: Any) -> None:
        __tracebackhide__ = True
        self._control.call("POST", f"{self._route}/rules", {**_selection(request), **action})


def _selection(request: str | dict[str, Any]) -> dict[str, Any]:
    return {"path": request} if isinstance(request, str) else request


def _as_json(answer: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(answer.get("body"), bytes):
        return answer
    rest = dict(answer)
    return {"base64": base64.b64encode(rest.pop("body")).decode(), **rest}


def request_of(item: dict[str, Any]) -> Request:
    headers: dict[str, str] = {}
    for header in item["headers"]:
        name = header["name"].lower()
        headers[name] = f"{headers[name]}, {header['value']}" if name in headers else header["value"]
    return Request(item["method"], item["url"], headers, bytes_of(item["body"]))


def bytes_of(body: dict[str, str]) -> bytes:
    """Of a body as the Control API gives it."""
    return base64.b64decode(body["base64"]) if "base64" in body else body.get("text", "").encode()
