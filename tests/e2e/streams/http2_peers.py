"""HTTP/2 frame by frame, from the h2 package, for what real clients and servers do not let a test steer."""

import collections
import contextlib
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import h2.config
import h2.connection
import h2.events as events


@dataclass
class Received:
    """What has arrived on one stream."""

    headers: dict = field(default_factory=dict)
    body: bytearray = field(default_factory=bytearray)
    trailers: dict = field(default_factory=dict)
    ended: bool = False
    reset: int = None

    @property
    def status(self):
        return int(self.headers[":status"])


class Peer:
    """One end of a connection. While `thirsty` is false it opens no window for what it receives."""

    def __init__(self, wire, client_side):
        self.wire = wire
        self.streams = collections.defaultdict(Received)
        self.goaway = None
        self.thirsty = True
        self.pongs = 0
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(client_side, header_encoding="latin-1"))
        self.h2.initiate_connection()
        self.flush()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.wire.close()

    def flush(self):
        if data := self.h2.data_to_send():
            self.wire.send(data)

    def until(self, condition):
        while not condition():
            self.flush()
            self._take(self._read_frame())
        self.flush()

    def round_trip(self):
        """Returns once all that the other end had sent before has arrived."""
        pongs = self.pongs
        self.h2.ping(b"12345678")
        self.until(lambda: self.pongs > pongs)

    def send_head(self, stream, headers, end=False):
        self.h2.send_headers(stream, list(headers), end_stream=end)
        self.flush()

    def send_data(self, stream, data, end=False):
        data = memoryview(data)
        while data:
            self.until(lambda: self.h2.local_flow_control_window(stream) > 0)
            size = min(self.h2.local_flow_control_window(stream), self.h2.max_outbound_frame_size)
            self.h2.send_data(stream, bytes(data[:size]))
            data = data[size:]
        if end:
            self.h2.end_stream(stream)
        self.flush()

    def reset(self, stream, code):
        self.h2.reset_stream(stream, code)
        self.flush()

    def whole(self, stream):
        """Waits for the stream's end or reset."""
        received = self.streams[stream]
        self.until(lambda: received.ended or received.reset is not None)
        return received

    def _read_frame(self):
        header = self.wire.read(9)
        if header.startswith(b"PRI"):
            return header + self.wire.read(15)
        return header + self.wire.read(int.from_bytes(header[:3], "big"))

    def _take(self, frame):
        # h2 takes a GOAWAY for the end of everything, though the open streams go on.
        if frame[3] == 7:
            self.goaway = int.from_bytes(frame[13:17], "big")
            return
        for event in self.h2.receive_data(frame):
            if isinstance(event, (events.RequestReceived, events.ResponseReceived)):
                self.streams[event.stream_id].headers = dict(event.headers)
            elif isinstance(event, events.TrailersReceived):
                self.streams[event.stream_id].trailers = dict(event.headers)
            elif isinstance(event, events.DataReceived):
                self.streams[event.stream_id].body += event.data
                if self.thirsty:
                    self.h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
            elif isinstance(event, events.StreamEnded):
                self.streams[event.stream_id].ended = True
            elif isinstance(event, events.StreamReset):
                self.streams[event.stream_id].reset = event.error_code
            elif isinstance(event, events.PingAckReceived):
                self.pongs += 1


class Client(Peer):
    """Speaks to `origin` through a tunnel: by ALPN for https, by prior knowledge for http."""

    def __init__(self, proxy, origin):
        self._url = urlsplit(origin.url())
        super().__init__(proxy.tunnel(self._url.netloc, tls=self._url.scheme == "https", alpn=["h2"]), True)

    def open(self, path, method="GET", headers=(), end=True):
        stream = self.h2.get_next_available_stream_id()
        pseudo = {":method": method, ":scheme": self._url.scheme, ":authority": self._url.netloc, ":path": path}
        self.send_head(stream, [*pseudo.items(), *headers], end)
        return stream

    def get(self, path, headers=()):
        return self.whole(self.open(path, headers=headers))


class Server(Peer):
    def __init__(self, wire):
        super().__init__(wire, False)
        self._accepted = 0

    def accept(self):
        """The stream of the next request, once its head is there."""
        self.until(lambda: len(self.streams) > self._accepted)
        self._accepted += 1
        return list(self.streams)[self._accepted - 1]

    def answer(self, stream, body, end=True):
        self.send_head(stream, [(":status", "200")])
        self.send_data(stream, body, end)


def serving(script):
    """A script for RawOrigin that runs script(Server) and then keeps the connection open."""
    def run(wire):
        server = Server(wire)
        with contextlib.suppress(EOFError):
            script(server)
            server.until(lambda: False)

    return run
