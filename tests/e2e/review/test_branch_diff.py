"""`ouli diff` of many recordings, in each of its forms."""

import json
import re
import shutil
import subprocess

import pytest
import requests

from documents import completion, import_lines, line
from harness import BINARY, PROJECT

OLD_ID, NEW_ID = "0b5f8c1e-7a3d-4e92-b6c4-d19a2f7e8305", "c47e91a2-53bd-4f08-9e6a-7b20d8f3c1e4"
RULES = [f"Rule {n}: answer questions about shelf {n} politely, and never promise a date." for n in range(60)]
NEW_RULES = [*RULES[:7], RULES[7].replace("politely", "briefly"), *RULES[8:48], RULES[48].replace("never", "always"),
             *RULES[49:]]


@pytest.fixture(autouse=True)
def repository(ouli):
    ouli.git("init")
    (ouli.root / ".gitignore").write_text("input\n")


def changes(ouli, old, new, *flags):
    files = import_lines(ouli, *old, name="old"), import_lines(ouli, *new, name="new")
    [found] = json.loads(ouli.run("diff", "--json", *files, *flags, status=1).stdout)["recordings"]
    return [tuple(change.values()) for one in found["interactions"] for change in one["changes"]], found["folded"]


def post(path, sent, answer="ok", **fields):
    return line(path, answer, request={"method": "POST", "json": sent}, **fields)


def make_branch(ouli):
    for name in "same", "changed", "removed", "before":
        import_lines(ouli, line(f"/{name}", {"plan": "free"}), name=name)
    ouli.commit()
    shutil.copytree(ouli.dir, ouli.root.parent / f"{ouli.root.name}-old")
    import_lines(ouli, line("/changed", {"plan": "team"}), name="changed")
    import_lines(ouli, line("/added"), name="deeper/added")
    ouli.file("removed").unlink()
    ouli.file("before").unlink()
    import_lines(ouli, line("/before", {"plan": "trial"}), name="after")
    return ouli.root.parent / f"{ouli.root.name}-old"


def test_folders_and_revisions_tell_added_removed_changed_and_renamed(ouli):
    old = make_branch(ouli)
    for arguments in [old, "recordings"], ["--base", "HEAD"], ["--base", "HEAD", ouli.dir], ["--base=@", "./"]:
        found = json.loads(ouli.run("diff", "--json", *arguments, status=1).stdout)["recordings"]
        assert {one["name"]: one["kind"] for one in found} == {
            "after": "renamed", "changed": "changed", "added": "added", "removed": "removed"}
        text = ouli.run("diff", *arguments, status=1).stdout
        assert '"free" -> "trial"' in text and text.endswith("1 added, 1 removed, 1 changed, 1 renamed\n")
    assert ouli.run("diff", "--base", "HEAD", ouli.file("same")).stdout == ""
    assert "added   #0" in ouli.run("diff", "/dev/null", ouli.file("same"), status=1).stdout
    shutil.rmtree(ouli.dir)
    assert "4 removed" in ouli.run("diff", "--base", "HEAD", "recordings", status=1).stdout


@pytest.mark.parametrize("arguments, cause", [
    (["--base", "nowhere"], "no revision"), (["--base=-p"], "no revision"),
    (["--base", "HEAD", "typo"], "neither here"), (["recordings", "ouli.toml"], "is a folder"),
    (["recordings"], "two recordings")])
def test_a_mistake_is_not_taken_for_no_change(ouli, arguments, cause):
    ouli.commit()
    ouli.dir.mkdir(exist_ok=True)
    assert cause in ouli.run("diff", *arguments, status=2).stderr


def test_a_recording_that_cannot_be_read_hides_no_other(ouli):
    make_branch(ouli)
    ouli.file("same").write_text("spoiled")
    text = ouli.run("diff", "--base", "HEAD", status=1).stdout
    assert "not compared: " in text and "team" in text


@pytest.mark.parametrize("separator", ["\n", " "])
def test_every_change_of_a_long_value_shows_in_a_diff_and_in_a_miss(ouli, separator):
    old, new = ({"system": separator.join(rules)} for rules in (RULES, NEW_RULES))
    listed, _ = changes(ouli, [post("/chat", old)], [post("/chat", new)])
    with ouli.replay("--name", "old") as proxy:
        miss = requests.post("http://shop.test/chat", json=new, proxies={"http": proxy.url})
    missed = [(one.get("line"), one["recorded"], one["received"]) for one in miss.json()["differences"]]
    for first, second in listed, missed:
        assert "politely" in first[1] and "briefly" in first[2] and "always" in second[2] and len(first[2]) < 200
    assert "briefly" in miss.json()["message"] and "always" in miss.json()["message"]
    if separator == "\n":
        assert listed[1][0] == "request body /system line 49" and missed[1][0] == 49


@pytest.mark.parametrize("filler", ["y" * 5000, "".join(f"{n * 7919:x}" for n in range(1000))], ids=["same", "hex"])
def test_changes_inside_one_long_word_are_found(ouli, filler):
    old, new = ([line("/", filler.join(["", *marks, ""]))] for marks in (("P", "HT"), ("PP", "HX")))
    [first, second], _ = changes(ouli, old, new)
    assert "PP" in first[2] and "HX" in second[2] and len(first[2] + second[2]) < 400


def test_a_models_answer_is_compared_whole(ouli):
    listed, _ = changes(ouli, [completion("In ", "aisle ", "two")], [completion("In aisle", " three")])
    assert listed == [("server message 0 /choices/0/delta/content", '"In aisle two"', '"In aisle three"')]


def test_ids_and_times_that_merely_differ_are_counted(ouli):
    def run(day, uuid, number, name):
        started = {"started": f"2026-03-0{day}T10:00:00Z"}
        order = {"id": number, "key": uuid, "user": name, "created": f"2026-03-0{day}T10:00:01Z", "total": number}
        return [post("/orders", {"key": uuid}, order, **started), line(f"/orders/{number}", {"id": number}, **started)]

    old, new = run(1, OLD_ID, 17, "cus_Nffr8eQx2LkP7a"), run(8, NEW_ID, 18, "cus_Zq41TbVw9HsYd3")
    assert changes(ouli, old, new) == ([("response body /total", "17", "18")], 7)
    assert len(changes(ouli, old, new, "--all-values")[0]) == 8


def test_recordings_in_which_only_ids_differ_take_one_line_of_markdown(ouli):
    for side, uuid in ("old", OLD_ID), ("new", NEW_ID):
        for name in "abc":
            import_lines(ouli, line("/", {"id": uuid}), name=f"{side}/{name}")
    text = ouli.run("diff", "--markdown", ouli.dir / "old", ouli.dir / "new", status=1).stdout
    assert text.splitlines()[1:] == ["", "Only ids or times differ in 3 recordings."]


@pytest.mark.parametrize("key, old, new", [
    ("user_id", 1, 2), ("due", "2031-05-01", "2031-05-09"), ("model", "claude-3-haiku", "claude-4-opus"),
    ("cents", 1500000000, 1700000000), ("account", 48151623, 90210733), ("status", "approved", "declined"),
    ("starts_at", "2040-01-01T10:00:00Z", "2040-01-01T15:00:00Z"), ("model", "gpt-4o-2024-05-13", "gpt-4o-2024-08-06"),
    ("note", f"{OLD_ID} paid", f"{NEW_ID} void"), ("id", "17", 17), ("at", "1700000000", 1700000000)])
def test_a_value_that_says_something_is_not_folded(ouli, key, old, new):
    assert len(changes(ouli, [line("/", {key: old})], [line("/", {key: new})])[0]) == 1


def test_an_id_that_a_person_changed_is_not_folded(ouli):
    (ouli.root / "prices.py").write_text(f"PRICE = '{NEW_ID}'")
    ouli.commit()
    assert len(changes(ouli, [post("/", {"price": OLD_ID})], [post("/", {"price": NEW_ID})])[0]) == 1


def test_an_item_added_among_items_with_new_ids_is_the_only_change(ouli):
    old, new = ([line("/", [{"id": uuid, "name": name} for name in names])]
                for uuid, names in ((OLD_ID, "bcd"), (NEW_ID, "abcd")))
    assert changes(ouli, old, new) == ([("response body /0", None, f'{{"id":"{NEW_ID}","name":"a"}}')], 3)


def test_a_change_that_many_recordings_share_is_told_once(ouli):
    for rules in RULES, NEW_RULES:
        for number in range(5):
            import_lines(ouli, post(f"/{number}", {"system": "\n".join(rules)}), name=f"t{number}")
        if rules is RULES:
            ouli.commit()
    text = ouli.run("diff", "--base", "HEAD", status=1).stdout
    assert text.count("briefly") == 1 and text.count("as above: [1-2]") == 5


def test_recorded_text_stays_text_in_markdown(ouli):
    ouli.commit()
    nasty = "\n```\n````\n<img src=x> [a](b) @someone\r# title"
    for name, body in ("old/a", "plain"), ("new/a", nasty), ("new/`<b>`\n# b", "ok"):
        import_lines(ouli, line("/", body), name=name)
    text = ouli.run("diff", "--markdown", ouli.dir / "old", ouli.dir / "new", status=1).stdout
    prose = re.sub(r"(?ms)^(`{3,})diff\n.*?^\1`*$", "", text)
    prose = re.sub(r"(`+)(?!`).*?(?<!`)\1(?!`)", "", prose)
    assert "<img src=x>" in text and re.fullmatch(r"### Recordings[\w\s:,*]*", prose)


def test_markdown_fits_a_pull_request_and_names_every_recording(ouli):
    for side in "old", "new":
        for name in "abc":
            import_lines(ouli, line("/", "".join(f"{side} {name} {n}\n" for n in range(3000))), name=f"{side}/{name}")
    text = ouli.run("diff", "--markdown", ouli.dir / "old", ouli.dir / "new", status=1).stdout
    assert len(text) < 65_536 and text.count("more lines") == 3 and "new c 1" in text


def test_show_prints_json(ouli):
    import_lines(ouli, post("/a", {"n": 1}, "plain"), completion("a", "b"))
    first, second = json.loads(ouli.run("show", "--json", ouli.file()).stdout)["interactions"]
    assert first["request"]["body"]["json"] == {"n": 1} and first["response"]["body"]["text"] == "plain"
    assert second["index"] == 1 and [message["events"] for message in second["messages"]] == [3, 1]


def test_the_action_sums_up_a_pull_request_from_a_shallow_clone_without_opening_what_is_encrypted(ouli):
    def summary(**variables):
        env = {**ouli.env, "PATH": f"{BINARY.parent}:{ouli.env['PATH']}", "GITHUB_STEP_SUMMARY": "summary", **key}
        return subprocess.check_output([PROJECT / "packaging/action-summary"], cwd=ouli.root / "clone", text=True,
                                       env={**env, **variables})

    key = {"OULI_KEY_ENV": "KEY", "KEY": "ab" * 32}
    make_branch(ouli)
    import_lines(ouli, line("/private-path"), name="locked")
    ouli.run("compact", ouli.file("locked"), env=key)
    ouli.commit()
    ouli.git("clone", "--depth=1", ouli.root.as_uri(), "clone")
    assert "::warning::" in summary(BASE="nowhere")
    assert summary(MERGE_COMMIT=ouli.git("rev-parse", "HEAD").strip()) == ""
    text = (ouli.root / "clone/summary").read_text()
    assert '+ response body /plan: "team"' in text and "locked" in text and "private-path" not in text
