"""A recording that is replaced, truncated or damaged while it is being replayed."""

import contextlib
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from harness import raw_request, wait_for

REWIND = ["X-Ouli-Reset-Chain: true"]
OLD, NEW = b"o" * 50_000, b"n" * 90_000


@pytest.fixture
def url(ouli, origin):
    """Answered with OLD by the recording `default`, and with NEW by `new`."""
    with ouli.record() as proxy:
        proxy.ask(origin.on("/", OLD))
        proxy.ask(origin.on("/", NEW), headers=["X-Ouli-Recording: new"])
    return origin.url()


@pytest.mark.sanitized
def test_a_replaced_file_is_picked_up(ouli, url):
    with ouli.replay() as proxy:
        assert proxy.ask(url).body == OLD
        ouli.file("new").replace(ouli.file())
        wait_for(lambda: proxy.ask(url).body == NEW, "the new file to be served")


def test_a_deleted_file_serves_until_the_next_rewind(ouli, url):
    with ouli.replay() as proxy:
        proxy.ask(url)
        ouli.file().unlink()
        assert proxy.ask(url).body == OLD
        assert proxy.ask(url, headers=REWIND).refusal == (502, "miss")


def test_a_file_that_appears_later_is_found(ouli, url):
    with ouli.replay("--name", "late") as proxy:
        assert proxy.ask(url).refusal == (502, "miss")
        ouli.file("new").replace(ouli.file("late"))
        assert proxy.ask(url).body == NEW


@pytest.mark.parametrize("size", [0, 100, 4096, 30_000, 50_000])
def test_a_file_truncated_in_place_gives_no_wrong_bytes(ouli, url, size):
    with ouli.replay() as proxy:
        proxy.ask(url)
        os.truncate(ouli.file(), size)
        answer = proxy.ask(url)
        assert answer.refusal == (502, "corrupt") and "default.ouli" in answer.json()["message"]
        assert proxy.ask(url, headers=["X-Ouli-Recording: new"]).body == NEW


@pytest.mark.sanitized
def test_a_file_overwritten_in_place_gives_no_wrong_bytes(ouli, url):
    with ouli.replay() as proxy:
        proxy.ask(url)
        shutil.copyfile(ouli.file("new"), ouli.file())
        answer = proxy.ask(url)
        assert answer.refusal == (502, "corrupt") or answer.body == NEW
        assert proxy.ask(url, headers=REWIND).body == NEW


@pytest.mark.parametrize("change", ["truncate", "overwrite"])
@pytest.mark.parametrize("chunked", [False, True], ids=["sized", "chunked"])
def test_a_body_under_way_when_its_file_changes_is_broken_off(ouli, any_origin, change, chunked):
    with ouli.record() as proxy:
        for name, letter in (("default", b"o"), ("new", b"n")):
            body = letter * (12 << 20)
            proxy.get(any_origin.on("/", iter([body]) if chunked else body), name=name)
    with ouli.replay() as proxy:
        download = proxy.get(any_origin.url(), stream=True)
        assert download.status_code == 200
        if change == "truncate":
            os.truncate(ouli.file(), 4096)
        else:
            shutil.copyfile(ouli.file("new"), ouli.file())
        received = bytearray()
        # Only these errors: a body that hangs until the client's timeout was not broken off.
        with contextlib.suppress(requests.exceptions.ChunkedEncodingError, requests.exceptions.SSLError):
            for piece in download.iter_content(1 << 16):
                received += piece
        assert len(received) < 12 << 20
        assert proxy.control("/__ouli/health").status_code == 200


@pytest.mark.concurrency
def test_clients_get_one_take_or_the_other_while_files_are_swapped_and_rewound(ouli, url):
    takes = [ouli.file(name).read_bytes() for name in ("new", "default")]
    with ouli.replay("--threads", "4") as proxy, ThreadPoolExecutor(4) as pool:
        def fetch_many(_):
            with proxy.connect() as wire:
                return {wire.ask(raw_request(url)).body for _ in range(200)}

        fetched = pool.map(fetch_many, range(4))
        for take, body in [*zip(takes, (NEW, OLD))] * 15:
            (ouli.root / "next").write_bytes(take)
            (ouli.root / "next").replace(ouli.file())
            assert proxy.ask(url, headers=REWIND).body == body
        assert set().union(*fetched) <= {OLD, NEW}


@pytest.mark.parametrize("damage", [lambda data: data[:-1], lambda data: data[:9000] + b"X" + data[9001:]],
                         ids=["cut", "flipped"])
def test_nothing_is_served_from_a_damaged_file_until_it_is_mended(ouli, url, damage):
    sound = ouli.file().read_bytes()
    ouli.file().write_bytes(damage(sound))
    with ouli.replay() as proxy:
        answer = proxy.ask(url)
        assert answer.refusal == (502, "corrupt") and "default.ouli" in answer.json()["message"]
        ouli.file().write_bytes(sound)
        assert proxy.ask(url, headers=REWIND).body == OLD
