"""What the commands that write over a recording refuse, say, and leave behind."""

import pytest

KEY = {"KEY": "c3" * 32}


def fetch(ouli, url, *flags, **options):
    return ouli.run("run", *flags, "--", "curl", "-sS", url, **options)


@pytest.mark.parametrize("way", ["record", "auto", "import", "import into a folder", "merge"])
@pytest.mark.parametrize("flags", [[], ["--key-env", "OTHER"]], ids=["no key", "another key"])
def test_nothing_replaces_an_encrypted_recording_without_its_key(ouli, origin, way, flags):
    url = origin.on("/chart", b"blood type AB")
    fetch(ouli, url, "--dir", "plain")
    ouli.run("export", "plain/default.ouli", "-o", "default.jsonl")
    fetch(ouli, url, "--key-env", "KEY", env=KEY)
    before = ouli.file().read_bytes()
    others = {"import": ["import", "default.jsonl", "-o", ouli.file()],
              "import into a folder": ["import", "default.jsonl", "-o", ouli.dir],
              "merge": ["merge", "/dev/null", ouli.file(), "plain/default.ouli"]}
    options = {"status": None, "env": {"OTHER": "d4" * 32}}
    if way in others:
        done = ouli.run(*others[way], *flags, **options)
    else:
        done = fetch(ouli, url, "--mode", way, *flags, **options)
    assert done.returncode != 0 and "--key-env" in done.stderr
    assert (list(ouli.dir.iterdir()), ouli.file().read_bytes()) == ([ouli.file()], before)


def test_import_says_when_it_replaces_a_recording(ouli, origin):
    fetch(ouli, origin.url())
    ouli.run("export", ouli.file(), "-o", "calls.jsonl")
    assert "replaced" not in ouli.run("import", "calls.jsonl", "-o", "new.ouli").stderr
    assert "replaced the recording that was in new.ouli" in ouli.run("import", "calls.jsonl", "-o", "new.ouli").stderr


def test_rm_leaves_the_bytes_neither_in_a_dictionary_nor_in_an_interrupted_take(ouli, origin):
    public = " ".join(str(number ** 3 % 9973) for number in range(500))
    private = " ".join(f"patient-{number ** 3 % 9973}" for number in range(300))
    with ouli.record() as proxy:
        for number in range(80):
            proxy.get(origin.on(f"/{number}", f"{number} {private if number < 40 else public}".encode()))
    ouli.run("compact", "--compression", "zstd", ouli.file())
    assert b"patient-" in ouli.file().read_bytes()
    with ouli.auto() as proxy:
        proxy.get(origin.on("/late", b"patient-late"))
        proxy.kill()
    ouli.run("rm", ouli.file(), "0-39", "80")
    assert list(ouli.dir.iterdir()) == [ouli.file()] and b"patient-" not in ouli.file().read_bytes()
    with ouli.replay() as proxy:
        assert proxy.get(origin.url("/79")).text == f"79 {public}"


@pytest.mark.parametrize("mode", ["record", "auto"])
def test_a_file_that_is_pulled_after_a_kill_has_the_last_word(ouli, origin, mode):
    fetch(ouli, origin.url("/base"))
    fetch(ouli, origin.on("/rate", b"theirs"), "--dir", "team")
    with ouli.start(mode) as proxy:
        proxy.get(origin.on("/rate", b"mine"))
        proxy.get(origin.on("/extra", b"extra"))
        proxy.kill()
    (ouli.root / "team/default.ouli").replace(ouli.file())
    for _ in "before", "after the repair":
        with ouli.replay() as proxy:
            assert [proxy.get(origin.url(path)).text for path in ("/rate", "/rate", "/extra")] == [
                "theirs", "theirs", "extra"]
        ouli.run("repair", ouli.file())
    assert list(ouli.dir.iterdir()) == [ouli.file()]
