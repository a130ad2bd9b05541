"""A grpcio server and its clients. Messages are plain bytes, so there is no .proto file."""

import itertools
import queue
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from harness import PATIENCE


class GrpcOrigin:
    """Numbers its answers, so that no two are alike."""

    def __init__(self, authority=None):
        self.heard = []
        self.metadata = []
        self.cancelled = threading.Event()
        self.secure = authority is not None
        self._numbers = itertools.count(1)
        methods = {
            "Unary": grpc.unary_unary_rpc_method_handler(self._answer),
            "Spell": grpc.unary_stream_rpc_method_handler(self._spell),
            "Watch": grpc.unary_stream_rpc_method_handler(self._watch),
            "Join": grpc.stream_unary_rpc_method_handler(lambda parts, call: self._answer(b"+".join(parts), call)),
            "Chat": grpc.stream_stream_rpc_method_handler(self._chat),
            "Greet": grpc.stream_stream_rpc_method_handler(self._greet),
        }
        self._server = grpc.server(ThreadPoolExecutor(16), [grpc.method_handlers_generic_handler("Test", methods)])
        if authority:
            certificate, key = (file.read_bytes() for file in authority.issue())
            port = self._server.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([(key, certificate)]))
        else:
            port = self._server.add_insecure_port("127.0.0.1:0")
        self.address = f"127.0.0.1:{port}"
        self._server.start()

    def stop(self):
        self._server.stop(0).wait()

    def _answer(self, message, call):
        self.heard.append(message)
        self.metadata.append(dict(call.invocation_metadata()))
        call.set_trailing_metadata([("cost", "3"), ("trace-bin", b"\x00\xff")])
        if message == b"fail":
            call.abort(grpc.StatusCode.NOT_FOUND, "no such café: 100%")
        return b"%s #%d" % (message, next(self._numbers))

    def _spell(self, message, call):
        call.send_initial_metadata([("shard", "7")])
        return self._chat(message.split(), call)

    def _watch(self, message, call):
        call.add_callback(self.cancelled.set)
        yield from self._chat(message.split(), call)
        self.cancelled.wait(PATIENCE)

    def _chat(self, messages, call):
        return (self._answer(message, call) for message in messages)

    def _greet(self, messages, call):
        yield b"welcome"
        yield from self._chat(messages, call)


class Stub:
    """One channel to the origin, through the proxy."""

    def __init__(self, proxy, origin, **options):
        settings = [("grpc.http_proxy", proxy.url), ("grpc.use_local_subchannel_pool", 1)]
        if origin.secure:
            trust = grpc.ssl_channel_credentials(proxy.ca_file.read_bytes())
            self.channel = grpc.secure_channel(origin.address, trust, settings, **options)
        else:
            self.channel = grpc.insecure_channel(origin.address, settings, **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.channel.close()

    def unary(self, message, method="Unary", **options):
        return self.channel.unary_unary(f"/Test/{method}")(message, timeout=PATIENCE, **options)

    def server_stream(self, message, method="Spell"):
        return self.channel.unary_stream(f"/Test/{method}")(message, timeout=PATIENCE)

    def join(self, *messages):
        return self.channel.stream_unary("/Test/Join")(iter(messages), timeout=PATIENCE)

    def chat(self, method="Chat"):
        return Chat(self.channel.stream_stream(f"/Test/{method}"))

    def ping_pong(self, *messages):
        chat = self.chat()
        return [chat.ask(message) for message in messages] + chat.finish()


class Chat:
    """A bidirectional call, sent by hand."""

    def __init__(self, method):
        self._outbox = queue.SimpleQueue()
        self.send = self._outbox.put
        self.call = method(iter(self._outbox.get, None), timeout=PATIENCE)
        self.call.add_callback(lambda: self.send(None))

    def ask(self, message):
        self.send(message)
        return next(self.call)

    def finish(self):
        """Stops sending, and returns the answers that are left."""
        self.send(None)
        return list(self.call)


def failure(function, *arguments, **options):
    """The RpcError that the call must raise."""
    with pytest.raises(grpc.RpcError) as raised:
        function(*arguments, **options)
    return raised.value
