"""What pytest loads in every run: the options, and the choice whether to use Ouli. It imports little."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pytest

from .selection import asks_for_ouli, covers_all, fail_unrun, is_marked, test_files

if TYPE_CHECKING:
    from .recording import Recording
    from .run import Run

RUN: pytest.StashKey[Run] = pytest.StashKey()
OBSTACLE: pytest.StashKey[str] = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("ouli", "give every test a recording, and not only those with the ouli marker", "bool", False)
    group = parser.getgroup("ouli", "recording and replaying HTTP")
    group.addoption("--ouli", action="store_true", help="give every test a recording")
    group.addoption("--ouli-mode", choices=["record", "replay", "auto"],
                    help="default: OULI_MODE or ouli.toml; else replay in CI, and auto elsewhere")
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
    # This is for a marker that no file spells out.
    if any(map(is_marked, items)):
        start(config)
    if OBSTACLE in config.stash:
        fail_unrun(config, items, config.stash[OBSTACLE])


@pytest.fixture
def ouli(request: pytest.FixtureRequest) -> Recording:
    """The test's recording: adds stubs, patches and faults, and lists the requests that were sent."""
    run = request.config.stash.get(RUN, None)
    if run is None or run.recording is None:
        pytest.fail("name the ouli fixture as an argument, or give the test the ouli marker", pytrace=False)
    return run.recording


def start(config: pytest.Config) -> None:
    if RUN in config.stash or OBSTACLE in config.stash:
        return
    from .control import OuliError, Unavailable
    from .run import Run

    try:
        run = config.stash[RUN] = Run(config)
    except Unavailable as error:
        config.stash[OBSTACLE] = str(error)
        return
    except OuliError as error:
        raise pytest.UsageError(str(error)) from None
    if run.obstacle:
        config.stash[OBSTACLE] = run.obstacle
    config.pluginmanager.register(run, "ouli-run")
