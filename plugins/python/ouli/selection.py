"""Which tests use Ouli."""

from __future__ import annotations

import fnmatch
import os
import re
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Iterator

import pytest

# Set for the run with which an adoption ends. It names the file that takes the tests that passed.
ADOPTION_RESULTS = "OULI_ADOPTION_RESULTS"
ASKS_FOR_OULI = re.compile(rb"\bmark\.ouli\b|\bdef \w+\((?:[^()]*,)?\s*ouli\s*[,):]")


@cache
def stands_in_for_vcr() -> bool:
    """Once vcrpy is uninstalled, its marker means Ouli's, so that those tests do not go to the live service."""
    return sys.modules.get("vcr") is None and find_spec("vcr") is None


def adopts(config: pytest.Config) -> bool:
    return bool(getattr(config.known_args_namespace, "ouli_adopt", False)) and ADOPTION_RESULTS not in os.environ


def covers_all(config: pytest.Config) -> bool:
    return bool(getattr(config.known_args_namespace, "ouli", False) or config.getini("ouli"))


def is_marked(item: pytest.Item) -> bool:
    if item.get_closest_marker("ouli") or "ouli" in getattr(item, "fixturenames", ()):
        return True
    return item.get_closest_marker("vcr") is not None and stands_in_for_vcr()


def asks_for_ouli(file: Path) -> bool:
    try:
        text = file.read_bytes()
    except OSError:
        return False
    if b"ouli" in text and ASKS_FOR_OULI.search(text):
        return True
    return b"mark.vcr" in text and stands_in_for_vcr()


def test_files(config: pytest.Config) -> Iterator[Path]:
    """Roughly those that pytest is about to import."""
    def fits(name: str, patterns: list[str]) -> bool:
        return any(fnmatch.fnmatch(name, pattern) for pattern in patterns)

    here = config.invocation_params.dir
    given = [here / argument.partition("::")[0] for argument in config.known_args_namespace.file_or_dir]
    usual = [path for pattern in config.getini("testpaths") if pattern != "." and not os.path.isabs(pattern)
             for path in here.glob(pattern)]
    files, skipped = ["conftest.py", *config.getini("python_files")], config.getini("norecursedirs")
    for path in [path for path in given if os.path.exists(path)] or usual or [here]:
        yield path
        yield from (folder / "conftest.py" for folder in path.parents if folder.is_relative_to(config.rootpath))
        for folder, folders, names in os.walk(path):
            folders[:] = [] if "pyvenv.cfg" in names else [name for name in folders if not fits(name, skipped)]
            yield from (Path(folder, name) for name in names if name.endswith(".py") and fits(name, files))


def fail_unrun(config: pytest.Config, items: list[pytest.Item], reason: str) -> None:
    """Fails the tests that use Ouli before they or their fixtures can reach a service."""
    def fail() -> None:
        pytest.fail(f"Ouli: {reason}", pytrace=False)

    for item in items:
        if covers_all(config) or is_marked(item):
            vars(item).update(setup=lambda: None, runtest=fail, teardown=lambda: None)
