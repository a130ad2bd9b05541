import random
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc import StatusCode

from grpc_peers import Stub, failure
from harness import PATIENCE

TRAILERS = (("cost", "3"), ("trace-bin", b"\x00\xff"))


@pytest.fixture
def through(ouli, grpc_origin):
    """Runs client(stub) through a daemon of its own. The origin is down from the first replay on."""
    def run(mode, client, *flags, env=None, **options):
        if mode == "replay":
            grpc_origin.stop()
        with ouli.start(mode, *flags, env=env) as proxy, Stub(proxy, grpc_origin, **options) as stub:
            return client(stub)

    return run


@pytest.mark.sanitized
@pytest.mark.parametrize("order", ["relaxed", "strict"])
def test_all_four_kinds_of_call_replay(ouli, any_grpc_origin, order):
    def client(proxy):
        with Stub(proxy, any_grpc_origin) as stub:
            spelling = stub.server_stream(b"b c")
            spelled = list(spelling), tuple(spelling.initial_metadata()), tuple(spelling.trailing_metadata())
            return spelled, stub.unary(b""), stub.join(b"d", b"e"), stub.join(), stub.ping_pong(b"f", b"g")

    live, replayed = ouli.round_trip(any_grpc_origin, client, "--order", order)
    assert live == replayed == (
        ([b"b #1", b"c #2"], (("shard", "7"),), TRAILERS), b" #3", b"d+e #4", b" #5", [b"f #6", b"g #7"])


def test_a_server_may_speak_first(through):
    def client(stub):
        chat = stub.chat("Greet")
        return next(chat.call), chat.ask(b"a"), chat.finish()

    assert through("record", client) == through("replay", client) == (b"welcome", b"a #1", [])


@pytest.mark.sanitized
def test_error_statuses_and_trailers_only_answers_replay(through):
    def client(stub):
        spelling = stub.server_stream(b"a fail")
        assert next(spelling) == b"a #1"
        errors = [failure(next, spelling), failure(stub.unary, b"fail"), failure(stub.ping_pong, b"fail"),
                  failure(stub.unary, b"a", "Unknown")]
        return [(error.code(), error.details(), tuple(error.trailing_metadata())) for error in errors]

    assert through("record", client) == through("replay", client) == [
        *[(StatusCode.NOT_FOUND, "no such café: 100%", TRAILERS)] * 3,
        (StatusCode.UNIMPLEMENTED, "Method not found!", ())]


@pytest.mark.sanitized
def test_calls_to_one_method_are_told_apart_by_their_messages(through):
    calls = [lambda stub: stub.unary(b"a"), lambda stub: stub.unary(b"b"),
             lambda stub: stub.join(b"a"), lambda stub: stub.join(b"a", b"b"), lambda stub: stub.join(b"b", b"a"),
             lambda stub: stub.ping_pong(b"x", b"y")[1], lambda stub: stub.ping_pong(b"x", b"z")[1]]
    live = through("record", lambda stub: [call(stub) for call in calls])
    assert through("replay", lambda stub: [call(stub) for call in reversed(calls)]) == live[::-1]


def test_identical_calls_get_their_answers_in_order_and_then_the_last(through):
    through("record", lambda stub: [stub.unary(message) for message in (b"a", b"b", b"a")])
    assert through("replay", lambda stub: [stub.unary(b"a") for _ in range(3)]) == [b"a #1", b"a #3", b"a #3"]


@pytest.mark.concurrency
def test_simultaneous_calls_share_a_connection(through):
    def client(stub):
        with ThreadPoolExecutor(12) as pool:
            return list(pool.map(lambda n: (stub.unary(b"%d" % n), stub.ping_pong(b"%d" % n, b"more")), range(100)))

    assert through("record", client) == through("replay", client)


def test_large_messages_replay(through):
    message = random.Random(1).randbytes(3 << 20)
    for mode in ("record", "replay"):
        assert through(mode, lambda stub: stub.ping_pong(message, message)) == [message + b" #1", message + b" #2"]


@pytest.mark.parametrize("compression", [grpc.Compression.Gzip, grpc.Compression.Deflate])
def test_a_compressed_message_matches_by_its_content(through, compression):
    def client(stub):
        return stub.unary(b"a" * 2000)

    assert through("record", client, compression=compression) == through("replay", client)


@pytest.mark.sanitized
def test_a_miss_is_a_status_with_the_explanation(through, report):
    def client(stub):
        chat = stub.chat()
        assert chat.ask(b"first") == b"first #2"
        return [failure(chat.ask, b"surprise"), failure(stub.unary, b"Rome"), failure(stub.unary, b"", "Other")]

    through("record", lambda stub: (stub.unary(b"Oslo"), stub.ping_pong(b"first", b"second")))
    errors = through("replay", client, *report.flags)
    for error, words in zip(errors, (["second", "surprise"], ["Oslo", "Rome"], ["/Test/Other"])):
        assert error.code() == StatusCode.FAILED_PRECONDITION
        assert all(word in error.details() for word in words), error.details()
        assert dict(error.trailing_metadata())["x-ouli-error"] == "miss"
    assert len(report()["misses"]) == 3


def test_a_call_that_ends_too_soon_is_a_miss(through):
    through("record", lambda stub: stub.join(b"a", b"b"))
    assert through("replay", lambda stub: failure(stub.join, b"a")).code() == StatusCode.FAILED_PRECONDITION


def test_strict_order_holds_between_calls_and_between_messages(through):
    def client(stub):
        errors = [failure(stub.unary, b"b")]
        assert [stub.unary(b"a"), stub.unary(b"b")] == [b"a #1", b"b #2"]
        return {error.code() for error in [*errors, failure(stub.join, b"d", b"c")]}

    through("record", lambda stub: (stub.unary(b"a"), stub.unary(b"b"), stub.join(b"c", b"d")))
    assert through("replay", client, "--order", "strict") == {StatusCode.FAILED_PRECONDITION}
    assert through("replay", lambda stub: stub.join(b"d", b"c")) == b"c+d #3"


@pytest.mark.sanitized
def test_a_cancelled_stream_replays_and_stays_open(through, grpc_origin):
    def watch_and_leave(stub):
        call = stub.server_stream(b"a b", "Watch")
        assert [next(call), next(call)] == [b"a #1", b"b #2"]
        stub.unary(b"meanwhile")
        assert call.cancel()
        assert grpc_origin.cancelled.wait(PATIENCE)

    through("record", watch_and_leave)
    through("replay", watch_and_leave)


def test_what_the_client_received_survives_a_kill(ouli, grpc_origin, through):
    def ask_all(chat):
        return [chat.ask(b"%d" % number) for number in range(50)]

    with ouli.record() as proxy, Stub(proxy, grpc_origin) as stub:
        chat = stub.chat()
        live = ask_all(chat)
        proxy.kill()
    assert through("replay", lambda stub: ask_all(stub.chat())) == live


def test_secrets_reach_the_origin_and_not_the_file(ouli, grpc_origin, through):
    def run(mode, secret):
        field = b"\x0a%c%s" % (len(secret), secret.encode())
        return through(mode, lambda stub: stub.unary(field, metadata=[("authorization", f"Bearer h-{secret[::-1]}")]),
                       "--redact-env", "KEY", env={"KEY": secret})

    assert run("record", "s3cr3t-value-0451") == b"\x0a\x11s3cr3t-value-0451 #1"
    assert grpc_origin.metadata[0]["authorization"] == "Bearer h-1540-eulav-t3rc3s"
    stored = ouli.file().read_bytes()
    assert b"s3cr3t" not in stored and b"t3rc3s" not in stored
    assert run("replay", "another-value-777").endswith(b" #1")


@pytest.mark.sanitized
def test_auto_records_only_the_calls_that_are_new(through, grpc_origin):
    def client(stub):
        return stub.unary(b"a"), stub.unary(b"b"), stub.join(b"x", b"z"), stub.ping_pong(b"p", b"q")

    through("auto", lambda stub: (stub.unary(b"a"), stub.join(b"x", b"y"), stub.ping_pong(b"o")))
    for mode in ("auto", "auto", "replay"):
        assert through(mode, client) == (b"a #1", b"b #4", b"x+z #5", [b"p #6", b"q #7"])
    assert len(grpc_origin.heard) == 7


@pytest.mark.sanitized
def test_an_origin_that_is_down_is_unavailable(ouli, grpc_origin):
    grpc_origin.stop()
    with ouli.record() as proxy, Stub(proxy, grpc_origin) as stub:
        error = failure(stub.unary, b"a")
        proxy.stop(status=None)
    assert error.code() == StatusCode.UNAVAILABLE and grpc_origin.address in error.details()


@pytest.mark.sanitized
@pytest.mark.parametrize("mode", ["record", "replay"])
def test_a_message_over_the_limit_is_refused(ouli, grpc_origin, through, mode):
    through("record", lambda stub: stub.unary(b"a"))
    ouli.configure("[limits]\nmessage_bytes = 1000\n")
    with ouli.start(mode) as proxy, Stub(proxy, grpc_origin) as stub:
        error = failure(stub.unary, bytes(1001))
        proxy.stop(status=None)
    assert error.code() == StatusCode.RESOURCE_EXHAUSTED and "limits.message_bytes" in error.details()


def test_a_stub_gives_a_call_its_message_or_its_status(ouli, through):
    ouli.configure("""
        [[rule]]
        path = "/Test/Unary"
        stub = [{ base64 = "AAAAAAJoaQ==" }, { headers = { grpc-status = 5, grpc-message = "gone" } }]""")

    def client(stub):
        first = stub.unary(b"a")
        with pytest.raises(grpc.RpcError) as refused:
            stub.unary(b"a")
        return first, refused.value.code(), refused.value.details()

    assert through("replay", client) == (b"hi", StatusCode.NOT_FOUND, "gone")
