"""NAME.ouli.txt, which a code host shows in place of a recording."""

import itertools
import json
import subprocess

import pytest

from documents import b64, completion, events, import_lines, line
from harness import Reply

KEY = {"KEY": "ab" * 32}


@pytest.fixture(autouse=True)
def project(ouli):
    ouli.git("init", "--initial-branch", "main")
    ouli.run("init")


def transcript(ouli, name="default"):
    return ouli.dir / f"{name}.ouli.txt"


def text_of(ouli, *lines):
    import_lines(ouli, *lines)
    return transcript(ouli).read_text()


def test_recording_the_same_traffic_anew_changes_no_line(ouli, origin):
    count = itertools.count(1)

    def answer(_):
        number = next(count)
        pieces = ["one ", "two"] if number == 1 else ["on", "e two"]
        return Reply(iter(pieces), headers={"Date": f"day {number}", "X-Request-Id": number})

    url = origin.on("/upload", answer)
    (ouli.root / "photo").write_bytes(b"\0\xff" * 500)
    texts = []
    for _ in range(2):
        ouli.file().unlink(missing_ok=True)
        ouli.run("run", "--mode", "record", "--", "curl", "-sf", "-F", "title=holiday", "-F", "file=@photo", url)
        texts.append(transcript(ouli).read_text())
    assert texts[0] == texts[1] and "one two" in texts[0] and "holiday" in texts[0] and "Date" not in texts[0]


def test_only_requests_that_overlapped_are_sorted(ouli):
    def call(path, second, wait):
        return line(path, started=f"2026-03-01T10:00:0{second}Z", wait_ns=wait * 10**9)

    def text(*parallel):
        return text_of(ouli, call("/z", 0, 1), *(call(path, 2, 3) for path in parallel), call("/a", 7, 1))

    assert text("/c", "/b") == text("/b", "/c")
    assert [row[-1] for row in text("/c", "/b").splitlines() if row.startswith("GET")] == list("zbca")


def test_a_prompt_is_shown_by_its_lines_and_none_ends_in_a_space(ouli):
    prompt = 'You answer questions about the shelves of the shop. \n\n"""\nNever promise a date.'
    assert text_of(ouli, line("/", {"system": prompt, "n": 1})).endswith('''\
      "system": """
        | You answer questions about the shelves of the shop.\\x20
        |
        | """
        | Never promise a date.
      """,
      "n": 1
    }
''')


WORDS = [f"word{number} " for number in range(200)]


def anthropic(index, word):
    return "content_block_delta", {"type": "content_block_delta", "index": index, "delta": {"text": word}}


@pytest.mark.parametrize("stream", [
    completion(*WORDS),
    events("/", *(anthropic(0, word) for word in WORDS[:9]), ("ping", {"type": "ping"}),
           *(anthropic(0, word) for word in WORDS[9:])),
    events("/", *({"type": "response.output_text.delta", "sequence_number": n, "delta": word, "obfuscation": str(n)}
                  for n, word in enumerate(WORDS))),
    events("/", *({"candidates": [{"content": {"parts": [{"text": word}]}}], "usageMetadata": {"total": n}}
                  for n, word in enumerate(WORDS))),
    events("/", *({"choices": [{"delta": {"tool_calls": [{"index": 0, "function": {"arguments": word}}]}}]}
                  for word in WORDS)),
    line("/", "".join(json.dumps({"model": "m", "created_at": str(n), "response": word, "done": n == 199}) + "\n"
                      for n, word in enumerate(WORDS)))], ids=range(6))
def test_a_models_stream_is_joined_beside_its_count(ouli, stream):
    text = text_of(ouli, stream)
    assert "".join(WORDS) in text and " events joined)" in text and "(20" in text and len(text.splitlines()) < 30
    assert "joined" not in ouli.run("show", "--each-event", ouli.file()).stdout


def test_what_is_not_one_answer_is_not_joined(ouli):
    assert "joined" not in text_of(ouli, events("/", {"text": "hello"}, {"text": "bye"}),
                                   events("/", anthropic(0, "a"), anthropic(1, "b")))
    two = events("/", *({"choices": [{"index": n % 2, "delta": {"content": "ab"[n % 2]}}]} for n in range(6)))
    assert '"aaa"' in text_of(ouli, two) and '"bbb"' in text_of(ouli, two)


def test_what_is_large_or_binary_is_its_size_and_hash(ouli):
    text = text_of(ouli, line("/large", "line\n" * 100_000), line("/image", {"title": "cat", "png": "QUJD" * 9000}),
                   line("/binary", None, response={"body": {"base64": b64(b"\0\1\2")}}))
    assert "(500000 bytes, SHA-256 " in text and "(3 bytes, SHA-256 " in text and '"title": "cat"' in text
    assert len(text) < 1000


@pytest.mark.parametrize("setting", ["true", "false"])
@pytest.mark.parametrize("command", [
    ["rm", "recordings/default.ouli", "1"], ["edit", "recordings/default.ouli"], ["compact", "recordings"],
    ["merge", "recordings/default.ouli", "recordings/default.ouli", "recordings/other.ouli"],
    ["run", "--mode", "replay", "--prune", "--", "curl", "-sf", "http://shop.test/a"]], ids=lambda words: words[0])
def test_every_rewrite_keeps_it_true(ouli, command, setting):
    import_lines(ouli, line("/a"), name="other")
    assert "confidential" in text_of(ouli, line("/a"), line("/b", "confidential"))
    ouli.configure(f'transcripts = {setting}\n' + "redact.patterns = ['confidential']" * (command[0] == "compact"))
    ouli.run(*command, env={"EDITOR": "sed -i s/confidential/public/"})
    assert "confidential" not in transcript(ouli).read_text()
    ouli.run("verify", "recordings")


def test_many_recordings_sealed_at_once_each_get_their_own(ouli, origin):
    with ouli.record() as proxy:
        for number in range(40):
            proxy.request("GET", origin.url(f"/{number}"), f"t{number}")
    assert all(f"/{number}\n" in transcript(ouli, f"t{number}").read_text() for number in range(40))


def test_deleting_an_orphan_deletes_it(ouli):
    import_lines(ouli, line())
    with ouli.replay() as proxy:
        assert proxy.control("/__ouli/api/v1/recordings/default", "DELETE").status_code == 200
    assert list(ouli.dir.iterdir()) == []


def test_an_encrypted_recording_has_none(ouli):
    import_lines(ouli, line())
    plain = transcript(ouli).read_text()
    ouli.run("compact", "--new-key-env", "KEY", "recordings", env=KEY)
    assert not transcript(ouli).exists()
    ouli.run("verify", "recordings")
    transcript(ouli).write_text(plain)
    assert "gone or encrypted" in ouli.run("verify", "recordings", status=1).stderr


@pytest.mark.parametrize("spoil, cause", [
    (lambda text, _: text.write_text(text.read_text().replace("ok", "no")), "does not say"),
    (lambda text, _: text.write_text(text.read_text() + "more"), "does not say"),
    (lambda text, _: text.unlink(), "is missing"),
    (lambda _, recording: recording.unlink(), "is gone")])
def test_verify_fails_until_it_is_written_again(ouli, spoil, cause):
    spoil(transcript(ouli), import_lines(ouli, line()))
    assert cause in ouli.run("verify", "recordings", status=1).stderr
    report = json.loads(ouli.run("verify", "--json", "recordings", status=1).stdout)
    assert not report["ok"] and cause in report["recordings"][0]["error"]
    ouli.run("transcribe")
    assert json.loads(ouli.run("verify", "--json", "recordings").stdout)["ok"]


def test_one_that_cannot_be_written_costs_no_recording(ouli, origin):
    transcript(ouli).mkdir(parents=True)
    assert "without its transcript" in ouli.run("run", "--", "curl", "-sf", origin.url()).stderr
    assert len(ouli.interactions()) == 1


def test_a_link_in_its_place_is_not_followed(ouli):
    ouli.dir.mkdir(exist_ok=True)
    (ouli.root / "notes").write_text("mine")
    transcript(ouli).symlink_to("../notes")
    assert "GET" in text_of(ouli, line()) and (ouli.root / "notes").read_text() == "mine"


@pytest.mark.parametrize("command, has_driver", [("merge", True), ("rebase", True), ("merge", False)])
def test_two_branches_that_add_to_one_recording_merge(ouli, command, has_driver):
    for branch, paths in ("main", ["/a"]), ("side", ["/a", "/side"]), ("other", ["/a", "/other"]):
        ouli.git("checkout", "-B", branch, *["main"] * (branch != "main"))
        import_lines(ouli, *map(line, paths))
        (ouli.root / "input").unlink()
        ouli.commit()
    if has_driver:
        ouli.git(command, "side")
    else:
        ouli.git("config", "--remove-section", "merge.ouli-transcript")
        with pytest.raises(subprocess.CalledProcessError):
            ouli.git(command, "side")
        ouli.run("transcribe")
    assert "/side" in transcript(ouli).read_text() and "/other" in transcript(ouli).read_text()
    ouli.run("verify", "recordings")


def learn(ouli, origin, field, name="default"):
    """Records a request, and learns that its field varies."""
    for mode, value in ("record", "Ann"), ("learn", "Bob"):
        ouli.run("run", "--mode", mode, "--name", name, "--", "curl", "-sf", "--json", json.dumps({field: value}),
                 origin.on(f"/{field}", "ok"))
    return f"{field} varies"


def test_what_was_learned_shows_and_stays_until_it_is_removed(ouli, origin):
    ours, theirs = learn(ouli, origin, "owner"), learn(ouli, origin, "buyer", "other")
    ouli.run("merge", "/dev/null", ouli.file(), ouli.file("other"))
    ouli.run("edit", ouli.file(), env={"EDITOR": "sed -i s/ok/no/"})
    ouli.run("compact", "--compression", "zstd", ouli.file())
    ouli.run("rm", ouli.file(), "1")
    for text in transcript(ouli).read_text(), ouli.run("show", ouli.file()).stdout:
        assert ours in text and theirs in text
    ouli.commit()
    ouli.run("rm", "--learned", ouli.file(), ouli.file("other"))
    assert "varies" not in transcript(ouli).read_text() and len(ouli.interactions()) == 1
    assert "- learned: POST" in ouli.run("diff", "--base", "HEAD", status=1).stdout
    ouli.run("run", "--mode", "replay", "--", "curl", "-s", "--json", '{"owner": "Eve"}', origin.url("/owner"),
             status=3)
