"""What pytest loads in every run: the options, and the choice whether to use Ouli. It imports little."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import pytest

from .selection import (ADOPTION_RESULTS, adopts, asks_for_ouli, covers_all, fail_unrun, is_marked,
                        stands_in_for_vcr, test_files)

if TYPE_CHECKING:
    from .recording import Recording
    from .run import Run

RUN: pytest.StashKey[Run] = pytest.StashKey()
OBSTACLE: pytest.StashKey[str] = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("ouli", "give every test a recording, and not only those with the ouli marker", "bool", False)
    group = parser.getgroup("ouli", "recording and replaying HTTP")
    group.addoption("--ouli", action="store_true", help="give every test a recording")
    group.addoption("--ouli-mode", choices=["record", "replay", "auto", "learn"],
                    help="default: OULI_MODE or ouli.toml; else replay in CI, and auto elsewhere")
    group.addoption("--ouli-orphans", choices=["list", "fail", "prune"],
                    help="after a whole run that passed, list the recordings whose tests are gone, "
                         "also fail for them, or delete them")
    group.addoption("--ouli-adopt", action="store_true",
                    help="run the tests under vcrpy or Betamax, offline, and make recordings of what they send and get")


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    """Clients that are made at import time read the proxy variables then, so this is before any conftest.py."""
    options = early_config.known_args_namespace
    if options.help or options.version:
        return
    if adopts(early_config) or covers_all(early_config) or any(map(asks_for_ouli, test_files(early_config))):
        start(early_config)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "ouli(name=None): record and replay this test's HTTP traffic")
    if adopts(config) or covers_all(config):
        start(config)
    if stands_in_for_vcr():
        from .moving.markers import declare_markers

        declare_markers(config)
    if ADOPTION_RESULTS in os.environ:
        from .moving.learning import Results

        config.pluginmanager.register(Results(), "ouli-results")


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
    if run is None or run.test_recording is None:
        pytest.fail("name the ouli fixture as an argument, or give the test the ouli marker", pytrace=False)
    from .recording import Recording

    return Recording(run.worker.control, run.test_recording)


def start(config: pytest.Config) -> None:
    if RUN in config.stash or OBSTACLE in config.stash or config.pluginmanager.has_plugin("ouli-adoption"):
        return
    from .control import OuliError, Unavailable
    from .run import Run

    try:
        if adopts(config):
            from .moving.adoption import Adoption

            config.pluginmanager.register(Adoption(config), "ouli-adoption")
            return
        run = config.stash[RUN] = Run(config)
    except Unavailable as error:
        if adopts(config):
            raise pytest.UsageError(f"Ouli: {error}") from None
        config.stash[OBSTACLE] = str(error)
        return
    except OuliError as error:
        raise pytest.UsageError(str(error)) from None
    if run.obstacle:
        config.stash[OBSTACLE] = run.obstacle
    config.pluginmanager.register(run, "ouli-run")
