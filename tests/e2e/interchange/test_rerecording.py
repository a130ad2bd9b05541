"""Recording again leaves the file alone unless something changed."""

import gzip
import itertools
import time

import pytest

from harness import Reply


@pytest.fixture
def take(ouli, origin):
    """Records one request, whose answer differs each time in ways that mean nothing. Returns the file's bytes."""
    counter = itertools.count(1)

    def record(*flags, body=b"same", status=200, kind="text/plain", paths=("/a",)):
        count = next(counter)
        headers = {"Date": f"Mon, 0{count} Jan 2024 00:00:00 GMT", "X-Request-Id": count, "Content-Type": kind,
                   "Set-Cookie": f"visit={count}", "Content-Encoding": "gzip"}
        with ouli.record(*flags) as proxy:
            for path in paths:
                url = origin.on(path, lambda _: Reply(gzip.compress(body, mtime=count), status, headers))
                assert proxy.get(url, headers={"Traceparent": str(count)}).content == body
        assert [file.name for file in ouli.dir.iterdir()] == ["default.ouli"]
        return ouli.file().read_bytes()

    return record


@pytest.mark.parametrize("flags", [(), ("--compression", "zstd"), ("--key-env", "KEY"), ("--max-age", "1h")], ids=str)
def test_the_same_traffic_leaves_the_file_byte_for_byte(ouli, take, flags):
    ouli.env["KEY"] = "ab" * 32
    assert take(*flags) == take(*flags)


@pytest.mark.parametrize("change", [{"body": b"other"}, {"status": 404}, {"kind": "text/html"}, {"paths": ["/b"]},
                                    {"paths": ["/a", "/a"]}], ids=str)
def test_a_real_change_replaces_the_file(take, change):
    assert take() != take(**change)


def test_an_expired_recording_is_replaced(take):
    expiring = take("--max-age", "50ms")
    time.sleep(0.06)
    assert take("--max-age", "1h") != expiring


def test_a_recording_that_holds_what_is_now_a_secret_is_replaced(ouli, take):
    paths = ["/key/hunter2hunter2"]
    assert b"hunter2" in take(paths=paths)
    ouli.env["PASSWORD"] = "hunter2hunter2"
    assert b"hunter2" not in take("--redact-env", "PASSWORD", paths=paths)
