"""What a test may ask of a vcrpy cassette, answered from its recording."""

from __future__ import annotations

from typing import Any
from urllib.parse import quote

from ..control import OuliError
from ..recording import Request, bytes_of, request_of
from ..worker import Worker


class Cassette:
    """The part of the current recording that begins now, and ends with close()."""

    def __init__(self, worker: Worker) -> None:
        self._control = worker.control
        self._route = f"recordings/{quote(worker.recording or 'default', safe='')}"
        self._end: int | None = None
        self._start = self._count_sent()

    def close(self) -> None:
        self._end = self._count_sent()

    @property
    def play_count(self) -> int:
        return (self._count_sent() if self._end is None else self._end) - self._start

    @property
    def all_played(self) -> bool:
        return self.play_count >= len(self)

    @property
    def requests(self) -> list[Request]:
        """Those that were sent; before the first, those that are recorded."""
        if not self.play_count:
            return [request_of({**item, **item["request"]}) for item in self._interactions()]
        sent = self._control.items(f"{self._route}/requests")
        first = self._start - (self._count_sent() - len(sent))
        return [request_of(item) for item in sent[max(first, 0):max(first + self.play_count, 0)]]

    @property
    def responses(self) -> list[dict[str, Any]]:
        return [_response(item) for item in self._interactions()]

    def __len__(self) -> int:
        return self.play_count or len(self._numbers())

    def _count_sent(self) -> int:
        page = self._control.call("GET", f"{self._route}/requests?offset={1 << 30}")
        return int(page["total"] + page["dropped"])

    def _numbers(self) -> range:
        try:
            stored = range(self._control.call("GET", f"{self._route}/interactions?limit=1")["total"])
        except OuliError:
            return range(0)  # The test has no recording.
        return stored[self._start:][:self.play_count or None]

    def _interactions(self) -> list[Any]:
        return [self._control.call("GET", f"{self._route}/interactions/{number}") for number in self._numbers()]


def _response(item: dict[str, Any]) -> dict[str, Any]:
    response = item["response"]
    headers: dict[str, list[str]] = {}
    for header in response["headers"]:
        headers.setdefault(header["name"], []).append(header["value"])
    return {"status": {"code": item["status"], "message": response["reason"]}, "headers": headers,
            "body": {"string": bytes_of(response["body"])}}
