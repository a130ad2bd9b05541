"""What a later Ouli may write is kept, or refused by name: never dropped, and never called damage."""

import pytest

import forge
from format_reader import (CHUNK, COMMIT, END, INDEX, METADATA, REPEAT, REQUEST, RESPONSE, RULES, TOMBSTONE, Part,
                           Recording)

KEY, OTHER = bytes([1]) * 32, bytes([2]) * 32
COLOUR, SHAPE, REQUIRED = 1_000_000, 1_000_002, 1_000_001
NEWER = "was made by a newer Ouli: it has "
plain_and_encrypted = pytest.mark.parametrize("key", [None, KEY], ids=["plain", "encrypted"])


@pytest.fixture
def key():
    return None


@pytest.fixture
def file(ouli, origin, key):
    """An open take of /a, /b and /c. Every command of the test is given its key."""
    ouli.env.update(KEY=KEY.hex(), OTHER=OTHER.hex(), **({"OULI_KEY_ENV": "KEY"} if key else {}))
    with ouli.record() as proxy:
        for path in ("/a", "/b", "/c"):
            proxy.get(origin.on(path, b"body"))
        proxy.kill()
    return ouli.file()


def on_disk(ouli):
    return {file.name: file.read_bytes() for file in ouli.dir.iterdir()}


def assert_refused(ouli, file, commands, words):
    before = on_disk(ouli)
    for command, *rest in commands:
        assert NEWER + words in ouli.run(command, file, *rest, status=1).stderr, command
        assert on_disk(ouli) == before, command


def assert_auto_refuses(ouli, origin, words, *flags):
    before = on_disk(ouli)
    with ouli.auto(*flags) as proxy:
        assert NEWER + words in proxy.get(origin.url("/unrecorded")).json()["message"]
        proxy.stop(status=None)
    assert on_disk(ouli) == before


def assert_prune_refuses(ouli, origin, words):
    before = on_disk(ouli)
    with ouli.replay("--prune") as proxy:
        assert proxy.get(origin.url("/a")).content == b"body"
        proxy.stop(status=None)
    assert NEWER + words in proxy.log
    assert on_disk(ouli) == before


def with_chunk_field(position, value):
    return lambda frame: frame._replace(chunk=(*frame.chunk[:position], value, *frame.chunk[position + 1:]))


# What the message names: the frame to change, the change, and further flag bits.
UNREADABLE = {
    "opcode 21": (CHUNK, with_chunk_field(1, 21), 0),
    "direction 2": (CHUNK, with_chunk_field(0, 2), 0),
    "frame flag bit 3": (END, lambda frame: frame, 8),
    "packing 2": (RESPONSE, lambda frame: frame._replace(packing=2), 0),
    "outcome 3": (END, lambda frame: frame._replace(content=b"\3\0"), 0),
    "a frame of type 12": (END, lambda frame: frame._replace(type=12), 0),
}
READERS = [["ls"], ["show"], ["verify"], ["export", "--format", "jsonl"]]
FRAME_WRITERS = [["compact"], ["repair", "-o", "recordings/copy.ouli"], ["rm", "0"]]
EVERY_COMMAND = READERS + FRAME_WRITERS + [["repair"]]


@pytest.mark.parametrize("sealed", [False, True], ids=["open", "sealed"])
@pytest.mark.parametrize("words", UNREADABLE)
def test_an_unknown_value_under_a_good_checksum_is_named_by_every_command(ouli, origin, file, words, sealed):
    if sealed:
        ouli.run("repair", file)
    kind, change, flags = UNREADABLE[words]
    forge.change_last_frame(file, kind, change, flags=flags)
    assert_refused(ouli, file, EVERY_COMMAND, words)
    assert_auto_refuses(ouli, origin, words)


@pytest.mark.parametrize("key", [KEY], ids=["encrypted"])
def test_an_unknown_outcome_is_found_under_encryption(ouli, file, key):
    whole = file.read_bytes()
    forge.change_last_frame(file, *UNREADABLE["outcome 3"][:2], key)
    assert_refused(ouli, file, EVERY_COMMAND, "outcome 3")

    file.write_bytes(whole)
    ouli.run("repair", file)
    forge.change_sections(file, lambda old: old.update({INDEX: old[INDEX][:112] + b"\3" + old[INDEX][113:]}), key)
    assert_refused(ouli, file, EVERY_COMMAND, "outcome 3")


def test_an_unknown_codec_is_named(ouli, file):
    ouli.run("repair", file)
    forge.change_sections(file, lambda old: old.update({METADATA: old[METADATA][:-1] + b"\3"}))
    assert_refused(ouli, file, EVERY_COMMAND, "codec 3")


@plain_and_encrypted
def test_salvage_does_not_drop_an_unknown_value_behind_damage(ouli, file, key):
    forge.change_last_frame(file, *UNREADABLE["outcome 3"][:2], key)
    data = bytearray(file.read_bytes())
    data[Part(file, 0, key).frames[2].address + 10] ^= 1
    file.write_bytes(data)
    assert_refused(ouli, file, [["repair"]], "outcome 3")


@plain_and_encrypted
def test_an_unknown_required_extension_is_named_by_every_command(ouli, origin, file, key):
    forge.append_extension(file, 0, REQUIRED, b"later", key)
    assert_refused(ouli, file, EVERY_COMMAND, f"required extension {REQUIRED}")
    assert_auto_refuses(ouli, origin, f"required extension {REQUIRED}")


def append_interaction(file, key, changed_kind, change):
    """A copy of the last one, with its body as a repeat. Then a tombstone for the copy, and the rules again."""
    frames = {frame.type: frame for frame in Part(file, 0, key).frames}

    def append(kind, content, **fields):
        return forge.append_frame(file, kind, change(content) if kind == changed_kind else content, key, **fields)

    request = last = append(REQUEST, frames[REQUEST].content)
    last = append(RESPONSE, frames[RESPONSE].content, previous=last)
    last = append(REPEAT, forge.varint(frames[CHUNK].address), previous=last, chunk=frames[CHUNK].chunk)
    last = append(COMMIT, frames[COMMIT].content, previous=last)
    append(END, frames[END].content, previous=last)
    append(TOMBSTONE, forge.varint(request))
    append(RULES, frames[RULES].content)


def longer(kind):
    return lambda file, key: append_interaction(file, key, kind, lambda content: content + b"later")


SKIPPED_IN_FRAMES = {
    "a frame of type 200": lambda file, key: forge.append_frame(file, 200, b"later", key),
    **{f"further fields in a frame of type {kind}": longer(kind)
       for kind in (RULES, REQUEST, REPEAT, COMMIT, END, TOMBSTONE)},
    "an unknown interaction flag": lambda file, key: append_interaction(file, key, END, lambda _: b"\0\x40"),
}


@plain_and_encrypted
@pytest.mark.parametrize("words", SKIPPED_IN_FRAMES)
def test_what_a_reader_skips_in_frames_is_kept_or_stops_the_rewrite(ouli, origin, file, key, words):
    SKIPPED_IN_FRAMES[words](file, key)
    frames = file.read_bytes()[128:]
    ouli.run("repair", file)
    with ouli.auto() as proxy:
        assert proxy.get(origin.url("/new")).status_code == 200
    assert file.read_bytes()[128:].startswith(frames)
    assert "ok, 4 interactions" in ouli.run("verify", file).stdout

    assert_refused(ouli, file, FRAME_WRITERS, words)
    assert_prune_refuses(ouli, origin, words)
    if not key:
        assert_auto_refuses(ouli, origin, words, "--key-env", "KEY")


def test_an_unknown_interaction_flag_is_no_damage_and_stays_in_the_index(ouli, file):
    forge.change_last_frame(file, END, lambda frame: frame._replace(content=b"\0\x40"))
    ouli.run("repair", file)
    assert Recording(file).interactions[2].flags == 0x40
    assert "ok, 3 interactions" in ouli.run("verify", file).stdout


SKIPPED_ELSEWHERE = {
    "a section of type 99": lambda file, key: forge.change_sections(file, lambda old: old.update({99: b"later"}), key),
    "further fields in the metadata":
        lambda file, key: forge.change_sections(file, lambda old: old.update({METADATA: old[METADATA] + b"!"}), key),
    "an unknown header flag": lambda file, key: forge.change_header(file, key, flags=4),
}


@plain_and_encrypted
@pytest.mark.parametrize("words", SKIPPED_ELSEWHERE)
def test_what_a_reader_skips_outside_frames_stops_every_rewrite(ouli, origin, file, key, words):
    ouli.run("repair", file)
    SKIPPED_ELSEWHERE[words](file, key)
    assert "ok, 3 interactions" in ouli.run("verify", file).stdout
    assert_refused(ouli, file, FRAME_WRITERS, words)
    assert_prune_refuses(ouli, origin, words)
    assert_auto_refuses(ouli, origin, words)


BEGAN_FROM = 40
APPENDED = 64


def extensions_in(file, key):
    recording = Recording(file, key)
    recording.extensions.pop(BEGAN_FROM, None)
    return recording.extensions, {it.target: it.extensions for it in recording.interactions if it.extensions}


@plain_and_encrypted
def test_extensions_survive_every_rewrite(ouli, origin, file, key):
    a, b, c = (it.request_at for it in Recording(file, key).interactions)
    for request, tag, value in [(0, COLOUR, b"whole"), (a, COLOUR, b"first"), (a, COLOUR, b"last"), (a, SHAPE, b""),
                                (b, COLOUR, b"removed"), (c, SHAPE, b"pruned")]:
        forge.append_extension(file, request, tag, value, key)
    kept = {b"/a": {COLOUR: b"last", SHAPE: b""}, b"/b": {COLOUR: b"removed"}, b"/c": {SHAPE: b"pruned"}}
    expected = {COLOUR: b"whole"}, kept

    for command, *rest in (["repair"], ["compact"], ["repair", "-o", "copy.ouli"]):
        ouli.run(command, file, *rest)
        assert extensions_in(file, key) == expected, command
    assert extensions_in(ouli.root / "copy.ouli", key) == expected

    ouli.run("rm", file, "1")
    del kept[b"/b"]
    with ouli.auto() as proxy:
        proxy.get(origin.url("/new"))
    kept[b"/new"] = {APPENDED: b"2"}
    assert extensions_in(file, key) == expected

    with ouli.replay("--prune") as proxy:
        assert proxy.get(origin.url("/a")).content == b"body"
    del kept[b"/c"], kept[b"/new"]
    assert extensions_in(file, key) == expected

    ouli.run("compact", file, "--new-key-env", "OTHER")
    assert extensions_in(file, OTHER) == expected and b"whole" not in file.read_bytes()
    ouli.run("compact", file, "--key-env", "OTHER", "--decrypt")
    assert extensions_in(file, None) == expected and b"removed" not in file.read_bytes()


def test_extensions_survive_the_training_of_a_dictionary(ouli, origin):
    shared = " ".join(str(number ** 3 % 9973) for number in range(500))
    with ouli.record() as proxy:
        for number in range(40):
            proxy.get(origin.on(f"/{number}", f"{number} {shared}".encode()))
        proxy.kill()
    forge.append_extension(ouli.file(), 0, COLOUR, b"whole")
    forge.append_extension(ouli.file(), Recording(ouli.file()).interactions[7].request_at, SHAPE, b"round")
    ouli.run("compact", ouli.file(), "--compression", "zstd")
    assert Recording(ouli.file()).dictionary
    assert extensions_in(ouli.file(), None) == ({COLOUR: b"whole"}, {b"/7": {SHAPE: b"round"}})
    assert "already compact" in ouli.run("compact", ouli.file()).stdout


def test_a_malformed_extension_is_damage_and_salvage_says_that_it_dropped_it(ouli, file):
    forge.append_extension(file, 0, COLOUR, b"whole")
    forge.append_frame(file, 192, b"\x80")
    assert "an extension is malformed" in ouli.run("verify", file, status=1).stderr
    assert "dropped a damaged extension" in ouli.run("repair", file, "-o", "copy.ouli").stdout
    assert extensions_in(ouli.root / "copy.ouli", None) == ({COLOUR: b"whole"}, {})
