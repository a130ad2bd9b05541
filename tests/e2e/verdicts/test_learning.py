"""The mode learn, and the advice of a miss, free what is generated and nothing else."""

import json
import sys

import pytest

CLIENT = """
import json, sys, requests
sent = json.loads(sys.argv[2])
answer = requests.post(sys.argv[1], json=sent)
sys.exit(answer.json() != {**sent, "plan": "free", "seats": 31})
"""
RECORDED = {"name": "Oak Street", "age": 31, "tags": ["b", "a", "c"], "log": "took 12 ms to load", "role": "clerk",
            "mail": "oak4@shop.test"}


@pytest.fixture
def send(ouli, origin):
    """Runs a client that expects its own values back. Gives Ouli's output."""
    url = origin.on("/users", lambda request: {**request.json(), "plan": "free", "seats": 31})

    def run(mode, changes, status=0):
        return ouli.run("run", "--mode", mode, "--report", "report.json", "--", sys.executable, "-c", CLIENT, url,
                        json.dumps({**RECORDED, **changes}), status=status).stderr

    run("record", {})
    return run


VARYING = {
    "text": ("name", "Elm Road", "Birch Lane", {"role": "admin"}),
    "address": ("mail", "elm7@shop.test", "birch.lane@shop.test", {"mail": "elm7@other.test"}),
    "number": ("age", 58, 7, {"name": "Elm Road"}),
    "token": ("log", "took 345 ms to load", "took 6 ms to load", {"log": "took 6 ms to fail"}),
    "order": ("tags", ["c", "a", "b"], ["b", "c", "a"], {"tags": ["a", "b", "d"]}),
}


@pytest.mark.sanitized
@pytest.mark.parametrize("field, second, third, broken", VARYING.values(), ids=VARYING)
def test_learn_frees_what_differed_and_never_asks_the_origin(send, origin, field, second, third, broken):
    assert "learn" in send("replay", {field: second}, status=1)
    assert "varies" in send("learn", {field: second})
    send("replay", {field: third})
    send("replay", broken, status=1)
    assert len(origin.requests) == 1


@pytest.mark.parametrize("field, second, third, broken", VARYING.values(), ids=VARYING)
def test_the_advised_lines_do_the_same(send, ouli, field, second, third, broken):
    send("replay", {field: second}, status=1)
    ouli.configure(json.loads((ouli.root / "report.json").read_text())["misses"][0]["details"]["config"])
    send("replay", {field: third})
    send("replay", broken, status=1)


def test_recording_again_keeps_what_was_learned(send):
    send("learn", {"age": 58})
    send("record", {"role": "admin"})
    send("replay", {"role": "admin", "age": 7})


def test_a_run_that_fails_learns_nothing(send, ouli, origin):
    before = ouli.file().read_bytes()
    fails_after = CLIENT.replace("sys.exit(", "sys.exit(1 or ")
    ouli.run("run", "--mode", "learn", "--", sys.executable, "-c", fails_after, origin.url("/users"),
             json.dumps({**RECORDED, "age": 58}), status=1)
    assert ouli.file().read_bytes() == before


def test_a_run_that_misses_learns_nothing(send, ouli, origin):
    before = ouli.file().read_bytes()
    misses_after = CLIENT.replace("sys.exit(", "requests.get(sys.argv[1]) or (")
    ouli.run("run", "--mode", "learn", "--", sys.executable, "-c", misses_after, origin.url("/users"),
             json.dumps({**RECORDED, "age": 58}), status=3)
    assert ouli.file().read_bytes() == before


def test_another_structure_is_not_learned(send):
    assert "1 missed" in send("learn", {"extra": 1}, status=1)


def test_an_id_that_came_again_is_a_constant(send):
    first, second = "6b1f0c3e-92d4-4a57-8e0b-d35c7a19f2e6", "c94e27a8-0d61-4f3b-b5a9-1e8f60d4c372"
    send("record", {"name": first})
    send("replay", {"name": second})
    assert f"{first} is a constant" in send("learn", {"name": first})
    send("replay", {"name": second}, status=1)
