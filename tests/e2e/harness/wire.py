"""HTTP/1.1 byte by byte, for what client libraries would tidy up or refuse to send."""

import contextlib
import json
import select
import socket
import struct
from dataclasses import dataclass, field

from .waiting import PATIENCE

# A label of over 63 bytes cannot be put in a query, so looking it up fails without asking a name server.
UNRESOLVABLE = "x" * 64 + ".invalid"


def free_port():
    """A loopback port on which nothing listens now."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def closed_address():
    """A loopback HOST:PORT that refuses connections, and that nobody else can take meanwhile."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"


def to_bytes(data):
    return data.encode() if isinstance(data, str) else data


def raw_request(url, method="GET", headers=(), body=b"", version="1.1"):
    """The bytes of a request in absolute form. `headers` are whole lines; a body adds Content-Length."""
    lines = [f"{method} {url} HTTP/{version}", f"Host: {url.split('/')[2]}", *headers]
    if body:
        lines.append(f"Content-Length: {len(body)}")
    return b"\r\n".join(map(to_bytes, [*lines, "", body]))


@dataclass
class Message:
    """A request or response as it arrived. Text is decoded as Latin-1, so no byte is lost."""

    line: str
    headers: list
    body: bytes = b""
    chunks: list = field(default_factory=list)
    trailers: list = field(default_factory=list)

    @property
    def method(self):
        return self.line.split(" ")[0]

    @property
    def target(self):
        return self.line.split(" ")[1]

    @property
    def path(self):
        return self.target.partition("?")[0]

    @property
    def status(self):
        return int(self.line.split(" ")[1])

    @property
    def refusal(self):
        """The status and cause of an answer of Ouli's own, such as (502, "miss")."""
        return self.status, self.header("X-Ouli-Error")

    def header(self, name):
        """The first value of that name, or None."""
        return next((value for key, value in self.headers if key.lower() == name.lower()), None)

    def json(self):
        return json.loads(self.body)


class Wire:
    """One end of a connection. A read that the peer cuts short raises EOFError."""

    def __init__(self, sock):
        sock.settimeout(PATIENCE)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = sock
        self._buffer = bytearray()

    @classmethod
    def connect(cls, port, host="127.0.0.1"):
        return cls(socket.create_connection((host, port), PATIENCE))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.socket.close()

    def half_close(self):
        self.socket.shutdown(socket.SHUT_WR)

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def start_tls(self, context, server_name):
        self.socket = context.wrap_socket(self.socket, server_hostname=server_name)

    def send(self, data):
        self.socket.sendall(to_bytes(data))

    def ask(self, request):
        """Sends the bytes of a request and reads one response."""
        self.send(request)
        return self.read_response(bodiless=to_bytes(request).startswith(b"HEAD "))

    def readable(self):
        """Without waiting: whether bytes, or the end, have arrived."""
        return bool(self._buffer or select.select([self.socket], [], [], 0)[0])

    def read(self, size):
        while len(self._buffer) < size:
            self._fill()
        data = bytes(self._buffer[:size])
        del self._buffer[:size]
        return data

    def read_until(self, end):
        while (position := self._buffer.find(end)) < 0:
            self._fill()
        return self.read(position + len(end))

    def read_to_end(self):
        """Everything up to the peer's close or reset."""
        try:
            while True:
                self._fill()
        except EOFError:
            return self.read(len(self._buffer))

    def read_head(self):
        return Message(self._read_line(), self._read_fields())

    def read_body(self, message):
        """Fills in a body framed by chunks or Content-Length."""
        if (message.header("Transfer-Encoding") or "").lower().endswith("chunked"):
            while chunk := self.read_chunk():
                message.chunks.append(chunk)
            message.body = b"".join(message.chunks)
            message.trailers = self._read_fields()
        else:
            message.body = self.read(int(message.header("Content-Length") or 0))
        return message

    def read_chunk(self):
        """The next piece of a chunked body; empty at its end."""
        size = int(self._read_line().partition(";")[0], 16)
        return self.read(size + 2)[:-2] if size else b""

    def read_request(self):
        return self.read_body(self.read_head())

    def read_response(self, bodiless=False):
        """The next response, which may be an interim one."""
        response = self.read_head()
        if response.status < 200 or response.status in (204, 304) or bodiless:
            return response
        if response.header("Content-Length") or response.header("Transfer-Encoding"):
            return self.read_body(response)
        response.body = self.read_to_end()
        return response

    def _read_line(self):
        return self.read_until(b"\r\n")[:-2].decode("latin-1")

    def _read_fields(self):
        fields = (line.partition(":") for line in iter(self._read_line, ""))
        return [(name, value.strip(" \t")) for name, _, value in fields]

    def _fill(self):
        try:
            data = self.socket.recv(1 << 18)
        except ConnectionResetError:
            data = b""
        if not data:
            raise EOFError(f"the peer closed; unread: {bytes(self._buffer[:200])!r}")
        self._buffer += data
