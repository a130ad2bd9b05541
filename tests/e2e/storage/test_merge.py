"""ouli merge, alone and as git's merge driver."""

import gzip
import json
import shlex
import subprocess

import pytest

from harness import BINARY, Reply


def write(ouli, name, text, *flags, **options):
    """`a=1 b=2` is a recording in which /a is answered with 1, and then /b with 2."""
    lines = [json.dumps({"request": {"url": f"http://api.test/{item[0]}"},
                         "response": {"body": item[2:], "headers": {"X-Request-Id": name}}}) for item in text.split()]
    if lines:
        ouli.run("import", "-", "-o", name, *flags, input="\n".join(lines), **options)
    else:
        (ouli.root / name).touch()


def read(ouli, name, *flags, **options):
    lines = map(json.loads, ouli.run("export", name, "--format", "jsonl", *flags, **options).stdout.splitlines())
    return " ".join(f'{line["request"]["url"][-1]}={line["response"]["body"]}' for line in lines)


@pytest.mark.parametrize("base, ours, theirs, merged, conflict", [
    ("a=1", "a=1 l=1", "a=1 r=1", "a=1 l=1 r=1", None),
    ("", "a=1 l=1", "a=1 r=1", "a=1 l=1 r=1", None),
    ("a=1 b=1 c=1", "b=1 c=1", "a=1 b=1", "b=1", None),
    ("a=1 b=1", "a=2 b=1", "a=1 b=2", "a=2 b=2", None),
    ("a=1 b=1", "a=2", "a=2", "a=2", None),
    ("a=1 b=1", "a=1 b=1 l=1", "a=1 r=1 b=1", "a=1 r=1 b=1 l=1", None),
    ("a=1 b=1", "a=1 b=1 l=1", "b=1 a=1", "b=1 a=1 l=1", None),
    ("p=1 p=2 p=3", "p=2 p=3", "p=1 p=3 p=4", "p=3 p=4", None),
    ("p=1 p=1", "p=1 p=1 p=1", "p=1 p=1 p=1 p=2", "p=1 p=1 p=1 p=2", None),
    ("a=1", "a=2", "a=3 r=1", "a=2 r=1", "#0 GET http://api.test/a (200): both sides changed"),
    ("a=1", "a=1 n=1", "a=1 n=2", "a=1 n=1", "#1 GET http://api.test/n (200): both sides added"),
    ("a=1 b=1", "a=1", "a=1 b=2", "a=1 b=2", "we removed it and they changed"),
    ("a=1 b=1", "a=1 b=2", "a=1", "a=1 b=2", "they removed it and we changed"),
])
def test_three_ways(ouli, base, ours, theirs, merged, conflict):
    for name, text in (("base", base), ("ours", ours), ("theirs", theirs)):
        write(ouli, name, text)
    said = ouli.run("merge", "base", "ours", "theirs", status=1 if conflict else 0).stderr
    assert conflict in said if conflict else not said
    assert read(ouli, "ours") == merged
    ouli.run("verify", "ours")


def test_encrypted_sides_need_their_key_and_stay_encrypted(ouli):
    keyed = {"env": {"KEY": "ab" * 32}}
    for name, text in (("base", "a=1"), ("ours", "a=1 l=1"), ("theirs", "a=1 r=plain-text")):
        write(ouli, name, text, "--key-env", "KEY", **keyed)
    assert "--key-env" in ouli.run("merge", "base", "ours", "theirs", status=1).stderr
    ouli.run("merge", "base", "ours", "theirs", "--key-env", "KEY", **keyed)
    assert read(ouli, "ours", "--key-env", "KEY", **keyed) == "a=1 l=1 r=plain-text"
    assert b"plain-text" not in (ouli.root / "ours").read_bytes()


def test_a_side_that_cannot_be_read_is_named_and_nothing_changes(ouli):
    write(ouli, "base", "a=1")
    write(ouli, "ours", "a=1 l=1")
    (ouli.root / "theirs").write_text("version https://git-lfs.github.com/spec/v1\n")
    before = (ouli.root / "ours").read_bytes()
    assert "their version: theirs is a Git LFS pointer" in ouli.run("merge", "base", "ours", "theirs", status=1).stderr
    assert (ouli.root / "ours").read_bytes() == before


def test_git_merges_two_branches_and_stops_at_a_conflict(ouli, origin):
    def git(*arguments, status=0):
        done = subprocess.run(["git", "-c", "user.name=t", "-c", "user.email=t@example.test", *arguments],
                              cwd=ouli.root, env=ouli.env, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def commit(branch, mode, *paths):
        git("checkout", "-b", branch, *(() if branch == "base" else ("base",)))
        with ouli.start(mode) as proxy:
            for path in paths:
                proxy.ask(origin.url(path))
        git("add", "recordings", ".gitattributes")
        git("commit", "-m", branch)

    git("init")
    git("config", "merge.ouli.driver", f"{shlex.quote(str(BINARY))} merge %O %A %B")
    (ouli.root / ".gitattributes").write_text("*.ouli binary merge=ouli\n")
    commit("base", "auto", "/a")
    commit("left", "auto", "/a", "/l")
    commit("again", "record", "/a")
    commit("anew", "record", "/a")
    commit("right", "auto", "/r")
    for branch in ("left", "again"):
        git("merge", "--no-edit", branch)
    assert read(ouli, ouli.file()) == "a=GET /a #3 r=GET /r #5 l=GET /l #2"
    assert f"GET {origin.url('/a')} (200): both sides changed" in git("merge", "--no-edit", "anew", status=1)
    assert git("status", "--short", "--", "recordings", ".merge_file*") == "UU recordings/default.ouli\n"


def test_the_users_that_each_side_added_stay_apart(ouli, origin):
    def token(user):
        return f"tok-{user}-8f3a9c1d7e5b2046"

    def login(request):
        body = json.dumps({"access_token": token(request.json()["user"])}).encode()
        return Reply(gzip.compress(body), headers={"Content-Type": "application/json", "Content-Encoding": "gzip"})

    def logs_in(proxy, user):
        issued = proxy.post(origin.url("/login"), json={"user": user}).json()["access_token"]
        return lambda: proxy.get(origin.url("/me"), headers={"Authorization": f"Bearer {issued}"}).text

    def with_key(proxy, key):
        return proxy.get(origin.url(f"/{key[:3]}"), headers={"X-Api-Key": key}).text

    origin.on("/login", login)
    origin.on("/me", lambda request: request.header("Authorization").split("-")[1])
    keys = {"ours": ["our-key-0123456789-a", "our-key-0123456789-b"],
            "theirs": ["the-key-0123456789-c", "the-key-0123456789-d"]}
    for path in ("/our", "/the"):
        origin.on(path, lambda request: request.header("X-Api-Key")[-1])
    for side, users in {"base": ["ann"], "ours": ["ann", "bob", "eve"], "theirs": ["ann", "eve", "cat"]}.items():
        with ouli.record() as proxy:
            assert [logs_in(proxy, user)() for user in users] == users
            for key in keys.get(side, []):
                with_key(proxy, key)
        ouli.file().rename(ouli.root / side)
    ouli.run("merge", "base", "ours", "theirs")
    (ouli.root / "ours").rename(ouli.file())
    assert len(ouli.interactions()) == 12
    with ouli.replay() as proxy:
        asking = {user: logs_in(proxy, user) for user in ("cat", "bob", "ann", "eve")}
        assert {user: ask() for user, ask in asking.items()} == {user: user for user in asking}
        assert [with_key(proxy, key) for key in (keys["ours"] + keys["theirs"])[::-1]] == list("dcba")
