"""Recording again where only a status or a shape counts."""

import json
import subprocess

import pytest
import yaml
from deploy_support import snippet

from documents import completion, events, import_lines, line
from harness import BINARY, Reply


def answer(status, body="", path="/"):
    return line(path, body, response={"status": status})


def xml(text):
    return line("/", text, response={"headers": {"Content-Type": "application/xml"}})


def socket(*messages):
    chunks = [{"from": "server", "data": json.dumps(message)} for message in messages]
    return line("/", None, response={"status": 101}, chunks=chunks)


def ask(question, status):
    return line("/chat", "", request={"method": "POST", "body": question}, response={"status": status})


PENDING, DONE = line("/", {"state": "pending"}), line("/", {"state": "done", "result": 1})


@pytest.mark.parametrize("old, new, drift", [
    ([line("/", {"a": [1], "b": "x"})], [line("/", {"b": "y", "a": [2, 3]})], None),
    ([line("/", {"17": {"n": 1}})], [line("/", {"18": {"n": 2}, "19": {"n": 3}})], None),
    ([line("/orders/17", {"n": 1})], [line("/orders/18", {"n": 2})], None),
    ([completion("a", "b")], [completion("c", "d", "e")], None),
    ([events("/", ("tick", {"n": 1}))], [events("/", ("ping", {}), ("tick", {"n": 2}), ("tick", {"n": 3}))], None),
    ([PENDING, DONE], [PENDING, PENDING, DONE], None),
    ([PENDING, DONE], [DONE], None),
    ([DONE], [answer(429), DONE], None),
    ([ask("a", 200)], [ask("b", 200)], None),
    ([xml("<a><b>1</b></a>")], [xml("<a><b>2</b><b>3</b></a>")], None),
    ([line("/", {"price": 1})], [line("/", {"price": "1"})], "/price: number -> string"),
    ([answer(200)], [answer(410)], "status: 200 -> 410"),
    ([answer(200), answer(404)], [answer(200), answer(200)], "status: 404 -> 200"),
    ([ask("a", 200), ask("b", 400)], [ask("c", 200), ask("d", 200)], "status: 400 -> 200"),
    ([PENDING, DONE], [PENDING], "/result"),
    ([completion("a")], [completion("a", tier="fast")], "+ response /data/tier"),
    ([events("/", ("tick", {}))], [events("/", ("tick", {}), ("error", {}))], "+ response /error"),
    ([socket({"type": "price", "n": 1})], [socket({"type": "price"})], "- response /price/n"),
    ([line("/", '{"a":1}\n{"a":2}\n')], [line("/", '{"b":1}\n{"b":2}\n')], "/*/b"),
    ([xml("<a><b>1</b></a>")], [xml("<a><c>1</c></a>")], "a.c"),
    ([line("/v1/a")], [line("/v2/a")], "added")])
def test_only_a_status_or_a_shape_is_drift(ouli, old, new, drift):
    files = import_lines(ouli, *old, name="old"), import_lines(ouli, *new, name="new")
    text = ouli.run("diff", "--drift", *files, status=1 if drift else 0).stdout
    assert drift in text if drift else text == ""


def test_a_recording_with_a_secret_is_replaced_without_drift(ouli, origin):
    url = origin.on("/", {"note": "confidential"})
    ouli.run("run", "--", "curl", "-sf", url)
    ouli.configure("redact.patterns = ['confidential']")
    ouli.run("run", "--mode", "record", "--only-drift", "--", "curl", "-sf", url)
    assert b"confidential" not in ouli.file().read_bytes()


def test_the_workflow_of_the_manual_opens_a_pull_request_only_for_drift(ouli, origin, tmp_path_factory):
    def run_job(**delta):
        pieces = [f"data: {json.dumps({'choices': [{'delta': delta}]})}\n\n"] * len(delta["content"])
        origin.on("/chat", lambda _: Reply(iter(pieces), headers={"Content-Type": "text/event-stream"}))
        origin.on("/price", {"cents": len(pieces)})
        env = {**ouli.env, "PATH": f"{tools}:{BINARY.parent}:{ouli.env['PATH']}", "RUNNER_TEMP": tools}
        for step in steps:
            subprocess.run(["bash", "-ec", step], cwd=ouli.root, check=True, env=env)

    workflow = yaml.safe_load(snippet("ci.md", "--only-drift"))
    steps = [step["run"] for step in workflow["jobs"]["drift"]["steps"] if "run" in step]
    tools = tmp_path_factory.mktemp("tools")
    (tools / "gh").write_text(f'#!/bin/sh\ncp "$6" {tools}/opened\n')
    (tools / "gh").chmod(0o755)
    (ouli.root / "Makefile").write_text("test:\n" + "".join(
        f"\tcurl -sf -H 'X-Ouli-Recording: {name}' {origin.url('/' + name)}\n" for name in ("chat", "price")))
    ouli.git("init", "--bare", tools / "remote")
    ouli.git("init", "--initial-branch", "main")
    ouli.git("remote", "add", "origin", tools / "remote")
    ouli.run("init")
    ouli.commit()
    run_job(content="yes")
    ouli.git("branch", "-M", "main")
    (tools / "opened").unlink()

    run_job(content="certainly")
    assert not (tools / "opened").exists() and ouli.git("status", "--porcelain", "recordings") == ""
    run_job(content="no", refusal="no")
    assert "/delta/refusal" in (tools / "opened").read_text()
    assert ouli.git("diff", "--name-only", "main").split() == ["recordings/chat.ouli", "recordings/chat.ouli.txt"]
