"""ouli init."""

import pytest


def state(ouli):
    names = "ouli.toml", ".gitattributes", ".gitignore", ".git/config"
    return {name: (ouli.root / name).read_bytes() for name in names}


def test_git_then_shows_and_merges_recordings(ouli, origin):
    def commit_request(path):
        ouli.run("run", "--", "curl", "-sS", origin.url(path))
        ouli.git("add", "recordings", ".gitattributes")
        ouli.git("commit", "-m", path)

    ouli.git("init", "--initial-branch", "main")
    assert len(ouli.run("init").stdout.splitlines()) == 10
    before = state(ouli)
    assert ouli.run("init").stdout == "nothing to change\n" and state(ouli) == before

    commit_request("/base")
    ouli.git("checkout", "-b", "side")
    commit_request("/side")
    assert f"+GET {origin.url('/side')}" in ouli.git("show")
    ouli.git("checkout", "main")
    commit_request("/main")
    ouli.git("merge", "side")
    assert len(ouli.interactions()) == 3
    ouli.run("verify", "recordings")


@pytest.mark.parametrize("attributes, end", [(b"*.png binary", b"\n"), (b"\xef\xbb\xbf*.png binary\r\n", b"\r\n"),
                                             (b"# *.ouli diff=ouli merge=ouli\n*.ouli\tbinary diff=ouli\n", b"\n")])
def test_what_the_user_has_set_stays(ouli, attributes, end):
    ouli.git("init")
    ouli.git("config", "diff.ouli.textconv", "ouli show --hide-volatile")
    ouli.git("config", "merge.ouli.driver", "'/an old/venv/ouli' merge %O %A %B")
    ouli.configure("not even TOML")
    (ouli.root / ".gitattributes").write_bytes(attributes)
    ouli.run("init")
    after = state(ouli)
    assert after["ouli.toml"] == b"not even TOML"
    assert after[".gitattributes"].startswith(attributes) and after[".gitattributes"].endswith(b"transcript" + end)
    assert ouli.git("check-attr", "merge", "a.ouli").endswith(": ouli\n")
    assert b"--hide-volatile" in after[".git/config"] and b"an old" not in after[".git/config"]
    assert ouli.run("init").stdout == "nothing to change\n"


def test_git_ignores_takes_and_scratch_files_but_no_part_of_a_recording(ouli):
    ouli.git("init")
    (ouli.root / ".gitignore").write_bytes(b"*.ouli.tmp*\r\nbuild")
    ouli.run("init")
    assert (ouli.root / ".gitignore").read_bytes() == b"*.ouli.tmp*\r\nbuild\r\n*.ouli.take*\r\n*.ouli.next*\r\n"
    scratch = [f"recordings/a.ouli.{end}" for end in ("take1", "take1.base", "take12.part2", "tmp", "next")]
    assert ouli.git("check-ignore", "recordings/a.ouli", "recordings/a.ouli.part2", *scratch).split() == scratch


def test_attributes_that_would_hide_transcripts_are_repaired(ouli):
    ouli.git("init")
    (ouli.root / ".gitattributes").write_text("*.ouli binary diff=ouli merge=ouli\n*.ouli.* binary\n")
    ouli.run("import", "-", "-o", ouli.file(), input='{"request": {"url": "http://shop.test/old"}, "response": {}}')
    ouli.run("init")
    ouli.git("add", "recordings/default.ouli.txt")
    assert "+GET http://shop.test/old" in ouli.git("diff", "--cached", "--no-textconv")
    assert ouli.git("check-attr", "diff", "a.ouli.part2").endswith(": unset\n")


def test_outside_git_it_says_what_is_left(ouli):
    assert "again" in ouli.run("init", env={"PATH": "/nowhere"}).stdout
    assert (ouli.root / "ouli.toml").exists()
