import asyncio
import json
import random
import ssl
import time

import aiohttp
import pytest
import websockets

from harness import raw_request, wait_for
from harness.showcase import interaction, store
from websocket_peers import Socket, talk

HANDSHAKE = ["Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13",
             "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ=="]


@pytest.fixture
def recorded(ouli, ws_origin):
    """Records conversations, each a list of messages, stops the origin and returns their URL."""
    def record(*conversations, url=ws_origin.url()):
        with ouli.record() as proxy:
            for messages in conversations:
                talk(proxy, url, *messages)
        ws_origin.stop()
        return url

    return record


def test_text_binary_fragmented_empty_and_large_messages_replay(ouli, any_ws_origin):
    large = random.Random(1).randbytes(3 << 20)
    live, replayed = ouli.round_trip(any_ws_origin, lambda proxy: talk(
        proxy, any_ws_origin.url("/chat?room=1"), "héllo", b"\x00\xff", ["frag", "ments"], "", large))
    assert live == replayed == ["héllo #1", b"\x00\xff #2", "fragments #3", " #4", large + b" #5"]


@pytest.mark.sanitized
def test_aiohttp_in_absolute_form_and_through_connect(ouli, any_ws_origin):
    async def converse(proxy):
        trust = ssl.create_default_context(cafile=proxy.ca_file)
        async with aiohttp.ClientSession() as session:
            async with session.ws_connect(any_ws_origin.url(), proxy=proxy.url, ssl=trust, compress=15,
                                          protocols=["chat.v1"]) as socket:
                await socket.send_str("one")
                answer = await socket.receive_str()
            return socket.protocol, answer, socket.close_code

    live, replayed = ouli.round_trip(any_ws_origin, lambda proxy: asyncio.run(converse(proxy)))
    assert live == replayed == ("chat.v1", "one #1", 1000)


def test_node_ws(ouli, any_ws_origin, node):
    live, replayed = ouli.round_trip(any_ws_origin, lambda proxy: node(proxy, "ws_client.mjs", any_ws_origin.url()))
    assert live == replayed == ["chat.v1", "fragments #1", b"\x00\xff #2".hex(), 4001]
    assert any_ws_origin.closes == [(4001, "done")]


@pytest.mark.sanitized
def test_the_origins_fragments_and_close_replay(ouli, ws_origin):
    async def farewell(socket):
        await socket.send(["good", "bye"])
        await socket.close(4404, "no such café")

    def client(proxy):
        with Socket(proxy, ws_origin.on("/", farewell)) as socket:
            return socket.receive(), socket.ending()

    assert ouli.round_trip(ws_origin, client) == (("goodbye", (4404, "no such café")),) * 2


def test_a_subprotocol_chooses_the_conversation(ouli, ws_origin):
    def agreed(proxy, *offer):
        with Socket(proxy, ws_origin.url(), subprotocols=offer) as socket:
            return socket.protocol.subprotocol, socket.ask("hi")

    with ouli.record() as proxy:
        live = [agreed(proxy, "chat.v1"), agreed(proxy, "other", "chat.v2")]
    with ouli.replay() as proxy:
        assert [agreed(proxy, "other", "chat.v2"), agreed(proxy, "chat.v1")] == live[::-1]
        with pytest.raises(websockets.InvalidStatusCode, match="502"):
            agreed(proxy, "chat.v3")
    assert live == [("chat.v1", "hi #1"), ("chat.v2", "hi #2")]


@pytest.mark.sanitized
def test_a_refused_upgrade_is_an_ordinary_response(ouli, ws_origin):
    def client(proxy):
        answer = proxy.ask(f"http://{ws_origin.address}/refused", headers=HANDSHAKE)
        return answer.status, answer.header("X-Why"), answer.body

    assert ouli.round_trip(ws_origin, client) == ((403, "closed", b"members only"),) * 2


def test_an_unknown_handshake_is_an_ordinary_miss(ouli, recorded):
    url = recorded(["a"])
    with ouli.replay() as proxy:
        assert proxy.ask(url + "other", headers=HANDSHAKE).refusal == (502, "miss")
        assert proxy.ask(url).refusal == (502, "miss")


def test_a_server_message_waits_for_the_client_messages_before_it(ouli, recorded):
    url = recorded(["a", "b"])
    with ouli.replay() as proxy, Socket(proxy, url) as socket:
        assert socket.unread() == []
        assert socket.ask("a") == "a #1"
        assert socket.unread() == []
        assert socket.ask("b") == "b #2"


@pytest.mark.sanitized
def test_the_origins_pings_are_answered(ouli, ws_origin):
    async def ping_first(socket):
        await (await socket.ping())
        await socket.send("alive")

    def client(proxy):
        with Socket(proxy, ws_origin.on("/", ping_first)) as socket:
            return socket.receive()

    assert ouli.round_trip(ws_origin, client) == ("alive", "alive")


def test_messages_match_by_the_body_rules(ouli, ws_origin, recorded):
    async def rpc(socket):
        async for message in socket:
            await socket.send(json.dumps({"id": json.loads(message)["id"], "result": 42}))

    url = recorded(['{"id": 1, "method": "sum", "at": 100}'], url=ws_origin.on("/rpc", rpc))
    ouli.configure('[match]\nignore_json = ["/at"]\necho_json = ["/id"]\n')
    with ouli.replay() as proxy:
        assert talk(proxy, url, '{"at":200,"method":"sum","id":"x7"}') == ['{"id": "x7", "result": 42}']


@pytest.mark.sanitized
def test_only_relaxed_order_lets_messages_arrive_reordered(ouli, recorded):
    url = recorded(["a", "b", "c"])
    with ouli.replay() as proxy, Socket(proxy, url) as socket:
        socket.send("c", "b")
        assert socket.unread() == []
        socket.send("a")
        assert [socket.receive() for _ in range(3)] == ["a #1", "b #2", "c #3"]
    with ouli.replay("--order", "strict") as proxy, Socket(proxy, url) as socket:
        socket.send("b")
        assert socket.ending()[0] == 1011


@pytest.mark.sanitized
@pytest.mark.parametrize("messages, shown", [
    (['{"city": "Rome"}'], "/city"), ([b'{"city": "Oslo"}'], "Oslo"), (['{"city": "Oslo"}', "one more"], "one more")
], ids=["other value", "other opcode", "extra message"])
def test_a_mismatch_closes_with_1011_and_counts_as_a_miss(ouli, recorded, report, messages, shown):
    url = recorded(['{"city": "Oslo"}'])
    with ouli.replay(*report.flags) as proxy, Socket(proxy, url) as socket:
        for message in messages[:-1]:
            socket.ask(message)
        socket.send(messages[-1])
        code, reason = socket.ending()
        assert code == 1011 and "never recorded" in reason
        proxy.wait_for_log(shown)
    assert len(report()["misses"]) == 1 and report()["hits"] == 0


@pytest.mark.sanitized
def test_conversations_at_one_url_are_told_apart_by_their_messages(ouli, recorded):
    url = recorded(["login", "a"], ["login", "b"], ["c"], ["c"])
    with ouli.replay() as proxy:
        assert [talk(proxy, url, "c") for _ in range(3)] == [["c #5"], ["c #6"], ["c #6"]]
        assert talk(proxy, url, "login", "b")[1] == "b #4"
        assert talk(proxy, url, "login", "a") == ["login #1", "a #2"]
        assert talk(proxy, url, "c", extra_headers={"X-Ouli-Reset-Chain": "true"}) == ["c #5"]


@pytest.mark.concurrency
def test_simultaneous_connections_each_get_their_own_conversation(ouli, ws_origin):
    def client(proxy, users):
        sockets = {user: Socket(proxy, ws_origin.url()) for user in users}
        answers = {(user, turn): sockets[user].ask(f"{user} {turn}") for turn in range(5) for user in users}
        assert {socket.close() for socket in sockets.values()} == {(1000, "")}
        return answers

    with ouli.record("--threads", "2") as proxy:
        live = client(proxy, range(12))
    ws_origin.stop()
    with ouli.replay("--threads", "2") as proxy:
        assert client(proxy, range(11, -1, -1)) == live


def test_a_client_may_close_early(ouli, recorded, report):
    url = recorded(["a", "b"])
    with ouli.replay(*report.flags) as proxy, Socket(proxy, url) as socket:
        socket.ask("a")
        assert socket.close(4000, "enough") == (4000, "enough")
    assert not report()["misses"]


@pytest.mark.sanitized
@pytest.mark.parametrize("ending", ["client vanishes", "recorder stops", "recorder is killed"])
def test_an_unfinished_conversation_replays_and_stays_open(ouli, ws_origin, ending):
    with ouli.record() as proxy, Socket(proxy, ws_origin.url()) as socket:
        live = [socket.ask(str(number)) for number in range(50)]
        {"client vanishes": socket.vanish, "recorder stops": proxy.stop, "recorder is killed": proxy.kill}[ending]()
    ws_origin.stop()
    with ouli.replay() as proxy, Socket(proxy, ws_origin.url()) as socket:
        assert [socket.ask(str(number)) for number in range(50)] == live
        assert socket.unread() == []
        assert socket.close() == (1000, "")


@pytest.mark.sanitized
def test_an_origin_that_breaks_off_does_so_in_replay(ouli, ws_origin):
    async def break_off(socket):
        await socket.send("hello")
        await socket.recv()
        socket.transport.abort()

    def client(proxy):
        with Socket(proxy, ws_origin.on("/", break_off)) as socket:
            greeting = socket.receive()
            socket.send("a")
            return greeting, socket.ending()

    with ouli.record() as proxy:
        live = client(proxy)
        proxy.stop(status=None)
    with ouli.replay() as proxy:
        assert client(proxy) == live == ("hello", (1006, ""))


def test_recorded_timing_paces_the_answers(ouli, ws_origin, recorded):
    async def slow(socket):
        async for message in socket:
            await asyncio.sleep(0.1)
            await socket.send(message)

    url = recorded(["a"], url=ws_origin.on("/slow", slow))
    with ouli.replay("--timing", "recorded") as proxy, Socket(proxy, url) as socket:
        start = time.monotonic()
        assert socket.ask("a") == "a"
        assert time.monotonic() - start >= 0.09


@pytest.mark.sanitized
def test_a_client_may_ping_and_close_during_a_pause(ouli):
    url, hour = "ws://shop.test:80/", 3600 * 10**9
    store(ouli, "default", [interaction(url, media_type="", status=101, chunks=[
        {"from": "client", "data": "a"}, {"from": "server", "data": "late", "at_ns": hour}])])
    with ouli.replay("--timing", "recorded") as proxy, Socket(proxy, url) as socket:
        socket.send("a")
        assert socket.unread() == []
        assert socket.close() == (1000, "")


@pytest.mark.sanitized
def test_secrets_reach_the_origin_and_not_the_file(ouli, ws_origin):
    def client(proxy, secret):
        return talk(proxy, ws_origin.url(f"/?access_token=query-{secret}"), json.dumps({"password": f"json-{secret}"}),
                    f"key env-{secret}".encode(), extra_headers={"Authorization": f"Bearer header-{secret}"})

    with ouli.record("--redact-env", "KEY", env={"KEY": "env-s3cr3t-0451"}) as proxy:
        assert client(proxy, "s3cr3t-0451")[1] == b"key env-s3cr3t-0451 #2"
    assert ws_origin.heard[0] == '{"password": "json-s3cr3t-0451"}'
    assert b"s3cr3t" not in ouli.file().read_bytes()
    ws_origin.stop()
    with ouli.replay("--redact-env", "KEY", env={"KEY": "env-other-value"}) as proxy:
        assert client(proxy, "other-value")[1].endswith(b" #2")


@pytest.mark.sanitized
def test_auto_records_a_new_conversation_and_then_replays_it(ouli, ws_origin):
    for _ in range(2):
        with ouli.auto() as proxy:
            assert talk(proxy, ws_origin.url(), "a", "b") == ["a #1", "b #2"]
    assert len(ws_origin.handshakes) == 1
    for _ in range(2):
        with ouli.auto() as proxy:
            assert talk(proxy, ws_origin.url(), "c", "d") == ["c #3", "d #4"]
            assert talk(proxy, ws_origin.url(), "a", "b") == ["a #1", "b #2"]
    assert len(ws_origin.handshakes) == 2


def test_compressed_and_encrypted_recordings_replay(ouli, ws_origin):
    ouli.env["KEY"] = "ab" * 32
    live, replayed = ouli.round_trip(ws_origin, lambda proxy: talk(proxy, ws_origin.url(), "x" * 5000, "y" * 5000),
                                     "--compression", "zstd", "--key-env", "KEY")
    assert live == replayed == ["x" * 5000 + " #1", "y" * 5000 + " #2"]
    ouli.env["OULI_KEY_ENV"] = "KEY"
    assert {"compressed", "encrypted"} <= set(ouli.interactions()[0]["flags"])


@pytest.mark.sanitized
@pytest.mark.parametrize("mode", ["record", "replay", "auto"])
def test_a_passed_through_conversation_is_not_recorded(ouli, ws_origin, mode):
    with ouli.start(mode, "--pass-through", "127.0.0.1") as proxy, proxy.connect() as wire:
        assert wire.ask(raw_request(ws_origin.url(), headers=HANDSHAKE)).status == 101
        wire.send(b"\x81\x81\0\0\0\0a")
        assert wire.read(6) == b"\x81\x04a #1"
    assert not ouli.file().exists()


@pytest.mark.sanitized
@pytest.mark.parametrize("mode", ["record", "replay"])
@pytest.mark.parametrize("frame, code", [
    (b"\x81\x01a", 1002), (b"\xc1\x81\0\0\0\0a", 1002), (b"\x81\x81\0\0\0\0\xff", 1007),
    (b"\x82\xff" + (1 << 40).to_bytes(8, "big") + bytes(4), 1009),
], ids=["unmasked", "compressed", "bad UTF-8", "too long"])
def test_a_broken_frame_closes_with_the_fitting_code(ouli, ws_origin, mode, frame, code):
    with ouli.record() as proxy:
        talk(proxy, ws_origin.url(), "a")
    with ouli.start(mode) as proxy, proxy.connect() as wire:
        answer = wire.ask(raw_request(ws_origin.url(), headers=HANDSHAKE))
        assert answer.header("Sec-WebSocket-Accept") == "s3pPLMBiTxaQ9kYGzzhZRbK+xOo="
        wire.send(frame)
        assert wire.read(4) == b"\x88\x02" + code.to_bytes(2, "big")
        wait_for(lambda: "closing a WebSocket" in proxy.log)
        proxy.stop(status=None)


def test_each_caller_follows_its_own_conversation(ouli, ws_origin):
    def client(proxy, keys):
        return [talk(proxy, ws_origin.url(f"/chat?api_key={key}"), "hello") for key in keys]

    with ouli.record() as proxy:
        live = client(proxy, ["ann", "bob"])
    with ouli.replay() as proxy:
        assert client(proxy, ["bob", "ann"]) == live[::-1] != live


def test_a_word_that_another_test_made_a_secret_still_matches_in_a_message(ouli, ws_origin, origin):
    with ouli.record() as proxy:
        proxy.get(origin.url("/login"), "other", auth=("me", "integration-suite"))
        talk(proxy, ws_origin.url(), '{"join":"integration-suite"}')
    ws_origin.stop()
    with ouli.replay() as proxy:
        assert talk(proxy, ws_origin.url(), '{"join":"integration-suite"}')[0].endswith("#1")
        with pytest.raises(websockets.ConnectionClosed):
            talk(proxy, ws_origin.url(), '{"join":"lobby"}')


@pytest.mark.parametrize("code", [1012, 1014])
def test_a_registered_close_code_is_passed_on(ouli, ws_origin, code):
    async def farewell(socket):
        await socket.close(code)

    def client(proxy):
        with Socket(proxy, ws_origin.on("/", farewell)) as socket:
            return socket.ending()

    assert ouli.round_trip(ws_origin, client) == ((code, ""),) * 2
