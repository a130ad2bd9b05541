"""Servers on loopback that stand for the services being recorded."""

import contextlib
import http.client
import json
import socket
import threading
from dataclasses import dataclass

from .wire import Wire, to_bytes


class RawOrigin:
    """Runs script(wire) in a thread for each connection, then closes it.

    Bytes instead of a function are sent in answer to one request.
    """

    def __init__(self, script, tls=None, host="127.0.0.1", port=0, listener=None):
        self.requests = []
        self.connections = 0
        self._script = script if callable(script) else lambda wire: self._answer_once(wire, script)
        self._tls = tls
        self._open = set()
        self._listener = listener or socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024)
        self.host, self.port = self._listener.getsockname()[:2]
        self.address = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def url(self, target="/", host=None):
        return f"{'https' if self._tls else 'http'}://{f'{host}:{self.port}' if host else self.address}{target}"

    def stop(self):
        """Stops listening and hangs up on everyone."""
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        self.drop_connections()

    def drop_connections(self):
        for handle in list(self._open):
            with contextlib.suppress(OSError):
                socket.socket.shutdown(handle.socket, socket.SHUT_RDWR)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                sock, _ = self._listener.accept()
                self.connections += 1
                threading.Thread(target=self._serve, args=(sock,), daemon=True).start()

    def _serve(self, sock):
        with contextlib.suppress(OSError, EOFError), Wire(sock) as wire:
            if self._tls:
                wire.socket = self._tls.wrap_socket(sock, server_side=True)
            self._open.add(wire)
            try:
                self._script(wire)
            finally:
                self._open.discard(wire)

    def _answer_once(self, wire, answer):
        self.requests.append(wire.read_request())
        wire.send(answer)


@dataclass
class Reply:
    """`body` is bytes, text, a dict (JSON), or an iterator of pieces, each sent as a chunk when it is yielded."""

    body: object = b""
    status: int = 200
    headers: object = ()  # a dict or a list of pairs

    def send(self, wire, head_only=False):
        headers = list(self.headers.items() if isinstance(self.headers, dict) else self.headers)
        body = to_bytes(self.body)
        if isinstance(body, dict):
            body = json.dumps(body).encode()
            if not any(name.lower() == "content-type" for name, _ in headers):
                headers.append(("Content-Type", "application/json"))
        whole = isinstance(body, bytes)
        if self.status not in (204, 304):
            headers.append(("Content-Length", len(body)) if whole else ("Transfer-Encoding", "chunked"))
        lines = [f"HTTP/1.1 {self.status} {http.client.responses.get(self.status, 'Unknown')}"]
        head = "\r\n".join(lines + [f"{name}: {value}" for name, value in headers] + ["", ""]).encode()
        wire.send(head + body if whole and not head_only else head)
        if not whole and not head_only:
            for piece in map(to_bytes, body):
                wire.send(b"%x\r\n%s\r\n" % (len(piece), piece))
            wire.send(b"0\r\n\r\n")


class Origin(RawOrigin):
    """An HTTP/1.1 server that keeps what it received in `requests`.

    A path without a route answers `METHOD TARGET #N`, where N counts all requests from 1, so no two answers are alike.
    """

    def __init__(self, **options):
        self._routes = {}
        self._lock = threading.Lock()
        super().__init__(self._converse, **options)

    def on(self, path, body=b"", status=200, headers=()):
        """Routes a path to a fixed Reply or, where `body` is a function, to the Reply or body that body(request) gives.

        Returns the path's URL.
        """
        self._routes[path] = body if callable(body) else lambda _: Reply(body, status, headers)
        return self.url(path)

    def _converse(self, wire):
        while True:
            request = wire.read_request()
            if request.line == "PRI * HTTP/2.0":
                return
            with self._lock:
                self.requests.append(request)
                count = len(self.requests)
            route = self._routes.get(request.path)
            reply = route(request) if route else f"{request.method} {request.target} #{count}"
            (reply if isinstance(reply, Reply) else Reply(reply)).send(wire, head_only=request.method == "HEAD")
