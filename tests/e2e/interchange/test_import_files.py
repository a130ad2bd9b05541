"""Inputs as people save them, and outputs that appear whole or not at all."""

import gzip
import signal
import subprocess

import pytest

from documents import CHAT, entry, export_lines, export_text, har, import_lines, import_text, jsonl, line
from harness import BINARY, wait_for

STARTED = {"started": "2026-03-01T10:00:00Z"}
CLEAN = {"har": har(entry("/é", "snow ☃ 😀\r\n")).replace(r"\u2603", "☃"),
         "jsonl": jsonl(line("/a", "snow ☃ 😀\r\n", **STARTED), {**CHAT, **STARTED})}
SAVED_AS = [lambda text: text.encode("utf-8-sig"), lambda text: text.encode("utf-16"),
            lambda text: ("\ufeff" + text).encode("utf-16-be"), lambda text: text.encode("utf-16-le"),
            lambda text: text.replace("\n", "\r\n").encode("utf-16"), lambda text: text.replace("\n", "\r\n"),
            lambda text: "\n \n" + text.replace("\n", "\n\n\t\n"), lambda text: text.rstrip(),
            lambda text: text.encode("utf-32"), lambda text: ("\ufeff" + text).encode("utf-32-be")]


@pytest.mark.parametrize("form", CLEAN)
def test_marks_encodings_and_line_ends_change_nothing(ouli, form):
    ouli.env["SOURCE_DATE_EPOCH"] = "1700000000"
    import_text(ouli, CLEAN[form], name="clean")
    for save in SAVED_AS:
        import_text(ouli, save(CLEAN[form]))
        assert ouli.file().read_bytes() == ouli.file("clean").read_bytes()


@pytest.mark.parametrize("content, cause", [
    ("", "is empty"), ("<html></html>", "not HAR, JSONL"), ('{"name": "package"}', "not HAR, JSONL"),
    (gzip.compress(b"{}"), "gzip"), (b"PK\3\4", "ZIP"), ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    (har(entry(), entry())[:-200], "cut short"), (jsonl(line("/", "café")).encode("cp1252"), "not UTF-8"),
    (har(), "nothing in input"), (har(entry(status=0)), "nothing in input"), ("[" * 10_000, "too deep")], ids=range(11))
def test_a_wrong_input_is_named_and_replaces_nothing(ouli, content, cause):
    before = import_lines(ouli, line()).read_bytes()
    assert cause in import_text(ouli, content, status=1).stderr
    assert {file.name: file.read_bytes() for file in ouli.dir.iterdir()} == {"default.ouli": before}


def test_a_character_may_lie_across_the_pieces_that_are_read(ouli):
    text = "\n" + "☃" * 300_000
    import_lines(ouli, line("/", text))
    assert export_lines(ouli)[0]["response"]["body"] == text


@pytest.mark.parametrize("lead", ["", "a"])
def test_a_surrogate_pair_may_lie_across_the_pieces_that_are_read(ouli, lead):
    text = lead + "😀" * 100_000
    import_text(ouli, jsonl(line("/", "TEXT")).replace("TEXT", text).encode("utf-16"))
    assert export_lines(ouli)[0]["response"]["body"] == text


@pytest.mark.parametrize("tail", [b"\x00\xdc}\x00", b"\x00\xd8}\x00", b"\x00\xd8", b"}"])
def test_broken_utf_16_is_refused_with_its_place(ouli, tail):
    errors = import_text(ouli, b"\xff\xfe{\x00" + tail, status=1).stderr
    assert "starts as UTF-16LE text but is not, at byte 4" in errors


def test_neither_command_writes_over_its_input(ouli):
    file = import_lines(ouli, line())
    assert "names the input" in ouli.run("import", "input", "-o", "./input", status=2).stderr
    assert "names the recording" in ouli.run("export", file, "--format", "har", "-o", file, status=2).stderr


def test_an_import_replaces_only_a_recording(ouli):
    for name in ("a.har", "b.har"):
        (ouli.root / name).write_text(har(entry()))
    assert "not a recording" in ouli.run("import", "-o", "a.har", "b.har", status=2).stderr
    assert (ouli.root / "a.har").read_text() == har(entry())
    (ouli.root / "take").touch()
    for _ in range(2):
        ouli.run("import", "a.har", "-o", "take")


def test_several_inputs_and_a_pipe_join_in_order(ouli):
    (ouli.root / "first").write_text(har(entry("/0")))
    ouli.run("import", "first", "-", "-o", ouli.file(), input=jsonl(line("/1")))
    assert [text[-2:] for text in ouli.run("show", ouli.file()).stdout.splitlines() if "GET" in text] == ["/0", "/1"]


def test_an_import_can_be_compressed_and_encrypted(ouli):
    ouli.env["KEY"] = "ab" * 32
    import_text(ouli, jsonl(line("/", "words " * 9000)), "--compression", "zstd", "--key-env", "KEY")
    assert ouli.file().stat().st_size < 9000 and b"shop.test" not in ouli.file().read_bytes()
    assert "key" in ouli.run("export", ouli.file(), "--format", "har", status=1).stderr
    assert "words " * 9000 in ouli.run("export", ouli.file(), "--format", "har", "--key-env", "KEY").stdout


def test_a_kill_halfway_through_an_import_leaves_the_old_recording(ouli):
    file = import_lines(ouli, line("/old"))
    before = export_text(ouli)
    with subprocess.Popen([BINARY, "import", "-", "-o", file], stdin=subprocess.PIPE, env=ouli.env) as importing:
        importing.stdin.write(jsonl(*(line(f"/{number}", "x" * 1000) for number in range(500))).encode())
        importing.stdin.flush()
        wait_for(lambda: any(part.stat().st_size > 100_000 for part in ouli.dir.iterdir()), "the import to write")
        importing.kill()
    assert export_text(ouli) == before
    import_lines(ouli, line("/new"))
    assert list(ouli.dir.iterdir()) == [file]


def test_a_failed_export_leaves_the_earlier_file(ouli):
    file = import_lines(ouli, line("/", "x" * 100_000))
    earlier = ouli.root / "out/a.har"
    ouli.run("export", file, "-o", earlier)
    before = earlier.read_bytes()
    assert "too large" in ouli.run("export", file, "-o", earlier, prefix=["prlimit", "--fsize=4096"], status=1).stderr
    assert [found.read_bytes() for found in earlier.parent.iterdir()] == [before]


def test_a_killed_export_leaves_nothing(ouli):
    file = import_lines(ouli, line())
    kill_when_written = ["strace", "-o", "/dev/null", "-e", "inject=fsync:signal=KILL"]
    ouli.run("export", file, "-o", "out/a.har", prefix=kill_when_written, status=-signal.SIGKILL)
    assert list((ouli.root / "out").iterdir()) == []
