"""docs/format.md is enough to write a reader from, and the files of version 1 stay readable."""

import gzip
import json
import re
import shutil

import pytest

from format_reader import TO_CLIENT, TO_SERVER, Recording, payload
from harness import PROJECT

FIXTURES = PROJECT / "tests/fixtures/v1"
KEY = bytes([1, 2, 3]).ljust(32, b"\0")
KEYED = {"env": {"OULI_KEY_ENV": "KEY", "KEY": KEY.hex()}}
WITH_ITEMS = ["plain", "lz4", "zstd", "dictionary", "encrypted", "tombstone", "open", "parts"]


def item(number):
    """The body of /items/NUMBER in the fixtures."""
    ids = range(number % 2 * 100, 200)
    return "".join(f'{{"id":{id},"state":"active","tags":[]}},' for id in ids)[:1200].encode()


def read_beside_ouli(ouli, file):
    interactions = Recording(file, KEY).interactions
    listed = map(json.loads, ouli.run("ls", "--json", file, **KEYED).stdout.splitlines())
    assert [(row["request_hash"], row["status"], row["response_bytes"]) for row in listed] == [
        (it.request_hash.hex(), it.status, len(payload(it, TO_CLIENT))) for it in interactions]
    return interactions


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("*.ouli")), ids=lambda file: file.stem)
def test_another_reader_agrees_on_every_fixture(ouli, file):
    interactions = read_beside_ouli(ouli, file)
    if file.stem in WITH_ITEMS:
        assert [(it.target, payload(it, TO_CLIENT)) for it in interactions] == [
            (b"/items/%d" % number, item(number)) for number in range(3)]


def test_the_fixtures_hold_every_frame_type_packing_opcode_and_section():
    recordings = [Recording(file, KEY) for file in FIXTURES.glob("*.ouli")]
    frames = [frame for recording in recordings for frame in recording.frames.values()]
    assert {frame.type for frame in frames} == set(range(1, 12))
    assert {frame.packing for frame in frames} == {0, 1, 2, 3}
    assert {frame.chunk[1] for frame in frames if frame.chunk} == {0, 1, 2, 8, 16, 17, 18, 19, 20}
    assert {kind for recording in recordings for kind in recording.parts[0].sections} == set(range(1, 8))


def test_the_fixtures_are_replayed_before_and_after_compact(ouli):
    shutil.copytree(FIXTURES, ouli.dir)
    for _ in range(2):
        with ouli.replay(**KEYED) as proxy:
            for name in WITH_ITEMS:
                with proxy.session(name) as session:
                    bodies = [session.get(f"https://api.example/items/{number}").content for number in range(3)]
                assert bodies == [item(0), item(1), item(2)], name
            assert proxy.curl("-H", "Test-Name: stream", "https://api.example/events") == b"data: one\n\ndata: two\n\n"
            assert proxy.get("https://api.example/removed", "tombstone").headers["X-Ouli-Error"] == "miss"
            assert proxy.get("https://api.example/torn", "open").headers["X-Ouli-Error"] == "miss"
            assert proxy.post("http://127.0.0.1:8099/orders?b=2&a=1", "recorded", json={"n": 1}).json() == {"id": 7}
        ouli.run("compact", ouli.dir, **KEYED)


@pytest.mark.parametrize("flags", [[], ["--compression", "lz4"], ["--compression", "zstd", "--key-env", "KEY"]],
                         ids=["plain", "lz4", "zstd encrypted"])
@pytest.mark.parametrize("stop", ["stop", "kill"])
def test_another_reader_finds_what_the_proxy_recorded(ouli, origin, flags, stop):
    coded = gzip.compress(item(1))
    with ouli.record(*flags, env={"KEY": KEY.hex()}) as proxy:
        proxy.post(origin.on("/a", item(0)), data=item(1), headers={"X-Trace": "1"})
        proxy.get(origin.on("/b", coded, headers={"Content-Encoding": "gzip"}))
        proxy.get(origin.on("/c", lambda _: iter([b"one", b"two"])), headers={"X-Ouli-Reset-Chain": "true"})
        getattr(proxy, stop)()
    interactions = read_beside_ouli(ouli, ouli.file())
    first = interactions[0]
    assert (first.method, first.scheme, first.host, first.port) == (b"POST", b"http", b"127.0.0.1", origin.port)
    assert re.search(b"^X-Trace: 1\r$", first.headers, re.M) and payload(first, TO_SERVER) == item(1)
    assert first.head == b"HTTP/1.1 200 OK\r\nContent-Length: 1200\r\n\r\n"
    assert [payload(it, TO_CLIENT) for it in interactions] == [item(0), coded, b"onetwo"]
