"""The ids of JSON-RPC calls come from a counter, which may stand anywhere when a test begins."""

import itertools
import json

import pytest

from websocket_peers import SocketOrigin, talk

pytestmark = pytest.mark.sanitized


def call(number, method="poll"):
    return {"jsonrpc": "2.0", "id": number, "method": method}


def answering():
    turns = itertools.count(1)
    return lambda asked: {"jsonrpc": "2.0", "id": asked["id"], "result": {"id": next(turns)}}


@pytest.mark.parametrize("first", [0, 1, 2, 3, 100])
def test_polls_keep_their_order_and_their_results(ouli, origin, first):
    answer = answering()
    url = origin.on("/rpc", lambda request: answer(request.json()))
    for start, number in (ouli.record, 1), (ouli.replay, first):
        with start() as proxy:
            answers = [proxy.post(url, json=call(number + turn)).json() for turn in range(3)]
        assert [(one["id"], one["result"]["id"]) for one in answers] == [(number + n, 1 + n) for n in range(3)]


def test_calls_that_overtake_each_other_keep_their_own_answers(ouli, origin):
    answer = answering()
    url = origin.on("/rpc", lambda request: answer(request.json()))
    for start, numbers in (ouli.record, [1, 2, 3]), (ouli.replay, [1, 3, 2]):
        with start() as proxy:
            assert [proxy.post(url, json=call(number)).json()["result"]["id"] for number in numbers] == numbers


def test_a_test_run_alone_gets_the_answer_to_its_own_call(ouli, origin):
    answer = answering()
    url = origin.on("/rpc", lambda request: answer(request.json()))
    with ouli.record() as proxy:
        for number, method in enumerate(["poll", "other", "poll"]):
            proxy.post(url, json=call(number, method))
    with ouli.replay() as proxy:
        assert proxy.post(url, json=call(2)).json()["result"] == {"id": 3}


@pytest.mark.parametrize("first", [0, 1, 2, 100])
def test_so_do_polls_over_a_websocket(ouli, first):
    answer = answering()

    async def serve(socket):
        async for message in socket:
            await socket.send(json.dumps(answer(json.loads(message))))

    server = SocketOrigin()
    url = server.on("/rpc", serve)
    for start, number in (ouli.record, 1), (ouli.replay, first):
        with start() as proxy:
            answers = map(json.loads, talk(proxy, url, *(json.dumps(call(number + turn)) for turn in range(3))))
        assert [(one["id"], one["result"]["id"]) for one in answers] == [(number + n, 1 + n) for n in range(3)]
    server.stop()
