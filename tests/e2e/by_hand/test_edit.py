"""`ouli edit`, with sed and scripts for the editor."""

import base64
import gzip
import hashlib
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import BINARY as BINARY_OF_OULI, PROJECT, wait_for

ACCOUNT = b'{ "id": 12345678901234567890123,  "plan": "pro" }'
BINARY = bytes(range(256)) * 100


def md5(body):
    return base64.b64encode(hashlib.md5(body).digest()).decode()


@pytest.fixture
def edit(ouli, origin):
    """Records five answers. Gives a function that edits them."""
    origin.on("/account", ACCOUNT, headers={"Content-Type": "application/json", "Content-MD5": md5(ACCOUNT)})
    origin.on("/page", gzip.compress(b"<p>\r\nhello\n</p>\n"), headers={"Content-Encoding": "gzip"})
    origin.on("/binary", BINARY, headers=[("X-N", "1"), ("X-N", "2")])
    origin.on("/events", ["data: one\n\n", "data: two\n\n"], headers={"Content-Type": "text/event-stream"})
    with ouli.record() as proxy:
        for path in ("/account", "/page", "/binary", "/events"):
            proxy.get(origin.url(path))
        proxy.post(origin.url("/orders"), json={"item": "tea"})
    (ouli.root / "tmp dir").mkdir()

    def run(editor, *flags, status=0, file=ouli.file(), **env):
        env.update(EDITOR=editor, TMPDIR=ouli.root / "tmp dir")
        return ouli.run("edit", file, *flags, status=status, env=env)

    return run


def sed(*scripts):
    return "sed -i" + "".join(f" -e {shlex.quote(script)}" for script in scripts)


def kept_text(done):
    return Path(shlex.split(done.stderr.rpartition("--resume")[2])[0])


@pytest.mark.sanitized
def test_bodies_change_with_their_length_coding_and_checksum(ouli, origin, edit):
    done = edit(sed('s/"pro"/"enterprise"/', "s/hello/good day/", "s/data: two/data: 2/", 's/"tea"/"coffee"/'))
    assert "5 interactions; 4 changed, 0 added, 0 removed" in done.stdout
    assert list((ouli.root / "tmp dir").iterdir()) == []
    with ouli.replay() as proxy:
        account, page = proxy.get(origin.url("/account")), proxy.get(origin.url("/page"))
        assert account.json() == {"id": 12345678901234567890123, "plan": "enterprise"}
        assert account.headers["Content-MD5"] == md5(account.content)
        assert (page.headers["Content-Encoding"], page.text) == ("gzip", "<p>\r\ngood day\n</p>\n")
        assert proxy.get(origin.url("/events")).text == "data: one\n\ndata: 2\n\n"
        assert [proxy.post(origin.url("/orders"), json={"item": item}).status_code for item in ("coffee", "tea")] == [
            200, 502]


def test_a_body_that_is_left_alone_keeps_its_bytes(ouli, origin, edit):
    edit(sed('s/"status": 200/"status": 203/'))
    with ouli.replay() as proxy:
        account, binary = proxy.get(origin.url("/account")), proxy.get(origin.url("/binary"))
    assert (account.status_code, account.content) == (203, ACCOUNT)
    assert (binary.content, binary.headers["X-N"]) == (BINARY, "1, 2")


@pytest.mark.parametrize("editor", ["true", ": >", sed("s/$/\r/", "1s/^/\ufeff/")], ids=["same", "empty", "windows"])
def test_an_edit_that_changes_nothing_leaves_the_file(ouli, edit, editor):
    before = ouli.file().read_bytes()
    assert "unchanged" in edit(editor).stdout
    assert (ouli.file().read_bytes(), list(ouli.dir.iterdir())) == (before, [ouli.file()])


def test_interactions_are_removed_and_added_and_a_new_secret_is_redacted(ouli, origin, edit):
    added = {"request": {"url": origin.url("/new")}, "response": {"json": {"access_token": "tok-0123456789abcdefgh"}}}
    done = edit(sed('/"number": 1,/,/^{/d', "$a" + json.dumps(added)))
    assert "5 interactions; 0 changed, 1 added, 1 removed" in done.stdout
    assert b"0123456789abcdefgh" not in ouli.file().read_bytes()
    with ouli.replay() as proxy:
        assert [proxy.get(origin.url(path)).status_code for path in ("/new", "/page", "/binary")] == [200, 502, 200]


def test_the_codec_and_the_key_stay(ouli, origin, edit):
    key = {"KEY": "ab" * 32}
    ouli.run("compact", "--compression", "zstd", "--new-key-env", "KEY", ouli.file(), env=key)
    edit(sed('s/"pro"/"free"/'), "--key-env", "KEY", **key)
    assert b"/account" not in ouli.file().read_bytes() and ouli.file().stat().st_size < len(BINARY)
    with ouli.replay("--key-env", "KEY", env=key) as proxy:
        assert proxy.get(origin.url("/account")).json()["plan"] == "free"


@pytest.mark.parametrize("right, wrong", [('"plan": "pro"', '"plan": pro'), ('"status": 200', '"status": "fine"'),
                                          ('"status": 200', '"staus": 200'), ('"X-N": "2"', '"X N": "2"'),
                                          ('"number": 4', '"number": 44')])
def test_a_mistake_names_its_line_and_loses_neither_the_recording_nor_the_edit(ouli, origin, edit, right, wrong):
    before = ouli.file().read_bytes()
    done = edit(sed("s/hello/kept/", "s/123,/124,/", f"s/{right}/{wrong}/"), status=1)
    text = kept_text(done)
    assert wrong in text.read_text().splitlines()[int(re.search(r"line (\d+)", done.stderr)[1]) - 1]
    assert ouli.file().read_bytes() == before and text.parent.stat().st_mode & 0o077 == 0
    edit(sed(f"s/{wrong}/{right}/"), "--resume", text)
    assert not text.parent.exists()
    with ouli.replay() as proxy:
        assert "kept" in proxy.get(origin.url("/page")).text


def test_an_editor_that_fails_or_a_recording_that_changed_meanwhile_stores_nothing(ouli, edit):
    assert "ended with status 1" in edit("false", status=1).stderr
    shutil.copy(ouli.file(), ouli.root / "other.ouli")
    ouli.run("rm", "other.ouli", 0)
    done = edit("mv other.ouli recordings/default.ouli; " + sed("s/hello/kept/"), status=1)
    assert "was changed while" in done.stderr and "kept" in kept_text(done).read_text()
    assert "has changed since" in edit("true", "--resume", kept_text(done), status=1).stderr
    assert len(ouli.interactions()) == 4


@pytest.mark.parametrize("editor", ["kill -9 $PPID; :", "kill -HUP 0; :", "kill -9 0; :", "kill -INT 0; :"])
def test_an_edit_that_is_killed_leaves_no_text(ouli, edit, editor):
    folder = ouli.root / "tmp dir"
    looking = f"grep -rl hello {shlex.quote(str(folder))} >seen; "
    done = subprocess.run([BINARY_OF_OULI, "edit", ouli.file()], cwd=ouli.root, start_new_session=True,
                          env={**ouli.env, "EDITOR": looking + editor, "TMPDIR": str(folder)})
    assert done.returncode != 0 and (ouli.root / "seen").read_text()
    wait_for(lambda: not list(folder.iterdir()))


def test_every_kind_of_interaction_of_the_first_release_passes_through_an_edit(ouli, edit):
    def exported(file):
        return [json.loads(line) for line in ouli.run("export", "--format", "jsonl", file).stdout.splitlines()]

    shutil.copytree(PROJECT / "tests/fixtures/release-0.1", ouli.root / "release")
    files = [file for file in (ouli.root / "release").rglob("*.ouli")
             if not ouli.run("ls", file, status=None).returncode]
    assert files
    for file in files:
        ouli.run("compact", file)
        before = exported(file)
        edit(sed('s/^  "number": .*/&"expires": "2099-01-01T00:00:00Z",/'), file=file)
        after = exported(file)
        assert [line.pop("expires")[:4] for line in after] == [line.get("expires", "2099")[:4] for line in before]
        assert after == [{key: value for key, value in line.items() if key != "expires"} for line in before]
