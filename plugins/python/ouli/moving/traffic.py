"""What the tests send and get during an adoption, sorted into recordings as a Worker would have it."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from .exchange import Exchange


class Traffic:
    def __init__(self) -> None:
        self.recordings: dict[str, list[Exchange]] = defaultdict(list)  # of the tests and fixtures that passed
        self.ignored_hosts: set[str] = set()
        self.remarks: set[str] = set()
        self._open: dict[str, list[Exchange]] = defaultdict(list)
        self._stack: list[str] = []

    def add(self, exchange: Exchange) -> None:
        if self._stack:
            self._open[self._stack[-1]].append(exchange)

    def enter(self, recording: str | None, **options: Any) -> str:
        assert recording, "an adoption covers every test"
        self._stack.append(recording)
        return recording

    def leave(self, passed: bool | None) -> None:
        name = self._stack.pop()
        if passed is not None and (exchanges := self._open.pop(name, [])) and passed:
            # A test that runs again, or a fixture that is set up again, replays from the start.
            self.recordings[name] = max(exchanges, self.recordings[name], key=len)

    def finish(self, passed: bool, partial: bool) -> list[str]:
        self.leave(passed)
        return []

    def take_misses(self) -> list[str]:
        return []

    def has_misses(self) -> bool:
        return False
