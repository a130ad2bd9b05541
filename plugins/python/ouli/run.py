"""The hooks of a run that uses Ouli. Each test, module and wider fixture enters a recording of its own."""

from __future__ import annotations

import os
from collections import Counter
from typing import Any, Generator

import pytest

from . import names, orphans
from .control import OuliError
from .recording import Recording
from .selection import asks_for_ouli, covers_all, is_marked
from .worker import Worker

Wrapper = Generator[None, Any, None]


def explain(report: Any, misses: list[str]) -> None:
    """Makes a report fail, with Ouli's explanations."""
    if not misses:
        return
    text = "\n\n".join(f"Ouli: {miss}" for miss in misses)
    text += "\n\nTo record what is missing, run with --ouli-mode auto."
    if report.failed and hasattr(report.longrepr, "addsection"):
        report.longrepr.addsection("Ouli", text)
    else:
        report.longrepr = f"{report.longrepr}\n\n{text}" if report.failed else text
    report.outcome = "failed"
    vars(report).pop("wasxfail", None)


class Run:
    def __init__(self, config: pytest.Config) -> None:
        self.recording: Recording | None = None
        self._config = config
        self._covers_all = covers_all(config)
        self._test_passed = self._stopped_short = self._left_tests_out = self._is_stopped = False
        self._collected: Counter[str] = Counter()
        self._marked_fixtures: set[str] = set()
        self._summary: list[str] = []
        is_alone = "PYTEST_XDIST_WORKER" not in os.environ
        self._worker = Worker(config.rootpath, getattr(config.known_args_namespace, "ouli_mode", None), is_alone)
        config.add_cleanup(self._abandon)
        self.obstacle = self._worker.capture_this_process()
        self._worker.enter(names.IMPORTS if self._covers_all else None, shared=True)

    @pytest.hookimpl(hookwrapper=True)
    def pytest_make_collect_report(self, collector: pytest.Collector) -> Wrapper:
        is_file = isinstance(collector, pytest.File) and not isinstance(collector, pytest.Package)
        if not is_file or not (self._covers_all or asks_for_ouli(collector.path)):
            yield
            return
        self._worker.enter(names.name_of(collector), shared=True)
        report = (yield).get_result()
        explain(report, self._worker.take_misses())
        self._worker.leave(report.passed)

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        self._collected[names.without_file(names.name_of(item))] += 1

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        self._left_tests_out = len(session.items) != sum(self._collected.values())
        for item in filter(is_marked, session.items):
            self._marked_fixtures.update(getattr(item, "fixturenames", ()))

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Wrapper:
        if self._covers_all or is_marked(item):
            own, given = names.name_of(item), names.given_name(item)
            # Imported cassettes do not always tell their test's folder or file.
            fallbacks = [names.without_folder(own)]
            if self._collected[names.without_file(own)] == 1:
                fallbacks.append(names.without_file(own))
            chosen = self._worker.enter(given, shared=True) if given else self._worker.enter(own, fallbacks=fallbacks)
            self.recording = Recording(self._worker.control, chosen)
            self._test_passed, self._stopped_short = True, False
        yield

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo[None]) -> Wrapper:
        report = (yield).get_result()
        # The misses of a setup that passed wait for the call, so that the test fails instead of being an error.
        if call.when == "setup" and report.passed:
            return
        explain(report, self._worker.take_misses())
        self._test_passed &= report.passed or (hasattr(report, "wasxfail") and call.when == "call")
        self._stopped_short |= not report.passed
        if call.when == "teardown" and self.recording:
            self.recording = None
            try:
                self._worker.leave(self._test_passed, partial=self._stopped_short)
                explain(report, self._worker.take_misses())
            except OuliError as error:
                report.outcome, report.longrepr = "failed", f"Ouli: {error}"

    @pytest.hookimpl(hookwrapper=True)
    def pytest_fixture_setup(self, fixturedef: Any, request: pytest.FixtureRequest) -> Wrapper:
        """A fixture that outlives a test runs within whichever test comes first, so it cannot use that recording."""
        if request.scope == "function":
            yield
            return
        # A marked test may also ask for a fixture by name as it runs.
        is_recorded = self._covers_all or self.recording is not None or fixturedef.argname in self._marked_fixtures
        name = names.fixture_name(fixturedef, request) if is_recorded else None
        passed = False

        def enter() -> None:
            self._worker.enter(name, shared=True)

        # Finalizers run last to first, so these two surround the fixture's own.
        request.addfinalizer(lambda: self._worker.leave(passed and not self._worker.has_misses()))
        enter()
        passed = (yield).excinfo is None
        self._worker.leave(None)
        request.addfinalizer(enter)

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_setupnodes(self) -> None:
        self._worker.leave_unnamed_requests()

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        self._left_tests_out |= getattr(node, "workeroutput", {}).get("ouli_left_tests_out", True)

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        getattr(self._config, "workeroutput", {})["ouli_left_tests_out"] = self._left_tests_out
        try:
            late = self._worker.take_misses()
            self._summary += [f"ouli: outside any test: {miss}" for miss in late]
            passed = session.exitstatus == pytest.ExitCode.OK and not late
            self._worker.leave(passed)
            self._settle_orphans(passed)
        except OuliError as error:
            self._summary.append(f"ouli: {error}")
            passed = False
        if (self._stop(passed) != 0 or not passed) and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for line in self._summary:
            terminalreporter.write_line(line)

    def _settle_orphans(self, passed: bool) -> None:
        action = self._config.getoption("ouli_orphans")
        if not action or hasattr(self._config, "workerinput"):
            return
        if passed and not self._left_tests_out and orphans.asks_for_all_tests(self._config):
            self._summary += orphans.settle(self._config, self._worker.control, prune=action == "prune")
        else:
            self._summary.append("ouli: --ouli-orphans did nothing: it needs a run of all tests that passes")

    def _abandon(self) -> None:
        self._stop(passed=False)

    def _stop(self, passed: bool) -> int:
        if self._is_stopped:
            return 0
        self._is_stopped = True
        status, summary = self._worker.stop(passed)
        self._summary[:0] = summary
        return status
