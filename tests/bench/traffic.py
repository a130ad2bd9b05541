"""The soak's origins and clients: every protocol, with misses and rude clients among them."""

import asyncio
import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import aiohttp
import grpc
from aiohttp import web

from harness import PATIENCE, Origin, Proxy, closed_address, free_port, raw_request
from rig import KIB, MIB, BenchError, Rig, text_of

SMALL = text_of(KIB)
LARGE = text_of(MIB)
EVENTS = [b"data: %d\n\n" % number for number in range(20)]
MESSAGES = [f"message {number}" for number in range(20)]


def expect(got: object, wanted: object, what: str) -> None:
    if got != wanted:
        raise BenchError(f"{what}: got {str(got)[:300]}")


async def shout_back(request: web.Request) -> web.WebSocketResponse:
    socket = web.WebSocketResponse()
    await socket.prepare(request)
    async for message in socket:
        await socket.send_str(message.data.upper())
    return socket


def start_websocket_origin() -> str:
    application = web.Application()
    application.router.add_get("/", shout_back)
    runner, port, loop = web.AppRunner(application), free_port(), asyncio.new_event_loop()
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", port).start())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return f"http://127.0.0.1:{port}/"


def start_grpc_origin(rig: Rig) -> str:
    shout = grpc.stream_stream_rpc_method_handler(lambda messages, _: (message.upper() for message in messages))
    server = grpc.server(ThreadPoolExecutor(2), [grpc.method_handlers_generic_handler("Soak", {"Shout": shout})])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    rig.callback(server.stop, 0)
    return f"127.0.0.1:{port}"


class Traffic:
    """Each client is a method that takes a Proxy, checks what it gets and returns how many requests it made."""

    def __init__(self, rig: Rig) -> None:
        self._plain = rig.enter_context(Origin())
        self._secure = rig.enter_context(Origin(tls=rig.authority.server_context()))
        for origin in (self._plain, self._secure):
            origin.on("/small", SMALL)
            origin.on("/large", LARGE)
            origin.on("/events", lambda _: iter(EVENTS))
        # Without an answer that changes, recording again would leave the file as it is.
        count = itertools.count()
        self._plain.on("/count", lambda _: str(next(count)))
        self._down = rig.enter_context(closed_address())
        self._websocket_url = start_websocket_origin()
        self._grpc_address = start_grpc_origin(rig)

    def send(self, proxy: Proxy) -> int:
        """Runs all clients at once."""
        clients: list[Callable[[Proxy], int]] = [self.http1, self.https, self.http2, self.websocket, self.grpc,
                                                 self.rude]
        with ThreadPoolExecutor(len(clients)) as pool:
            count = sum(pool.map(lambda client: client(proxy), clients))
        for origin in (self._plain, self._secure):
            origin.requests.clear()
        return count

    def http1(self, proxy: Proxy) -> int:
        with proxy.connect() as wire:
            for number in range(200):
                request = raw_request(self._plain.url("/small"), "POST", ["Content-Type: application/json"],
                                      b'{"n": %d, "password": "hunter2"}' % number)
                expect(wire.ask(request).body, SMALL, "HTTP/1.1")
            expect(wire.ask(raw_request(self._plain.url("/count"))).status, 200, "the count")
        return 201

    def https(self, proxy: Proxy) -> int:
        expect(proxy.post(self._secure.url("/large"), data=LARGE).content, LARGE, "a large body over TLS")
        expect(proxy.get(self._secure.url("/events")).content, b"".join(EVENTS), "events over TLS")
        return 2

    def http2(self, proxy: Proxy) -> int:
        output = proxy.curl("--http2", "--parallel", "--parallel-max", "8", "-o", "/dev/null",
                            "-w", "%{http_version} %{http_code} %{size_download},", self._secure.url("/small?n=[1-50]"))
        expect(output, b"2 200 1024," * 50, "HTTP/2")
        return 50

    def websocket(self, proxy: Proxy) -> int:
        async def converse() -> None:
            async with aiohttp.ClientSession() as session:
                async with session.ws_connect(self._websocket_url, proxy=proxy.url) as socket:
                    for message in MESSAGES:
                        await socket.send_str(message)
                        expect(await socket.receive_str(timeout=PATIENCE), message.upper(), "WebSocket")

        asyncio.run(converse())
        return 1

    def grpc(self, proxy: Proxy) -> int:
        messages = [message.encode() for message in MESSAGES]
        with grpc.insecure_channel(self._grpc_address, [("grpc.http_proxy", proxy.url)]) as channel:
            answers = list(channel.stream_stream("/Soak/Shout")(iter(messages), timeout=PATIENCE))
        expect(answers, [message.upper() for message in messages], "gRPC")
        return 1

    def rude(self, proxy: Proxy) -> int:
        count = 0
        for sent in self._rudeness():
            with proxy.connect() as wire:
                wire.send(sent)
                wire.reset() if count % 2 else wire.close()
            count += 1
        expect(proxy.ask(f"http://{self._down}/").status, 502, "a miss, or an origin that is down")
        return count + 1

    def _rudeness(self) -> Iterator[bytes]:
        for _ in range(2):
            yield b"not HTTP\r\n\r\n"
            yield b"GET http"
            yield raw_request(self._plain.url("/large?left"))
            yield raw_request(self._plain.url("/small"), "PUT", ["Content-Length: 10"]) + b"half"
            yield f"CONNECT {self._secure.address} HTTP/1.1\r\n\r\n\x16\x03".encode()
