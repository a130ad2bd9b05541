"""Recordings whose tests are gone."""

from __future__ import annotations

from urllib.parse import quote

import pytest

from .control import Control

NARROWING_OPTIONS = ("keyword", "markexpr", "deselect", "ignore", "ignore_glob", "lf", "stepwise", "collectonly",
                     "setuponly", "setupplan")


def asks_for_all_tests(config: pytest.Config) -> bool:
    if any(config.getoption(option, None) for option in NARROWING_OPTIONS):
        return False
    given = {(config.invocation_params.dir / argument).resolve() for argument in config.args}
    usual = {(config.rootpath / path).resolve() for path in config.getini("testpaths")}
    if config.invocation_params.dir == config.rootpath and not config.option.file_or_dir:
        return True
    return config.rootpath.resolve() in given or bool(usual) and usual <= given


def settle(config: pytest.Config, control: Control, prune: bool) -> list[str]:
    """Gives a line for each orphan."""
    lines = []
    for orphan in control.items("orphans"):
        file = orphan["title"].partition("::")[0]
        # A file that is there and was not collected may be for another platform.
        if not file.endswith(".py") or (orphan["within"] is None and exists(config, file)):
            continue
        if prune:
            control.call("DELETE", f"recordings/{quote(orphan['name'], safe='')}")
        lines.append(f"ouli: {'deleted' if prune else 'no test uses'} {orphan['file']}")
    return lines


def exists(config: pytest.Config, file: str) -> bool:
    return (config.rootpath / file.encode().decode("unicode_escape", "replace")).exists()
