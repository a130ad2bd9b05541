"""ouli init."""

import subprocess

import pytest


def git(ouli, *arguments):
    identity = ["-c", "user.name=t", "-c", "user.email=t@example.test"]
    return subprocess.check_output(["git", *identity, *arguments], cwd=ouli.root, env=ouli.env, text=True)


def state(ouli):
    names = "ouli.toml", ".gitattributes", ".gitignore", ".git/config"
    return {name: (ouli.root / name).read_bytes() for name in names}


def test_git_then_shows_and_merges_recordings(ouli, origin):
    def commit_request(path):
        ouli.run("run", "--", "curl", "-sS", origin.url(path))
        git(ouli, "add", "recordings", ".gitattributes")
        git(ouli, "commit", "-m", path)

    git(ouli, "init", "--initial-branch", "main")
    assert len(ouli.run("init").stdout.splitlines()) == 8
    before = state(ouli)
    assert ouli.run("init").stdout == "nothing to change\n" and state(ouli) == before

    commit_request("/base")
    git(ouli, "checkout", "-b", "side")
    commit_request("/side")
    assert f"+GET {origin.url('/side')}" in git(ouli, "show")
    git(ouli, "checkout", "main")
    commit_request("/main")
    git(ouli, "merge", "side")
    assert len(ouli.interactions()) == 3


@pytest.mark.parametrize("attributes, end", [(b"*.png binary", b"\n"), (b"\xef\xbb\xbf*.png binary\r\n", b"\r\n"),
                                             (b"# *.ouli diff=ouli merge=ouli\n*.ouli\tbinary diff=ouli\n", b"\n")])
def test_what_the_user_has_set_stays(ouli, attributes, end):
    git(ouli, "init")
    git(ouli, "config", "diff.ouli.textconv", "ouli show --hide-volatile")
    git(ouli, "config", "merge.ouli.driver", "'/an old/venv/ouli' merge %O %A %B")
    ouli.configure("not even TOML")
    (ouli.root / ".gitattributes").write_bytes(attributes)
    ouli.run("init")
    after = state(ouli)
    assert after["ouli.toml"] == b"not even TOML"
    assert after[".gitattributes"].startswith(attributes) and after[".gitattributes"].endswith(b"binary" + end)
    assert git(ouli, "check-attr", "merge", "a.ouli").endswith(": ouli\n")
    assert b"--hide-volatile" in after[".git/config"] and b"an old" not in after[".git/config"]
    assert ouli.run("init").stdout == "nothing to change\n"


def test_git_ignores_takes_and_scratch_files_but_no_part_of_a_recording(ouli):
    git(ouli, "init")
    (ouli.root / ".gitignore").write_bytes(b"*.ouli.tmp*\r\nbuild")
    ouli.run("init")
    assert (ouli.root / ".gitignore").read_bytes() == b"*.ouli.tmp*\r\nbuild\r\n*.ouli.take*\r\n*.ouli.next*\r\n"
    scratch = [f"recordings/a.ouli.{end}" for end in ("take1", "take1.base", "take12.part2", "tmp", "next")]
    assert git(ouli, "check-ignore", "recordings/a.ouli", "recordings/a.ouli.part2", *scratch).split() == scratch


def test_outside_git_it_says_what_is_left(ouli):
    assert "again" in ouli.run("init", env={"PATH": "/nowhere"}).stdout
    assert (ouli.root / "ouli.toml").exists()
