"""The hooks by which each test, module and wider fixture enters a recording of its own."""

from __future__ import annotations

from collections import Counter
from typing import Any, Generator, Protocol

import pytest

from . import names
from .control import OuliError
from .selection import asks_for_ouli, is_marked

Wrapper = Generator[None, Any, None]


class Recorder(Protocol):
    """Worker describes these."""

    def enter(self, recording: str | None, **options: Any) -> str: ...
    def leave(self, passed: bool | None) -> None: ...
    def finish(self, passed: bool, partial: bool) -> list[str]: ...
    def take_misses(self) -> list[str]: ...
    def has_misses(self) -> bool: ...


def explain(report: Any, misses: list[str]) -> None:
    """Makes a report fail, with Ouli's explanations."""
    if not misses:
        return
    text = "\n\n".join(f"Ouli: {miss}" for miss in misses)
    may_learn = "mode learn" in text
    text += "\n\nTo record what is missing, run with --ouli-mode auto."
    if may_learn:
        text += " To learn which values differ in each run, run with --ouli-mode learn."
    if report.failed and hasattr(report.longrepr, "addsection"):
        report.longrepr.addsection("Ouli", text)
    else:
        report.longrepr = f"{report.longrepr}\n\n{text}" if report.failed else text
    report.outcome = "failed"
    vars(report).pop("wasxfail", None)


class Scopes:
    def __init__(self, recorder: Recorder, covers_all: bool) -> None:
        self.test_recording: str | None = None
        self._recorder = recorder
        self._covers_all = covers_all
        self._test_passed = self._stopped_short = self._left_tests_out = False
        self._collected: Counter[str] = Counter()
        self._marked_fixtures: set[str] = set()
        recorder.enter(names.IMPORTS if covers_all else None, shared=True)

    @pytest.hookimpl(hookwrapper=True)
    def pytest_make_collect_report(self, collector: pytest.Collector) -> Wrapper:
        is_file = isinstance(collector, pytest.File) and not isinstance(collector, pytest.Package)
        if not is_file or not (self._covers_all or asks_for_ouli(collector.path)):
            yield
            return
        self._recorder.enter(names.name_of(collector), shared=True)
        report = (yield).get_result()
        explain(report, self._recorder.take_misses())
        self._recorder.leave(report.passed)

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
            self.test_recording = (self._recorder.enter(given, shared=True) if given
                                   else self._recorder.enter(own, fallbacks=fallbacks))
            self._test_passed, self._stopped_short = True, False
        yield

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo[None]) -> Wrapper:
        report = (yield).get_result()
        # The misses of a setup that passed wait for the call, so that the test fails instead of being an error.
        if call.when == "setup" and report.passed:
            return
        is_last = call.when == "teardown" and self.test_recording
        if not is_last:
            explain(report, self._recorder.take_misses())
        self._test_passed &= report.passed or (hasattr(report, "wasxfail") and call.when == "call")
        self._stopped_short |= not report.passed
        if is_last:
            self.test_recording = None
            try:
                explain(report, self._recorder.finish(self._test_passed, partial=self._stopped_short))
            except OuliError as error:
                report.outcome, report.longrepr = "failed", f"Ouli: {error}"

    @pytest.hookimpl(hookwrapper=True)
    def pytest_fixture_setup(self, fixturedef: Any, request: pytest.FixtureRequest) -> Wrapper:
        """A fixture that outlives a test runs within whichever test comes first, so it cannot use that recording."""
        if request.scope == "function":
            yield
            return
        # A marked test may also ask for a fixture by name as it runs.
        is_recorded = self._covers_all or self.test_recording or fixturedef.argname in self._marked_fixtures
        name, *fallbacks = names.fixture_names(fixturedef, request)
        passed = False

        def enter() -> None:
            self._recorder.enter(name if is_recorded else None, shared=True, fallbacks=fallbacks)

        # Finalizers run last to first, so these two surround the fixture's own.
        request.addfinalizer(lambda: self._recorder.leave(passed and not self._recorder.has_misses()))
        enter()
        passed = (yield).excinfo is None
        self._recorder.leave(None)
        request.addfinalizer(enter)
