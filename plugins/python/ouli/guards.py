"""Opens the network guards of pytest-recording and pytest-socket to Ouli, for tests that have a recording."""

from __future__ import annotations

import _socket
import socket
from typing import Any, Callable

from .patching import Patches
from .worker import Worker

# Ouli's library gives these addresses to the names of recorded origins.
MADE_UP_NETWORK = "198.19."


def let_ouli_through(patches: Patches, worker: Worker) -> None:
    def passing(guard: Callable[..., Any], connect: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(sock: socket.socket, address: Any) -> Any:
            is_ouli = isinstance(address, tuple) and (
                address[:2] == worker.control.endpoint or str(address[0]).startswith(MADE_UP_NETWORK))
            return (connect if is_ouli and worker.recording else guard)(sock, address)

        return guarded

    def make_network_guard(original: Any, connect: Any, *arguments: Any, **named: Any) -> Any:
        return passing(original(connect, *arguments, **named), connect)

    def patch_pytest_socket(module: Any) -> None:
        def allow_hosts(original: Any, *arguments: Any, **named: Any) -> None:
            original(*arguments, **named)
            if "connect" in vars(socket.socket):
                setattr(socket.socket, "connect", passing(socket.socket.connect, _socket.socket.connect))

        def disable_socket(original: Any, allow_unix_socket: bool = False) -> None:
            """It forbids making a socket, when nobody knows yet where that leads. So connecting is refused instead."""
            if not worker.recording:
                return original(allow_unix_socket)  # type: ignore[no-any-return]

            def guard(connect: Callable[..., Any]) -> Callable[..., Any]:
                def refuse(sock: socket.socket, address: Any) -> Any:
                    if allow_unix_socket and sock.family == socket.AF_UNIX:
                        return connect(sock, address)
                    sock.close()
                    raise module.SocketBlockedError()

                return passing(refuse, connect)

            class GuardedSocket(socket.socket):
                connect, connect_ex = guard(_socket.socket.connect), guard(_socket.socket.connect_ex)

                def __init__(self, *arguments: Any, **named: Any) -> None:
                    super().__init__(*arguments, **named)
                    if self.type != socket.SOCK_STREAM and self.family != socket.AF_UNIX:
                        self.close()
                        raise module.SocketBlockedError()

            setattr(socket, "socket", GuardedSocket)

        patches.wrap(module, "socket_allow_hosts", allow_hosts)
        patches.wrap(module, "disable_socket", disable_socket)

    patches.when_imported("pytest_recording.network",
                          lambda module: patches.wrap(module, "make_network_guard", make_network_guard))
    patches.when_imported("pytest_socket", patch_pytest_socket)
