"""`ouli show`, alone and as git's textconv."""

import os
import pty
import subprocess

import pytest

from documents import CHAT, EVENTS, b64, import_lines, line
from harness import BINARY


def shown(ouli, *arguments):
    return ouli.run("show", ouli.file(), *arguments).stdout


def test_a_coded_json_body_is_decoded_and_indented_with_its_numbers_as_written(ouli):
    import_lines(ouli, line("/a?b=1", '{"id":12345678901234567890123,"tags":["é"],"p":1.10}',
                            request={"method": "PUT", "headers": {"X-A": "1"}, "body": "plain"},
                            response={"status": 201, "headers": {"Content-Encoding": "br"}}))
    assert shown(ouli, "--hide-volatile") == """\
PUT http://shop.test/a?b=1
> X-A: 1
    plain
< 201 Created
< Content-Encoding: br
    {
      "id": 12345678901234567890123,
      "tags": [
        "é"
      ],
      "p": 1.10
    }
"""


def test_streams_show_each_message_with_its_direction(ouli):
    import_lines(ouli, CHAT, EVENTS)
    assert shown(ouli, "0").endswith("""\
-> text
    {
      "say": "hello"
    }
<- text héllo
<- binary
    (3 bytes, SHA-256 26a66b061e8f48f3)
    00 01 ff                                         |...|
<- close 1000 bye
""")
    assert shown(ouli, "1").endswith('<- event: tick, data:\n    {\n      "n": 1\n    }\n<- data: [DONE]\n')
    assert "<- [2.0 ms] text héllo\n" in shown(ouli, "--times")


def test_control_characters_are_escaped_wherever_they_stand(ouli):
    nasty = "\x1b]0;title\x07\x9b31m\x7f"
    import_lines(ouli, line("/", nasty + "\r", response={"reason": nasty, "headers": {"X-A": nasty}}),
                 line("/json", {nasty: nasty}), line("/latin", None, response={"body": {"base64": b64(b"caf\xe9")}}))
    text = ouli.run("show", ouli.file(), text=False).stdout.decode()
    assert text.replace("\n", "").isprintable()
    assert text.count(r"\x1b]0;title\x07") == 3 and r"caf\xe9" in text


def test_the_text_depends_on_neither_time_nor_pieces_nor_position(ouli):
    import_lines(ouli, line("/a", "one two", started="2020-01-01T00:00:00Z"))
    alone = shown(ouli)
    import_lines(ouli, line("/first"), line("/a", "one two", response={"headers": {"Content-Length": 7}}, wait_ns=5,
                                            chunks=[{"bytes": 2, "at_ns": 6}, {"bytes": 5, "at_ns": 90}]))
    assert shown(ouli, "1") == alone
    assert shown(ouli).endswith("\n\n" + alone)
    assert "\n#1 GET http://shop.test/a\n" in shown(ouli, "--numbers")


@pytest.mark.parametrize("number", ["1", "x", "-1"])
def test_a_number_that_is_not_there_names_the_range(ouli, number):
    assert "from 0 to 0" in ouli.run("show", import_lines(ouli, line()), number, status=2).stderr


@pytest.mark.parametrize("variables, coloured", [({}, True), ({"NO_COLOR": "1"}, False), ({"TERM": "dumb"}, False)])
def test_colour_is_for_terminals_that_want_it(ouli, variables, coloured):
    file = import_lines(ouli, line())
    ours, theirs = pty.openpty()
    with open(ours, "rb", buffering=0) as screen, open(theirs, "wb") as terminal:
        subprocess.run([BINARY, "show", file], stdout=terminal, env={**ouli.env, **variables}, check=True)
        assert (b"\x1b[" in screen.read(4096)) == coloured


def test_a_reader_that_leaves_gets_no_complaint(ouli):
    file = import_lines(ouli, line())
    unread, pipe = os.pipe()
    os.close(unread)
    with open(pipe, "wb") as output:
        assert subprocess.run([BINARY, "show", file], stdout=output, stderr=subprocess.PIPE, env=ouli.env).stderr == b""


def test_git_diff_shows_only_what_changed(ouli):
    def shell(script):
        env = {**ouli.env, "PATH": f"{BINARY.parent}:{ouli.env['PATH']}"}
        return subprocess.run(["bash", "-ec", script], cwd=ouli.root, env=env, capture_output=True, text=True,
                              check=True).stdout

    import_lines(ouli, line("/cart", {"items": 2, "total": 10}), line("/same"))
    shell("""git init -q
             echo '*.ouli binary diff=ouli' >> .gitattributes
             git config diff.ouli.textconv 'ouli show'
             git add recordings
             git -c user.name=test -c user.email=test@example.com commit -qm recorded""")
    import_lines(ouli, line("/new", "hi"), line("/cart", {"items": 2, "total": 12}), line("/same"))
    changes = [text for text in shell("git diff").splitlines()[4:] if text[0] in "+-"]
    assert changes == ["+GET http://shop.test/new", "+< 200 OK", "+< Content-Length: 2", "+    hi", "+",
                       '-      "total": 10', '+      "total": 12']
    assert "/total: 10 -> 12" in shell("cd recordings; ouli diff <(git show HEAD:./default.ouli) default.ouli || :")


LFS_POINTER = b"version https://git-lfs.github.com/spec/v1\noid sha256:" + b"0" * 64 + b"\nsize 900\n"


@pytest.mark.parametrize("cause, spoil", [
    ("Git LFS pointer", lambda _: LFS_POINTER),
    ("is empty", lambda _: b""),
    ("line-end conversion", lambda data: data.replace(b"\n", b"\r\n")),
    ("line-end conversion", lambda data: data.replace(b"\r\n", b"\n")),
    ("conflict markers", lambda data: b"<<<<<<< HEAD\n%s\n=======\n%s\n>>>>>>> other\n" % (data, data))])
def test_a_file_that_git_spoiled_is_refused_by_its_cause(ouli, cause, spoil):
    file = import_lines(ouli, line())
    file.write_bytes(spoil(file.read_bytes()))
    for command in (["show", file], ["diff", file, file], ["export", file, "--format", "har"]):
        assert cause in ouli.run(*command, status=1).stderr
    piped = ouli.run("show", "-", input=file.read_bytes(), text=False, status=1).stderr.decode()
    assert cause in piped and "standard input" in piped
