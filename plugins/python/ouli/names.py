"""The names of recordings."""

from __future__ import annotations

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


def fixture_name(fixture: Any, request: Any) -> str:
    scope = (fixture.baseid or "session") if request.scope == "session" else request.node.nodeid
    parameter = f"[{request.param_index}]" if hasattr(request, "param") else ""
    return in_ascii(f"{scope}::{fixture.argname}{parameter}")


def in_ascii(name: str) -> str:
    return name.encode("ascii", "backslashreplace").decode()
