"""The names of recordings."""

from __future__ import annotations

import hashlib
from typing import Any

import pytest

IMPORTS = "session::imports"


def name_of(node: pytest.Item | pytest.Collector) -> str:
    name = node.nodeid
    # pytest-xdist appends the group under --dist loadgroup.
    if node.get_closest_marker("xdist_group") and name.rfind("@") > name.rfind("]"):
        name = name.rpartition("@")[0]
    return in_ascii(name)


def given_name(item: pytest.Item) -> str | None:
    marker = item.get_closest_marker("ouli")
    name = marker and (marker.args[0] if marker.args else marker.kwargs.get("name"))
    return str(name) if name else None


def without_folder(name: str) -> str:
    file, separator, rest = name.partition("::")
    return file.rpartition("/")[2] + separator + rest


def without_file(name: str) -> str:
    return name.partition("::")[2]


def fixture_names(fixture: Any, request: Any) -> list[str]:
    """The name of this instance of the fixture. Its name without the parameters below it follows, as a fallback."""
    scope = (fixture.baseid or "session") if request.scope == "session" else request.node.nodeid
    stem = f"{scope}::{fixture.argname}"
    plain = stem + (f"[{request.param_index}]" if hasattr(request, "param") else "")
    # pytest has no public way from a wide fixture to the parameters of the test that sets it up.
    item = request._pyfuncitem
    name = stem + (f"[{_parameter(item, fixture.argname, request.param_index)}]" if hasattr(request, "param") else "")
    indices = item.callspec.indices if hasattr(item, "callspec") else {}
    for below in sorted(_fixtures_below(item, fixture) & indices.keys() - {fixture.argname}):
        name += f"[{below}={_parameter(item, below, indices[below])}]"
    return [in_ascii(each) for each in dict.fromkeys([name, plain])]


def _fixtures_below(item: Any, fixture: Any) -> set[str]:
    found: set[str] = set()
    waiting = list(fixture.argnames)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += [below for each in item._fixtureinfo.name2fixturedefs.get(name, ()) for below in each.argnames]
    return found


def _parameter(item: Any, name: str, index: int) -> str:
    """Each test counts its indirect parameters from 0, so their positions do not tell them apart."""
    value = item.callspec.params.get(name) if hasattr(item, "callspec") else None
    listed = [each.params for each in item._fixtureinfo.name2fixturedefs.get(name, ()) if each.params]
    is_listed = any(getattr(one, "values", None) == (value,) or one is value for each in listed for one in each)
    if is_listed or not _is_plain(value):
        return str(index)
    return hashlib.sha256(repr(value).encode()).hexdigest()[:8]


def _is_plain(value: Any) -> bool:
    """Whether its repr() is the same in each run."""
    if isinstance(value, (list, tuple, dict)):
        return all(map(_is_plain, value.items() if isinstance(value, dict) else value))
    return value is None or isinstance(value, (str, bytes, int, float))


def in_ascii(name: str) -> str:
    return name.encode("ascii", "backslashreplace").decode()
