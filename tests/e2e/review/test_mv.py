"""`ouli mv`, and the miss that names it."""

import json
import shlex
import uuid

import pytest
import requests


def ask(proxy, url, name):
    return requests.post(url, json={"key": str(uuid.uuid4())}, proxies={"http": proxy.url},
                         headers={"X-Ouli-Recording": name})


def record(ouli, origin, *names):
    with ouli.record("--transcripts") as proxy:
        for number, name in enumerate(names):
            ask(proxy, origin.url(f"/{number}"), name)


def names_in(ouli):
    return sorted(json.loads(text)["name"] for text in ouli.run("ls", "--json", ouli.dir).stdout.splitlines())


@pytest.mark.parametrize("old, new, before, after", [
    ("a.py::test_add", "a.py::test_sum", ["a.py::test_add", "a.py::test_add[eur]", "a.py::test_add_many"],
     ["a.py::test_sum", "a.py::test_sum[eur]", "a.py::test_add_many"]),
    ("a.test.js cart", "a.test.js basket", ["a.test.js cart > adds", "a.test.js cart totals > sums"],
     ["a.test.js basket > adds", "a.test.js cart totals > sums"]),
    ("a.test.js", "b.test.js", ["a.test.js", "a.test.js cart > adds"], ["b.test.js", "b.test.js cart > adds"]),
    ("old-", "new-", ["old-a", "older"], ["new-a", "older"]),
    ("recordings/a.ouli", "../b", ["a"], ["../b"])])
def test_a_name_takes_along_what_lies_within_it(ouli, origin, old, new, before, after):
    record(ouli, origin, *before)
    ouli.run("mv", old, new)
    assert names_in(ouli) == sorted(after) and len(list(ouli.dir.iterdir())) == 2 * len(after)
    ouli.run("verify", "--transcripts", "recordings")


@pytest.mark.parametrize("old, new, cause", [("a", "b", "exists already"), ("c", "d", "no recording"),
                                             ("long", "short", "too long")])
def test_nothing_moves_unless_all_can(ouli, origin, old, new, cause):
    record(ouli, origin, "a::1", "a::2", "b::2", "cart", "long::1", "long::" + "x" * 300)
    before = names_in(ouli)
    assert cause in ouli.run("mv", old, new, status=1).stderr and names_in(ouli) == before


def test_a_recording_that_is_being_written_stays(ouli, origin):
    with ouli.record() as proxy:
        ask(proxy, origin.url(), "a")
        assert "locked" in ouli.run("mv", "a", "b", status=1).stderr


@pytest.mark.parametrize("old, new", [
    (["a.test.js cart > adds", "a.test.js cart > it's empty"], ["a.test.js bag > adds", "a.test.js bag > it's empty"]),
    (["a.py::test_it's", "a.py::test_pay"], ["a.py::test_$(it)", "a.py::test_pay"]),
    (["old::" + "x" * 300], ["new::" + "x" * 300])])
def test_the_command_in_a_miss_mends_it(ouli, origin, old, new):
    record(ouli, origin, *old, "z.py::test_other")
    with ouli.replay() as proxy:
        hint = ask(proxy, origin.url("/0"), new[0]).json()["hint"]
        assert "ouli mv" not in ask(proxy, origin.url("/new"), "a.py::test_new").json()["hint"]
    ouli.run("mv", *shlex.split(hint.partition("ouli mv ")[2]))
    with ouli.replay() as proxy:
        assert all(ask(proxy, origin.url(f"/{number}"), name).ok for number, name in enumerate(new))
