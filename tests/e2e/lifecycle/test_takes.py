"""What a run leaves on disk: re-recording, determinism, --prune, --max-age, --fsync and --report."""

import json
import re
import time

import pytest

from harness import traced, wait_for


def visit(proxy, origin, *paths):
    return [proxy.ask(origin.url(path)).status for path in paths]


def record(ouli, origin, *paths):
    with ouli.record() as proxy:
        visit(proxy, origin, *paths)


def replay(ouli, origin, *paths, flags=()):
    with ouli.replay(*flags) as proxy:
        return visit(proxy, origin, *paths)


def test_the_old_take_stays_until_the_new_one_is_sealed(ouli, origin):
    record(ouli, origin, "/old")
    old = ouli.file().read_bytes()
    with ouli.record() as proxy:
        visit(proxy, origin, "/new")
        assert ouli.file().read_bytes() == old
    assert replay(ouli, origin, "/old", "/new") == [502, 200]
    assert [file.name for file in ouli.dir.iterdir()] == ["default.ouli"]


@pytest.mark.parametrize("paths", [[], ["/old"]], ids=["no request", "origin down"])
def test_a_re_record_that_recorded_nothing_keeps_the_old_take(ouli, origin, paths):
    record(ouli, origin, "/old")
    old = ouli.file().read_bytes()
    origin.stop()
    record(ouli, origin, *paths)
    assert {file.name: file.read_bytes() for file in ouli.dir.iterdir()} == {"default.ouli": old}


def test_replay_writes_nothing(ouli, origin):
    def snapshot():
        return {path: path.stat().st_mtime_ns for path in (ouli.dir, *ouli.dir.iterdir())}

    record(ouli, origin, "/a", "/b")
    before = snapshot()
    assert replay(ouli, origin, "/a", "/c") == [200, 502]
    assert snapshot() == before


def test_the_same_traffic_gives_the_same_bytes(ouli, raw_origin):
    """Even where the network splits it differently."""
    large = bytes(range(256)) * 4000
    answers = {"/small": b"Content-Length: 2\r\n\r\nok", "/large": b"Content-Length: %d\r\n\r\n" % len(large) + large,
               "/chunked": b"Transfer-Encoding: chunked\r\n\r\n3\r\none\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(large), large)}

    def answer_in_pieces(wire):
        while True:
            answer = b"HTTP/1.1 200 OK\r\n" + answers[wire.read_request().path]
            for start in range(0, len(answer), piece_size):
                wire.send(answer[start:start + piece_size])
                time.sleep(0.001)

    origin = raw_origin(answer_in_pieces)
    for piece_size in (30_001, 1 << 30):
        with ouli.record("--dir", str(piece_size), env={"SOURCE_DATE_EPOCH": "1700000000"}) as proxy:
            for path in answers:
                assert proxy.ask(origin.url(path), "POST", body=large).status == 200
    first, second = (file.read_bytes() for file in ouli.root.glob("*/default.ouli"))
    assert len(first) == len(second) and first == second


def test_prune_drops_what_nothing_asked_for(ouli, origin):
    record(ouli, origin, "/a", "/b", "/c")
    assert replay(ouli, origin, "/a", "/c", flags=["--prune"]) == [200, 200]
    ouli.run("verify", ouli.file())
    assert b"GET /b" not in ouli.file().read_bytes()
    assert replay(ouli, origin, "/a", "/b", "/c", flags=["--order", "strict"]) == [200, 502, 200]


def test_prune_in_auto_mode_keeps_what_was_just_recorded(ouli, origin):
    record(ouli, origin, "/a", "/b")
    with ouli.auto("--prune") as proxy:
        visit(proxy, origin, "/b", "/c")
    assert replay(ouli, origin, "/a", "/b", "/c") == [502, 200, 200]


def test_prune_counts_what_was_asked_before_a_rewind(ouli, origin):
    record(ouli, origin, "/a", "/b", "/c")
    with ouli.replay("--prune") as proxy:
        visit(proxy, origin, "/a")
        proxy.ask(origin.url("/b"), headers=["X-Ouli-Reset-Chain: true"])
    assert replay(ouli, origin, "/a", "/b", "/c") == [200, 200, 502]


@pytest.mark.parametrize("paths, ending", [([], "stop"), (["/a", "/b"], "stop"), (["/a"], "kill")],
                         ids=["recording not used", "all used", "no clean stop"])
def test_prune_leaves_the_file_alone(ouli, origin, paths, ending):
    record(ouli, origin, "/a", "/b")
    before = ouli.file().read_bytes()
    proxy = ouli.replay("--prune")
    visit(proxy, origin, *paths)
    getattr(proxy, ending)()
    assert ouli.file().read_bytes() == before


def test_prune_spares_a_file_that_was_replaced_meanwhile(ouli, origin):
    record(ouli, origin, "/a", "/b")
    with ouli.replay("--prune") as proxy:
        visit(proxy, origin, "/a")
        record(ouli, origin, "/c", "/d")
    assert replay(ouli, origin, "/c", "/d") == [200, 200]


def test_prune_keeps_a_recording_encrypted(ouli, origin):
    flags, env = ("--key-env", "KEY", "--compression", "zstd"), {"KEY": "ab" * 32}
    with ouli.record(*flags, env=env) as proxy:
        visit(proxy, origin, "/kept", "/dropped")
    with ouli.replay("--prune", *flags, env=env) as proxy:
        visit(proxy, origin, "/kept")
    assert b"/kept" not in ouli.file().read_bytes()
    with ouli.replay(*flags, env=env) as proxy:
        assert visit(proxy, origin, "/kept", "/dropped") == [200, 502]


def test_an_answer_past_max_age_is_refused_in_replay_and_renewed_in_auto_mode(ouli, origin):
    with ouli.record("--max-age", "1d", env={"SOURCE_DATE_EPOCH": int(time.time()) - 2 * 86_400}) as proxy:
        visit(proxy, origin, "/a")
    with ouli.replay() as proxy:
        assert proxy.ask(origin.url("/a")).refusal == (502, "expired")
    with ouli.auto("--max-age", "1d") as proxy:
        assert proxy.ask(origin.url("/a")).body == b"GET /a #2"
    with ouli.replay() as proxy:
        assert proxy.ask(origin.url("/a")).body == b"GET /a #2"


def test_an_answer_expires_under_a_running_replay(ouli, origin):
    with ouli.record("--max-age", "1s") as proxy:
        visit(proxy, origin, "/a")
    with ouli.replay() as proxy:
        wait_for(lambda: proxy.ask(origin.url("/a")).refusal == (502, "expired"), "the answer to expire")


@pytest.mark.parametrize("flags, synced", [([], False), (["--fsync"], True)], ids=["default", "fsync"])
def test_fsync_flushes_each_interaction_before_the_client_has_it(ouli, origin, flags, synced):
    trace = ouli.root / "trace"
    with ouli.record(*flags, **traced("trace=fsync,fdatasync", trace)) as proxy:
        counts = []
        for path in ("/a", "/b", "/c"):
            visit(proxy, origin, path)
            counts.append(len(re.findall(r"sync\(.*default", trace.read_text())))
    assert (counts[0] < counts[1] < counts[2]) == synced, counts


def test_the_report_counts_hits_repeats_misses_and_what_was_not_used(ouli, origin):
    file = ouli.root / "report.json"
    with ouli.record("--report", file) as proxy:
        visit(proxy, origin, "/a", "/b", "/c")
    assert json.loads(file.read_text())["recorded"] == 3
    replay(ouli, origin, "/a", "/a", "/c", "/d", flags=["--report", file])
    report = json.loads(file.read_text())
    assert (report["hits"], report["repeats"], report["recorded"]) == (3, 1, 0)
    assert [miss["url"] for miss in report["misses"]] == [origin.url("/d")]
    assert report["unused"] == [{"recording": "default", "indexes": [1]}]


def test_a_report_that_cannot_be_written_fails_the_run_but_not_the_seal(ouli, origin):
    proxy = ouli.record("--report", "report.json")
    visit(proxy, origin, "/a")
    (ouli.root / "report.json").unlink(missing_ok=True)
    (ouli.root / "report.json").mkdir()
    proxy.stop(status=1)
    assert "report.json" in proxy.log
    ouli.run("verify", ouli.file())
