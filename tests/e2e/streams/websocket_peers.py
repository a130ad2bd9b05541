"""Both ends of a WebSocket from the websockets package, usable from a test that is not a coroutine."""

import asyncio
import http
import ssl
import threading
from urllib.parse import urlsplit

import pytest
import websockets

from harness import PATIENCE

LOOP = asyncio.new_event_loop()
threading.Thread(target=LOOP.run_forever, daemon=True).start()


def wait(awaitable):
    return asyncio.run_coroutine_threadsafe(asyncio.wait_for(awaitable, PATIENCE), LOOP).result()


class SocketOrigin:
    """Answers each message with `MESSAGE #N`, where N counts all messages from 1, unless its path has a route."""

    def __init__(self, tls=None, headers=None):
        self.heard = []
        self.closes = []
        self.handshakes = []
        self._routes = {}
        self._scheme = "wss" if tls else "ws"
        self._server = wait(self._listen(tls, headers))
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"

    def url(self, target="/"):
        return f"{self._scheme}://{self.address}{target}"

    def on(self, path, handler):
        """Routes a path to a coroutine function of the socket, and returns its URL."""
        self._routes[path] = handler
        return self.url(path)

    def stop(self):
        LOOP.call_soon_threadsafe(self._server.close)
        wait(self._server.wait_closed())

    async def _listen(self, tls, headers):
        return await websockets.serve(self._serve, "127.0.0.1", 0, ssl=tls, subprotocols=["chat.v2", "chat.v1"],
                                      process_request=self._admit, max_size=None, close_timeout=1,
                                      extra_headers=headers)

    async def _admit(self, path, headers):
        self.handshakes.append(headers)
        return (http.HTTPStatus.FORBIDDEN, {"X-Why": "closed"}, b"members only") if path == "/refused" else None

    async def _serve(self, socket):
        try:
            await self._routes.get(socket.path, self._number_each)(socket)
        except websockets.ConnectionClosed:
            pass
        self.closes.append((socket.close_code, socket.close_reason))

    async def _number_each(self, socket):
        async for message in socket:
            self.heard.append(message)
            number = f" #{len(self.heard)}"
            await socket.send(message + (number if isinstance(message, str) else number.encode()))


class Socket:
    """A client inside a CONNECT tunnel. It offers permessage-deflate."""

    def __init__(self, proxy, url, **options):
        parts = urlsplit(url)
        if parts.scheme == "wss":
            options.update(ssl=ssl.create_default_context(cafile=proxy.ca_file), server_hostname=parts.hostname)
        tunnel = proxy.tunnel(parts.netloc, tls=False).socket
        self.protocol = wait(self._connect(url, sock=tunnel, max_size=None, **options))

    @staticmethod
    async def _connect(url, **options):
        return await websockets.connect(url, **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def send(self, *messages):
        """A list is sent as the fragments of one message."""
        for message in messages:
            wait(self.protocol.send(message))

    def receive(self):
        return wait(self.protocol.recv())

    def ask(self, message):
        self.send(message)
        return self.receive()

    def ping(self):
        """Returns once the pong has come, and so all that the peer sent before it."""
        wait(wait(self.protocol.ping()))

    def unread(self):
        self.ping()
        return list(self.protocol.messages)

    def close(self, code=1000, reason=""):
        """Returns the code and reason of the peer's close."""
        wait(self.protocol.close(code, reason))
        return self.protocol.close_code, self.protocol.close_reason

    def vanish(self):
        LOOP.call_soon_threadsafe(self.protocol.transport.abort)
        wait(self.protocol.wait_closed())

    def ending(self):
        """The code and reason of the close that must come next; 1006 where the connection just broke."""
        with pytest.raises(websockets.ConnectionClosed):
            self.receive()
        return self.protocol.close_code, self.protocol.close_reason


def talk(proxy, url, *messages, **options):
    """The answers to the messages, asked one by one on a connection of their own."""
    with Socket(proxy, url, **options) as socket:
        return [socket.ask(message) for message in messages]
