"""Drives the ouli binary, and stands in for the clients and origins around it."""

import pytest

pytest.register_assert_rewrite("harness.ouli", "harness.proxy")

from .authority import Authority  # noqa: E402
from .origin import Origin, RawOrigin, Reply  # noqa: E402
from .ouli import BINARY, PROJECT, SANITIZED, Ouli  # noqa: E402
from .proxy import Proxy  # noqa: E402
from .tracing import TRACEABLE, injected, traced  # noqa: E402
from .waiting import PATIENCE, wait_for  # noqa: E402
from .wire import UNRESOLVABLE, Message, Wire, closed_address, free_port, raw_request  # noqa: E402

__all__ = ["Authority", "BINARY", "Message", "Origin", "Ouli", "PATIENCE", "PROJECT", "Proxy", "RawOrigin", "Reply",
           "SANITIZED", "TRACEABLE", "UNRESOLVABLE", "Wire", "closed_address", "free_port", "injected", "raw_request",
           "traced", "wait_for"]
