"""A run that uses Ouli: its start, its end, and what it says then."""

from __future__ import annotations

import os
from typing import Any

import pytest

from . import orphans
from .control import OuliError
from .guards import let_ouli_through
from .moving.switching_off import switch_old_tools_off
from .patching import Patches
from .scopes import Scopes
from .selection import covers_all
from .worker import Worker


class Run(Scopes):
    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._is_stopped = False
        self._summary: list[str] = []
        is_alone = "PYTEST_XDIST_WORKER" not in os.environ
        self.worker = Worker(config.rootpath, getattr(config.known_args_namespace, "ouli_mode", None), is_alone)
        config.add_cleanup(self._abandon)
        self.obstacle = self.worker.capture_this_process()
        patches = Patches(config)
        let_ouli_through(patches, self.worker)
        if covers_all(config):
            switch_old_tools_off(patches, self.worker)
        super().__init__(self.worker, covers_all(config))

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_setupnodes(self) -> None:
        self.worker.leave_unnamed_requests()

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        self._left_tests_out |= getattr(node, "workeroutput", {}).get("ouli_left_tests_out", True)

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        getattr(self._config, "workeroutput", {})["ouli_left_tests_out"] = self._left_tests_out
        try:
            late = self.worker.take_misses()
            self._summary += [f"ouli: outside any test: {miss}" for miss in late]
            passed = session.exitstatus == pytest.ExitCode.OK and not late
            self.worker.leave(passed)
            is_accepted = self._settle_orphans(passed) and passed
        except OuliError as error:
            self._summary.append(f"ouli: {error}")
            passed = is_accepted = False
        if (self._stop(passed) != 0 or not is_accepted) and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for line in self._summary:
            terminalreporter.write_line(line)

    def _settle_orphans(self, passed: bool) -> bool:
        """False where the check that was asked for fails."""
        action: str | None = self._config.getoption("ouli_orphans")
        if not action or hasattr(self._config, "workerinput"):
            return True
        if passed and not self._left_tests_out and orphans.asks_for_all_tests(self._config):
            lines = orphans.settle(self._config, self.worker.control, prune=action == "prune")
            self._summary += lines or ["ouli: every recording has its test"]
            return action != "fail" or not lines
        self._summary.append("ouli: --ouli-orphans did nothing: it needs a run of all tests that passes")
        return action != "fail"

    def _abandon(self) -> None:
        self._stop(passed=False)

    def _stop(self, passed: bool) -> int:
        if self._is_stopped:
            return 0
        self._is_stopped = True
        status, summary = self.worker.stop(passed)
        self._summary[:0] = summary
        return status
