"""The recordings of google/test-server."""

import asyncio
import json

import aiohttp
import pytest

from documents import import_text

API = "https://api.test"
LOG = '>8 {"a":1}\n<15 {\n  "é": 2\n}\n\n<4 bye\n'


def recording(url, segments, headers, name="Chat tests first"):
    sent = {"Content-Type": "application/json", "Content-Length": "999", "Test-Name": name}
    return json.dumps({"recordID": name.replace(" ", "_"), "interactions": [{
        "request": {"method": "POST", "url": url, "headers": sent, "bodySegments": [{"a": 1, "b": "<é>"}],
                    "serverAddress": "api.test", "port": 443, "protocol": "https"},
        "response": {"statusCode": 200, "headers": headers, "bodySegments": segments}}]})


def ask(proxy, target, **options):
    return proxy.post(API + target, json={"b": "<é>", "a": 1}, **options)


def test_a_stale_coding_and_length_are_mended(ouli):
    stale = {"Content-Type": "application/json", "Content-Encoding": "gzip", "Content-Length": "3"}
    import_text(ouli, recording("/count", [{"total": 11}], stale))
    with ouli.replay() as proxy:
        assert ask(proxy, "/count").json() == {"total": 11}


def test_each_segment_of_a_stream_is_an_event(ouli):
    import_text(ouli, recording("/stream?alt=sse", [{"n": 1}, {"n": 2}], {"Content-Type": "text/event-stream"}))
    with ouli.replay() as proxy:
        assert ask(proxy, "/stream?alt=sse").text == 'data: {"n":1}\n\ndata: {"n":2}\n\n'


def test_a_folder_gets_each_file_under_the_name_that_its_client_sends(ouli):
    names = ["Chat tests first", "Chat tests second"]
    for number, name in enumerate(names):
        (ouli.root / f"{number}.json").write_text(recording("/who", [name], {}, name))
    ouli.run("import", "0.json", "1.json", "-o", "recordings/")
    with ouli.replay() as proxy:
        assert [ask(proxy, "/who", headers={"Test-Name": name}).json() for name in names] == names
    assert "would both become" in ouli.run("import", "0.json", "./0.json", "-o", "recordings", status=2).stderr


@pytest.mark.parametrize("log", [LOG, LOG.replace("\n", "\r\n"), LOG[:-1]], ids=["clean", "crlf", "no last newline"])
def test_a_websocket_log_replays_at_the_given_url(ouli, log):
    async def converse(proxy):
        async with aiohttp.ClientSession() as client, client.ws_connect("ws://api.test/live", proxy=proxy.url) as peer:
            await peer.send_str('{"a":1}')
            return [await peer.receive_str(), await peer.receive_str()]

    import_text(ouli, log, "--url", "ws://api.test/live")
    with ouli.replay() as proxy:
        assert asyncio.run(converse(proxy)) == ['{\n  "é": 2\n}\n', "bye"]


def test_a_websocket_log_needs_its_url_and_right_counts(ouli):
    assert "--url" in import_text(ouli, LOG, status=2).stderr
    assert "line 6" in import_text(ouli, LOG.replace("<4", "<9"), "--url", "ws://api.test/", status=1).stderr


def test_a_websocket_log_of_another_host_is_left_out(ouli):
    import_text(ouli, LOG, "--url", "ws://api.test/live", "--host", "shop.test", status=None)
    assert not ouli.file().exists()
