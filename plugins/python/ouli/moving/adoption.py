"""`pytest --ouli-adopt`: one run under the old tool, whose traffic becomes the recordings."""

from __future__ import annotations

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pytest

from ..control import Control, OuliError
from ..patching import Patches
from ..process import Process, find_program
from ..scopes import Scopes
from ..selection import is_marked
from .from_betamax import watch_betamax
from .from_vcrpy import watch_vcrpy
from .hiding import Hiding
from .learning import Outcomes, learn
from .settings import carry_over
from .traffic import Traffic

LINES_OF_A_FAILED_START = 15


class Adoption(Scopes):
    def __init__(self, config: pytest.Config) -> None:
        if os.environ.get("OULI_URL"):
            raise OuliError('--ouli-adopt starts Ouli itself; run it without "ouli run" or "ouli env"')
        self._config = config
        self._variables = dict(os.environ)  # The tests may change them.
        self._program = find_program()
        self._folder = _folder_of_recordings(config.rootpath)
        self._traffic = Traffic()
        self._outcomes = Outcomes()
        self._summary: list[str] = []
        config.pluginmanager.register(self._outcomes, "ouli-outcomes")
        patches = Patches(config)
        patches.when_imported("vcr", lambda vcr: watch_vcrpy(patches, vcr, self._traffic))
        patches.when_imported("betamax", lambda betamax: watch_betamax(patches, betamax, self._traffic))
        super().__init__(self._traffic, covers_all=True)

    @pytest.hookimpl(tryfirst=True)
    def pytest_configure(self, config: pytest.Config) -> None:
        # The workers of pytest-xdist would each see only a part of the traffic.
        if hasattr(config.option, "numprocesses"):
            vars(config.option).update(numprocesses=0, dist="no", distload=False, tx=[])

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        for item in filter(is_marked, items):
            item.add_marker(pytest.mark.skip("it uses Ouli already"))

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        has_ended = session.exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED)
        if not has_ended or self._config.getoption("collectonly"):
            self._summary.append("nothing was adopted, since the tests did not run to their end")
            return
        self._traffic.leave(True)
        if not self._traffic.recordings:
            self._summary.append("nothing was adopted: no test that passed played a cassette of vcrpy or Betamax")
        if not self._traffic.recordings or not all([self._store(), self._try_out()]):
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for line in self._summary:
            terminalreporter.write_line(f"ouli: {line}")

    def _store(self) -> bool:
        recordings = self._traffic.recordings
        hiding = Hiding(self._config.rootpath)
        for exchanges in recordings.values():
            for exchange in exchanges:
                hiding.apply(exchange)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            errors = {name: error for name, error in zip(recordings, pool.map(self._import, recordings)) if error}
        stored = [exchanges for name, exchanges in recordings.items() if name not in errors]
        self._summary += [f"not adopted: {name}: {error}" for name, error in errors.items()]
        self._summary.append(f"adopted {sum(map(len, stored))} requests into {len(stored)} recordings "
                             f"in {os.path.relpath(self._folder, self._config.invocation_params.dir)}")
        # The new rules come after the import, which would apply them to answers that the tests have seen as they are.
        file = self._config.rootpath / self._variables.get("OULI_CONFIG", "ouli.toml")
        self._summary += carry_over(self._traffic, hiding, file) + sorted(self._traffic.remarks)
        return not errors

    def _import(self, name: str) -> str | None:
        """Gives the error. A pipe keeps the credentials off the disk until Ouli has redacted them."""
        lines = b"".join(exchange.as_line() for exchange in self._traffic.recordings[name])
        done = subprocess.run([self._program, "import", "-", "--format", "jsonl", f"--name={name}", "-o",
                               f"{self._folder}/"], input=lines, capture_output=True, cwd=self._config.rootpath,
                              env=self._variables)
        return (done.stderr.decode(errors="replace").strip() or "the import failed") if done.returncode else None

    def _try_out(self) -> bool:
        before = self._outcomes.by_test
        passed = [test for test, failure in before.items() if failure is None]
        after, output = learn(self._config, self._variables)
        if not after:
            self._summary += ["the tests did not start under Ouli:", *output[-LINES_OF_A_FAILED_START:]]
            return False
        lost = {test: cause for test in passed if (cause := after.get(test, "it did not run"))}
        self._summary += [line.removeprefix("ouli: ") for line in output if line.startswith("ouli: learn")]
        self._summary += [f"fails under Ouli: {test}: {cause}" for test, cause in lost.items()]
        if left_out := len(before) - len(passed):
            self._summary.append(f"tests that failed or were skipped under the old tool: {left_out}; they have no "
                                 "recording, so keep their cassettes")
        self._summary.append(f"{len(passed) - len(lost)} of the {len(passed)} tests that passed also pass under Ouli; "
                             "from now on run pytest --ouli")
        return not lost


def _folder_of_recordings(project: Path) -> Path:
    """Ouli tells it, and so finds a mistake in its settings before the tests have run."""
    process = Process(project, "replay")
    control = Control(process.variables)
    try:
        return project / str(control.call("GET", "status")["dir"])
    finally:
        control.close()
        process.stop(passed=False)
