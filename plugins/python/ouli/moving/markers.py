"""The markers and fixtures of pytest-recording and pytest-vcr, for a project that has uninstalled vcrpy."""

from __future__ import annotations

import sys
from typing import Any, Iterator

import pytest


def declare_markers(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "vcr: the same as ouli, since vcrpy is not installed")
    for name in "default_cassette", "block_network":
        config.addinivalue_line("markers", f"{name}: a marker of pytest-recording, which has no effect")
    config.pluginmanager.register(sys.modules[__name__], "ouli-vcr-markers")


@pytest.fixture
def vcr_cassette(request: pytest.FixtureRequest, ouli: Any) -> Iterator[Any]:
    """The test's recording, with the `play_count`, `requests` and `responses` of a vcrpy cassette."""
    from ..plugin import RUN
    from .cassette import Cassette

    yield Cassette(request.config.stash[RUN].worker)


@pytest.fixture
def vcr(vcr_cassette: Any) -> Any:
    """pytest-recording's name for vcr_cassette."""
    return vcr_cassette
