"""Nothing good is lost and nothing bad is kept, under git and after runs that went wrong."""

import json
import random
import shutil
import time
from urllib.parse import urlsplit

import pytest

from harness import Origin, Reply, wait_for


def held(ouli, name="default"):
    return [urlsplit(one["url"]).path for one in ouli.interactions(name)]


def curl_in(ouli, mode, *arguments, flags=(), status=0):
    return ouli.run("run", "--mode", mode, *flags, "--", "curl", "-s", *arguments, status=status)


def make(ouli, origin, paths, file):
    """A recording as a teammate would have made it."""
    lines = [json.dumps({"request": {"url": origin.url(path)}, "response": {"body": path}}) for path in paths]
    ouli.run("import", "-", "-o", file, input="\n".join(lines))


def pull(ouli, origin, paths):
    """As git does: unlink, then write anew."""
    make(ouli, origin, paths, "team.ouli")
    ouli.dir.mkdir(exist_ok=True)
    ouli.file().unlink(missing_ok=True)
    shutil.copy(ouli.root / "team.ouli", ouli.file())


class Model:
    """What a recording must hold: the paths in its file, and those that only interrupted takes have."""

    def __init__(self, ouli, origin, seed):
        self.ouli, self.origin, self.chance = ouli, origin, random.Random(seed)
        self.filed, self.waiting, self.count = set(), set(), 0

    def fresh(self):
        self.count += 1
        return f"/{self.count}"

    def some(self, paths):
        return [path for path in sorted(paths) if self.chance.random() < 0.8]

    def settle(self, paths):
        self.filed, self.waiting = set(paths), set()

    def all(self):
        return self.filed | self.waiting

    def daemon(self, mode):
        is_first, own = not self.all(), {self.fresh()}
        proxy = self.ouli.start(mode)
        proxy.ask(self.origin.url(*own))
        meanwhile = self.chance.choice([None, self.pull, self.delete if self.filed else None])
        if meanwhile:
            meanwhile()
            time.sleep(0.002)  # a daemon looks at its file once a millisecond
        own.add(last := self.fresh())
        proxy.ask(self.origin.url(last))
        if self.chance.random() < 0.5:
            proxy.stop()
            self.settle(own if mode == "record" and not meanwhile else self.all() | own)
            return
        proxy.kill()
        if is_first:
            self.filed |= own - {last} if meanwhile else own
        self.waiting |= own - self.filed

    def record(self):
        self.daemon("record")

    def auto(self):
        self.daemon("auto")

    def pull(self):
        self.filed = {*self.some(self.filed), self.fresh()}
        pull(self.ouli, self.origin, sorted(self.filed))

    def delete(self):
        self.ouli.file().unlink(missing_ok=True)
        self.filed = set()

    def merge(self):
        base = {*self.some(self.all()), "/common"}
        theirs = {*self.some(base), self.fresh()}
        for name, paths in (("base", base), ("theirs", theirs)):
            self.ouli.run("import", "-", "-o", f"{name}.ouli", input=self.lines_for(paths))
        self.ouli.run("merge", "base.ouli", self.ouli.file(), "theirs.ouli")
        self.settle(self.all() - (base - theirs) | theirs - base)

    def lines_for(self, paths):
        exported = self.ouli.run("export", self.ouli.file(), "--format", "jsonl").stdout.splitlines()
        known = {urlsplit(json.loads(line)["request"]["url"]).path: line for line in exported}
        return "\n".join(known.get(path, json.dumps({"request": {"url": self.origin.url(path)}, "response": {}}))
                         for path in sorted(paths))

    def prune(self):
        asked = self.some(self.all())
        with self.ouli.replay("--prune") as proxy:
            assert all(proxy.ask(self.origin.url(path)).status == 200 for path in asked)
        if 0 < len(asked) < len(self.all()):
            self.settle(asked)

    def compact(self):
        self.ouli.run("compact", self.ouli.file())
        self.settle(self.all())

    def repair(self):
        self.ouli.run("repair", self.ouli.file())
        self.settle(self.all())


@pytest.mark.parametrize("seed", range(4))
def test_no_interaction_vanishes_unless_a_command_asked_for_that(ouli, origin, seed):
    model, steps = Model(ouli, origin, seed), []
    for _ in range(40):
        edits = ["merge", "prune", "compact", "repair"] if model.all() else []
        steps.append(model.chance.choice(["record", "auto", "auto", "auto", "pull", "delete", *edits]))
        getattr(model, steps[-1])()
        if model.all():
            assert sorted(held(ouli)) == sorted(model.all()), steps
        else:
            ouli.run("ls", ouli.file(), status=1)


def test_an_auto_daemon_serves_a_pulled_file_and_adds_its_own_to_it(ouli, origin):
    pull(ouli, origin, ["/a", "/dropped"])
    with ouli.auto("--prune") as proxy:
        proxy.ask(origin.url("/mine"))
        pull(ouli, origin, ["/a", "/theirs"])
        assert proxy.ask(origin.url("/theirs")).body == b"/theirs"
    assert held(ouli) == ["/a", "/theirs", "/mine"]
    assert "added to what is there now" in proxy.log


def test_a_checkout_of_the_same_bytes_keeps_the_position(ouli, origin):
    with ouli.record() as proxy:
        answers = [proxy.ask(origin.url()).body for _ in range(2)]
    with ouli.replay() as proxy:
        assert proxy.ask(origin.url()).body == answers[0]
        ouli.run("verify", shutil.copy(ouli.file(), ouli.root / "copy.ouli"))
        (ouli.root / "copy.ouli").replace(ouli.file())
        assert proxy.ask(origin.url()).body == answers[1]


@pytest.mark.parametrize("left", [b"", bytes(4096), b"OULIRECR\1"], ids=["empty", "zeroed", "cut"])
def test_a_take_that_a_power_cut_spoiled_blocks_nothing(ouli, origin, left):
    pull(ouli, origin, ["/a"])
    (ouli.dir / "default.ouli.take1").write_bytes(left)
    assert curl_in(ouli, "replay", origin.url("/a")).stdout == "/a"
    assert "dropped recordings/default.ouli.take1" in ouli.run("repair", "recordings/default.ouli").stdout
    assert [file.name for file in ouli.dir.iterdir()] == ["default.ouli"] and held(ouli) == ["/a"]


def test_recording_again_with_an_origin_down_loses_no_answer(ouli, origin):
    with Origin() as other:
        urls = [other.url("/b"), origin.url("/a")]
        curl_in(ouli, "record", *urls)
    before = ouli.file().read_bytes()
    assert "was not replaced" in curl_in(ouli, "record", *urls, status=3).stderr
    assert {file.name: file.read_bytes() for file in ouli.dir.iterdir()} == {"default.ouli": before}
    # What a daemon recorded cannot be had again by running a command, so it is kept too.
    with ouli.record() as proxy:
        for url in (*urls, origin.url("/new")):
            proxy.curl(url, status=None)
    assert curl_in(ouli, "replay", *urls, origin.url("/new")).stdout == "GET /b #1GET /a #3GET /new #4"


@pytest.mark.parametrize("status", [401, 403, 429, 500, 503])
def test_a_failed_auto_run_keeps_its_good_answers_and_not_its_errors(ouli, origin, status):
    urls = [origin.url("/good"), origin.on("/absent", status=404), origin.on("/bad", status=status)]
    done = curl_in(ouli, "auto", "-f", *urls, status=22)
    assert f"does not keep GET {urls[2]} ({status})" in done.stderr
    assert held(ouli) == ["/good", "/absent"]
    before = ouli.file().read_bytes()
    curl_in(ouli, "auto", "-f", *urls, status=22)
    assert ouli.file().read_bytes() == before
    # An error that a passing command asked for stays, whatever fails later.
    curl_in(ouli, "auto", *urls)
    curl_in(ouli, "auto", "-f", origin.url("/more"), urls[2], status=22)
    assert held(ouli) == ["/good", "/absent", "/bad", "/more"]


def test_a_dropped_refusal_is_not_answered_with_what_a_login_got(ouli, origin):
    url = origin.on("/me", lambda request: Reply("in") if len(origin.requests) > 1 else Reply("no", 401))
    ouli.run("run", "--mode", "auto", "--", "sh", "-c", f"curl -s {url}; curl -s -u a:b {url} {url}x; false", status=1)
    assert held(ouli) == ["/mex"]


def test_the_auto_daemon_tells_of_errors_that_it_stores_and_replays(ouli, origin):
    url = origin.on("/busy", status=429)
    with ouli.auto() as proxy:
        proxy.ask(origin.url("/a"))
        proxy.ask(url)
    assert f"stored a 429 for GET {url}" in proxy.log and "ouli rm" in proxy.log
    with ouli.auto() as proxy:
        assert [proxy.ask(url).status for _ in range(2)] == [429, 429]
        assert proxy.log.count("replayed the stored 429") <= 1
        proxy.wait_for_log("ouli rm 'recordings/default.ouli' 1")
        ouli.run("rm", ouli.file(), 1)
        origin.on("/busy", "free")
        wait_for(lambda: proxy.ask(url).body == b"free", "the origin to be asked again")


def test_the_summary_and_report_name_what_was_dropped_and_files_that_nothing_used(ouli, origin):
    urls = [origin.url(f"/{number}") for number in range(8)]
    assert "dropped" not in curl_in(ouli, "record", *urls).stderr
    shutil.copy(ouli.file(), ouli.file("old"))
    done = curl_in(ouli, "record", urls[0], flags=["--report", "report.json"])
    assert f"dropped 7 of its 8 interactions: GET {urls[1]}" in done.stderr
    assert "no request used recordings/old.ouli\n" in done.stderr
    report = json.loads((ouli.root / "report.json").read_text())
    assert report["unused_files"] == ["recordings/old.ouli"] and "dropped 7 of its 8" in report["remarks"][0]


@pytest.mark.parametrize("mode", ["auto", "replay"])
@pytest.mark.parametrize("spoil, cure", [(lambda _: b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
                                         (lambda data: data.replace(b"\n", b"\r\n"), ".gitattributes")],
                         ids=["LFS pointer", "line ends"])
def test_a_spoiled_file_gets_its_cure_and_no_advice_to_record(ouli, origin, mode, spoil, cure):
    pull(ouli, origin, ["/a"])
    ouli.file().write_bytes(spoiled := spoil(ouli.file().read_bytes()))
    said = curl_in(ouli, mode, origin.url("/a"), status=3).stderr
    assert cure in said.splitlines()[-1] and "--mode auto" not in said and "record it" not in said
    assert ouli.file().read_bytes() == spoiled


@pytest.mark.parametrize("recorded, replayed, status", [(-2, -2, 502), (0, 2, 200)])
def test_expiry_goes_by_the_real_clock(ouli, origin, recorded, replayed, status):
    def in_days(days):
        return {"SOURCE_DATE_EPOCH": int(time.time()) + days * 86_400}

    with ouli.record("--max-age", "1d", env=in_days(recorded)) as proxy:
        proxy.ask(origin.url())
    with ouli.replay(env=in_days(replayed)) as proxy:
        assert proxy.ask(origin.url()).status == status
