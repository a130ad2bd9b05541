"""The run with which an adoption ends: the same tests under Ouli, in the mode learn."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Mapping

import pytest

from ..selection import ADOPTION_RESULTS


class Outcomes:
    """A plugin that keeps which tests passed, and the gist of each failure."""

    def __init__(self) -> None:
        self.by_test: dict[str, str | None] = {}  # None for one that passed

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.when == "call" and (report.passed or hasattr(report, "wasxfail")):
            self.by_test[report.nodeid] = None
        elif not report.passed and not self.by_test.get(report.nodeid):
            text = report.longreprtext
            cause = re.search("^Ouli: (.+)", text, re.MULTILINE) or re.search("^E +(.+)", text, re.MULTILINE)
            self.by_test[report.nodeid] = cause[1][:200] if cause else report.outcome


class Results(Outcomes):
    """Tells the outcomes to the adoption that started this process."""

    def __init__(self) -> None:
        super().__init__()
        self._file = Path(os.environ[ADOPTION_RESULTS])

    def pytest_sessionfinish(self) -> None:
        self._file.write_text(json.dumps(self.by_test))


def learn(config: pytest.Config, variables: Mapping[str, str]) -> tuple[dict[str, str | None], list[str]]:
    """Gives the outcomes and the output of that run."""
    options = ["--ouli", "--ouli-mode", "learn", "--maxfail=0"]
    if hasattr(config.option, "numprocesses"):
        options.append("-n0")
    if getattr(config.option, "xmlpath", None):
        options.append(f"--junitxml={os.devnull}")
    given = list(config.invocation_params.args)
    end = given.index("--") if "--" in given else len(given)
    # Unlike `pytest`, `python -m pytest` puts the working folder on the path. So it starts as this process did.
    is_module = Path(sys.argv[0]).name == "__main__.py"
    start = ["-m", "pytest"] if is_module else ["-c", "import sys; del sys.path[0]; import pytest; pytest.main()"]
    with tempfile.NamedTemporaryFile("r") as results:
        done = subprocess.run([sys.executable, *start, *given[:end], *options, *given[end:]],
                              cwd=config.invocation_params.dir, env={**variables, ADOPTION_RESULTS: results.name},
                              stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        return json.loads(results.read() or "{}"), done.stdout.decode(errors="replace").splitlines()
