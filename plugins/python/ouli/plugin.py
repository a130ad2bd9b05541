"""What pytest loads in every run: the options, and the choice whether to use Ouli. It imports little."""

from __future__ import annotations

import fnmatch
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Iterator

import pytest

if TYPE_CHECKING:
    from .recording import Recording
    from .run import Run

ASKS_FOR_OULI = re.compile(rb"\bmark\.ouli\b|\bdef \w+\((?:[^()]*,)?\s*ouli\s*[,):]")
RUN: pytest.StashKey[Run] = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("ouli", "give every test a recording, and not only those with the ouli marker", "bool", False)
    group = parser.getgroup("ouli", "recording and replaying HTTP")
    group.addoption("--ouli", action="store_true", help="give every test a recording")
    group.addoption("--ouli-mode", choices=["record", "replay", "auto"],
                    help="default: OULI_MODE or ouli.toml; else replay where CI is set, and auto elsewhere")
    group.addoption("--ouli-orphans", choices=["list", "prune"],
                    help="after a whole run that passed, list or delete the recordings whose tests are gone")


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    """Clients that are made at import time read the proxy variables then, so this is before any conftest.py."""
    options = early_config.known_args_namespace
    if options.help or options.version:
        return
    if covers_all(early_config) or any(map(asks_for_ouli, test_files(early_config))):
        start(early_config)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "ouli(name=None): record and replay this test's HTTP traffic")
    if covers_all(config):
        start(config)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """For a marker that no file spells out."""
    if any(map(is_marked, items)):
        start(config)


@pytest.fixture
def ouli(request: pytest.FixtureRequest) -> Recording:
    """The test's recording: adds stubs, patches and faults, and lists the requests that were sent."""
    run = request.config.stash.get(RUN, None)
    if run is None or run.recording is None:
        pytest.fail("name the ouli fixture as an argument, or give the test the ouli marker", pytrace=False)
    return run.recording


def covers_all(config: pytest.Config) -> bool:
    return bool(getattr(config.known_args_namespace, "ouli", False) or config.getini("ouli"))


def is_marked(item: pytest.Item) -> bool:
    return item.get_closest_marker("ouli") is not None or "ouli" in getattr(item, "fixturenames", ())


def asks_for_ouli(file: Path) -> bool:
    try:
        text = file.read_bytes()
    except OSError:
        return False
    return b"ouli" in text and ASKS_FOR_OULI.search(text) is not None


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


def start(config: pytest.Config) -> None:
    if RUN in config.stash:
        return
    from .control import OuliError
    from .run import Run

    try:
        config.stash[RUN] = Run(config)
    except OuliError as error:
        raise pytest.UsageError(str(error)) from None
    config.pluginmanager.register(config.stash[RUN], "ouli-run")
