"""ls, verify, repair, rm and compact, on files that the proxy recorded."""

import json
import os
import random
import re

import pytest

from harness import raw_request

KEYS = {"env": {"KEY": "a1" * 32, "OTHER": "b2" * 32}}
KEYED = ("--key-env", "KEY")
LETTERS = [f"/{letter}" for letter in "abcde"]


def record(ouli, origin, paths, *flags, killed=False):
    """Returns each path's answer."""
    with ouli.record(*flags, **KEYS) as proxy, proxy.connect() as wire:
        answers = {path: wire.ask(raw_request(origin.url(path))).body for path in paths}
        if killed:
            proxy.kill()
    return answers


def assert_replays(ouli, origin, answers, *flags):
    """In strict order, so that the chain must hold exactly these."""
    with ouli.replay("--order", "strict", *flags, **KEYS) as proxy, proxy.connect() as wire:
        assert {path: wire.ask(raw_request(origin.url(path))).body for path in answers} == answers
    assert f"ok, {len(answers)} interaction" in ouli.run("verify", ouli.file(), *flags, **KEYS).stdout


def without(answers, *paths):
    return {path: body for path, body in answers.items() if path not in paths}


def flip(file, offset):
    data = bytearray(file.read_bytes())
    data[offset] ^= 0x20
    file.write_bytes(data)


def files_in(ouli):
    return sorted(file.name for file in ouli.dir.iterdir())


def described(ouli, *flags):
    return json.loads(ouli.run("ls", "--json", ouli.dir, *flags, **KEYS).stdout)


def similar_documents(origin, count):
    """Each is mostly the text that all share, which only a dictionary can save."""
    rng = random.Random(1)
    shared = rng.randbytes(1000).hex()
    paths = [f"/doc/{number}" for number in range(count)]
    for path in paths:
        origin.on(path, {"terms": shared, "owner": "Marjorie", "serial": rng.randbytes(20).hex(), "pad": " " * 600})
    return paths


def test_ls_lists_a_file_and_a_folder(ouli, origin):
    with ouli.record() as proxy:
        proxy.post(origin.on("/made", b"x" * 2048, 201), data="abc")
        proxy.get(origin.on("/events", lambda _: iter(["one"])))
        proxy.get(origin.url(), "other")
    assert [line.split() for line in ouli.run("ls", ouli.file()).stdout.splitlines()[1:]] == [
        ["0", "201", "3", "B", "2.0", "KiB", "POST", origin.url("/made")],
        ["1", "200", "0", "B", "3", "B", "GET", origin.url("/events"), "[streaming]"]]
    first, second = ouli.interactions()
    assert (first["index"], first["method"], first["response_bytes"], first["expires"]) == (0, "POST", 2048, None)
    assert second["previous_hash"] == first["request_hash"]

    ouli.file("broken").write_text("")
    done = ouli.run("ls", "--json", status=1)
    assert "broken.ouli is empty" in done.stderr
    assert [(row["name"], row["interactions"], row["bytes"]) for row in map(json.loads, done.stdout.splitlines())] == [
        ("default", 2, ouli.file().stat().st_size), ("other", 1, ouli.file("other").stat().st_size)]


def test_ls_prints_no_control_character_of_a_name(ouli, origin):
    record(ouli, origin, ["/"])
    ouli.file().rename(ouli.file("a\x1b[2J\nb"))
    output = ouli.run("ls").stdout
    assert "\x1b" not in output and len(output.splitlines()) == 2


def test_verify_names_each_damaged_file_and_its_offset(ouli, origin):
    record(ouli, origin, LETTERS)
    whole = ouli.file().read_bytes()
    ouli.file("cut").write_bytes(whole[:1000])
    ouli.file("flipped").write_bytes(whole)
    flip(ouli.file("flipped"), whole.index(b"GET /c #3"))
    done = ouli.run("verify", "recordings", status=1)
    assert done.stdout == "recordings/default.ouli: ok, 5 interactions\n"
    assert "cut.ouli is damaged at offset 1000: it is truncated" in done.stderr
    offset = int(re.search(r"flipped.ouli is damaged at offset (\d+)", done.stderr)[1])
    assert 0 < whole.index(b"GET /c #3") - offset < 20


@pytest.mark.parametrize("spoil, cause", [
    (lambda _: b"", "is empty"),
    (lambda _: b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n", "git lfs pull"),
    (lambda data: re.sub(b"\r?\n", b"\r\n", data), "line-end conversion"),
    (lambda data: b"<<<<<<< HEAD\n%s\n=======\n>>>>>>> topic\n" % data, "conflict markers"),
], ids=["empty", "lfs", "crlf", "conflict"])
def test_every_command_names_what_happened_to_a_file_and_leaves_it(ouli, origin, spoil, cause):
    record(ouli, origin, ["/"])
    ouli.file().write_bytes(spoiled := spoil(ouli.file().read_bytes()))
    for command, *rest in (["ls"], ["verify"], ["show"], ["repair"], ["rm", "0"], ["compact"]):
        assert cause in ouli.run(command, ouli.file(), *rest, status=1).stderr, command
    with ouli.auto() as proxy:
        assert cause in proxy.get(origin.url()).json()["message"]
        proxy.stop(status=None)
    assert ouli.file().read_bytes() == spoiled and files_in(ouli) == ["default.ouli"]


def test_a_path_that_is_no_file_is_refused_at_once(ouli):
    os.mkfifo(ouli.root / "pipe.ouli")
    for command, *rest in (["verify"], ["repair"], ["rm", "0"], ["compact"]):
        assert "No such file" in ouli.run(command, "none/a.ouli", *rest, status=1).stderr
        assert "not a regular file" in ouli.run(command, "pipe.ouli", *rest, status=1).stderr
    assert not (ouli.root / "none").exists()


@pytest.mark.parametrize("flags", [(), KEYED], ids=["plain", "encrypted"])
def test_repair_seals_an_interrupted_take_and_says_what_it_dropped(ouli, origin, flags):
    answers = record(ouli, origin, LETTERS, *flags, killed=True)
    ouli.file().write_bytes(ouli.file().read_bytes()[:-3])
    assert "not sealed" in ouli.run("verify", ouli.file()).stdout
    output = ouli.run("repair", ouli.file(), *flags, **KEYS).stdout
    assert "torn tail" in output and "dropped GET 127.0.0.1/e" in output and "kept 4 interactions" in output
    assert described(ouli, *flags)["sealed"]
    assert_replays(ouli, origin, without(answers, "/e"), *flags)
    assert "nothing to repair" in ouli.run("repair", ouli.file(), *flags, **KEYS).stdout


def test_repair_joins_an_interrupted_re_record_with_the_rest_of_the_old_take(ouli, origin):
    answers = record(ouli, origin, LETTERS) | record(ouli, origin, LETTERS[:2], killed=True)
    assert "kept 5 interactions and dropped nothing" in ouli.run("repair", ouli.file()).stdout
    assert files_in(ouli) == ["default.ouli"]
    assert_replays(ouli, origin, answers)


def test_repair_salvages_a_damaged_file_into_a_new_one(ouli, origin):
    answers = record(ouli, origin, LETTERS)
    flip(ouli.file(), ouli.file().read_bytes().index(answers["/b"]))
    damaged = ouli.file().read_bytes()
    output = ouli.run("repair", ouli.file()).stdout
    assert "dropped GET 127.0.0.1/b" in output and "kept 4 interactions" in output
    assert "exists already" in ouli.run("repair", ouli.file(), status=1).stderr
    assert "exists already" in ouli.run("repair", ouli.file(), "-o", ouli.file(), status=1).stderr
    assert ouli.file().read_bytes() == damaged
    ouli.file("default.salvaged").rename(ouli.file())
    assert_replays(ouli, origin, without(answers, "/b"))


def test_rm_leaves_a_valid_chain_and_none_of_the_bytes(ouli, origin):
    answers = record(ouli, origin, LETTERS)
    assert f"removed 3: GET {origin.url('/d')}" in ouli.run("rm", ouli.file(), "0", "2-3", "3").stdout
    assert_replays(ouli, origin, without(answers, "/a", "/c", "/d"))
    assert answers["/a"] not in ouli.file().read_bytes()
    ouli.run("rm", ouli.file(), "0-1")
    assert_replays(ouli, origin, {})


def test_rm_with_any_bad_number_removes_nothing(ouli, origin):
    record(ouli, origin, LETTERS)
    before = ouli.file().read_bytes()
    for word in ("5", "x", "", "3-1", "1-", "1-99999999999999999999", "1.0"):
        assert ouli.run("rm", ouli.file(), "0", word, status=2).stderr
    assert ouli.file().read_bytes() == before


@pytest.mark.parametrize("has_old_take", [False, True])
def test_a_file_is_not_changed_while_it_is_being_recorded(ouli, origin, has_old_take):
    if has_old_take:
        record(ouli, origin, ["/old"])
    with ouli.record() as proxy:
        answers = {"/": proxy.get(origin.url()).content}
        for command, *rest in (["rm", "0"], ["compact"], *[["repair"]] * (not has_old_take)):
            assert "another recorder" in ouli.run(command, ouli.file(), *rest, status=1).stderr
    assert_replays(ouli, origin, answers)


def test_compact_stores_equal_bodies_once_and_then_leaves_the_file_alone(ouli, origin):
    origin.on("/same", random.Random(1).randbytes(50_000))
    answers = record(ouli, origin, [f"/same?n={number}" for number in range(10)])
    ouli.run("compact", ouli.file())
    compacted = ouli.file().read_bytes()
    assert len(compacted) < 60_000
    assert "already compact" in ouli.run("compact", ouli.file()).stdout
    assert ouli.file().read_bytes() == compacted
    assert_replays(ouli, origin, answers)


def test_compact_changes_the_codec_and_trains_a_dictionary_that_pays(ouli, origin):
    answers = record(ouli, origin, similar_documents(origin, 60), "--compression", "zstd")
    recorded, sizes = ouli.file().stat().st_size, {}
    for codec in ("none", "lz4", "zstd"):
        ouli.run("compact", ouli.file(), "--compression", codec)
        assert "already compact" in ouli.run("compact", ouli.file()).stdout
        assert described(ouli)["compression"] == codec
        assert_replays(ouli, origin, answers)
        sizes[codec] = ouli.file().stat().st_size
    assert sizes["none"] > sizes["lz4"] > recorded > 2 * sizes["zstd"]

    with ouli.auto("--compression", "zstd") as proxy:
        for path in [*answers, "/doc/0?again"]:
            answers[path] = proxy.ask(origin.url(path)).body
    assert_replays(ouli, origin, answers)


def test_compact_applies_new_redaction_rules_to_the_dictionary_too(ouli, origin):
    answers = record(ouli, origin, similar_documents(origin, 60))
    secret = json.loads(answers["/doc/0"])["terms"].encode()
    ouli.run("compact", ouli.file(), "--compression", "zstd")
    assert any(secret[at:at + 32] in ouli.file().read_bytes() for at in range(0, 1900, 32))
    ouli.configure('[redact]\njson_keys = ["terms"]\n')
    ouli.run("verify", "--secrets", ouli.file(), status=1)
    ouli.run("compact", ouli.file())
    assert not any(secret[at:at + 32] in ouli.file().read_bytes() for at in range(0, 1900, 32))
    ouli.run("verify", "--secrets", ouli.file())


@pytest.mark.parametrize("codec", ["lz4", "zstd"])
def test_a_large_body_survives_compression_and_encryption(ouli, origin, codec):
    origin.on("/large", b"".join(b"line %d\n" % number for number in range(400_000)))
    answers = record(ouli, origin, ["/large"], "--compression", codec, *KEYED)
    assert ouli.file().stat().st_size < len(answers["/large"]) / 2
    assert_replays(ouli, origin, answers, *KEYED)


def test_every_command_that_reads_an_encrypted_file_needs_its_key(ouli, origin):
    answers = record(ouli, origin, ["/private", "/second"], *KEYED)
    stored = ouli.file().read_bytes()
    assert not re.search(rb"private|127\.0\.0\.1|Content-Length", stored)
    assert "checksums only" in ouli.run("verify", ouli.file()).stdout
    assert "wrong key" in ouli.run("verify", ouli.file(), "--key-env", "OTHER", status=1, **KEYS).stderr
    commands = (["ls"], ["show"], ["diff", ouli.file()], ["export", "--format", "har"], ["rm", "1"], ["compact"])
    for command, *rest in commands:
        assert "--key-env" in ouli.run(command, ouli.file(), *rest, status=1).stderr
        assert "wrong key" in ouli.run(command, ouli.file(), *rest, "--key-env", "OTHER", status=1, **KEYS).stderr
    for mode in ("replay", "auto"):
        flags = (mode, "--key-env", "OTHER", "--listen", "127.0.0.1:0")
        assert "wrong key" in ouli.run(*flags, status=1, **KEYS).stderr
        with ouli.start(*flags, "--name", "other", **KEYS) as proxy:
            assert "wrong key" in proxy.get(origin.url("/private"), "default").json()["message"]
            proxy.stop(status=None)
    assert ouli.file().read_bytes() == stored
    for command, *rest in commands:
        ouli.run(command, ouli.file(), *rest, *KEYED, **KEYS)
    assert_replays(ouli, origin, without(answers, "/second"), *KEYED)
    flip(ouli.file(), 200)
    assert "offset" in ouli.run("verify", ouli.file(), status=1).stderr


def test_compact_encrypts_changes_the_key_and_decrypts(ouli, origin):
    answers = record(ouli, origin, LETTERS)
    ouli.run("compact", ouli.file(), "--new-key-env", "KEY", **KEYS)
    assert answers["/a"] not in ouli.file().read_bytes()
    ouli.run("compact", ouli.file(), *KEYED, "--new-key-env", "UNSET", status=1, **KEYS)
    ouli.run("compact", ouli.file(), *KEYED, "--new-key-env", "OTHER", "--decrypt", status=2, **KEYS)
    ouli.run("compact", ouli.file(), *KEYED, "--new-key-env", "OTHER", **KEYS)
    assert "wrong key" in ouli.run("ls", ouli.file(), *KEYED, status=1, **KEYS).stderr
    assert_replays(ouli, origin, answers, "--key-env", "OTHER")
    ouli.run("compact", ouli.file(), "--key-env", "OTHER", "--decrypt", **KEYS)
    assert_replays(ouli, origin, answers)
    assert files_in(ouli) == ["default.ouli"]
