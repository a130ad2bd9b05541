"""A change in the number or order of writes is answered, and fails the run at its end."""

import shlex
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
from plugin_support import Project

from harness import PATIENCE, PROJECT, Reply

CHECKOUT = "PUT /carts/7001, POST /carts/7001/pay, POST /carts/7001/ship, GET /carts/7001"
TWO_TESTS = "PUT /carts/7001, GET /carts/7001, GET /teas, PUT /carts/7002, GET /carts/7002, GET /mugs"


def run(ouli, origin, mode, calls, *flags, status=0):
    """Sends the calls with curl, and gives Ouli's output."""
    lines = [shlex.join(["curl", "-fsS", "-X", method, origin.url(path)])
             for method, path in map(str.split, calls.split(", "))]
    return ouli.run("run", "--mode", mode, *flags, "--", "sh", "-ec", "\n".join(lines), status=status)


@pytest.mark.sanitized
@pytest.mark.parametrize("calls, finding", [
    ("PUT /carts/7001, POST /carts/7001/ship, GET /carts/7001", "/pay was never sent"),
    ("PUT /carts/7001, POST /carts/7001/pay, POST /carts/7001/pay, POST /carts/7001/ship, GET /carts/7001",
     "/pay was sent twice, and recorded once"),
    ("PUT /carts/7001, POST /carts/7001/ship, POST /carts/7001/pay, GET /carts/7001", "/ship came before"),
], ids=["skipped", "doubled", "swapped"])
def test_a_changed_flow_is_answered_and_fails_the_run(ouli, origin, calls, finding):
    run(ouli, origin, "record", CHECKOUT)
    origin.stop()
    done = run(ouli, origin, "replay", calls, status=3)
    assert finding in done.stderr and done.stdout.endswith("GET /carts/7001 #4")
    ouli.configure("[[rule]]\npath = '/carts/*'\nmatch.flow = false\n")
    run(ouli, origin, "replay", calls)


@pytest.mark.parametrize("calls", [
    "PUT /carts/7001, GET /carts/7001, GET /teas",
    "PUT /carts/7002, GET /carts/7002, GET /mugs",
    "PUT /carts/7002, GET /carts/7002, GET /mugs, PUT /carts/7001, GET /carts/7001, GET /teas",
    "GET /mugs, PUT /carts/7001, GET /teas, GET /carts/7001, GET /teas, PUT /carts/7002",
    "PUT /carts/7001, PUT /carts/7001, GET /carts/7001",
], ids=["first test", "second test", "tests swapped", "reads changed", "put repeated"])
def test_harmless_changes_of_the_flow_stay_green(ouli, origin, calls):
    run(ouli, origin, "record", TWO_TESTS)
    origin.stop()
    assert "0 missed" in run(ouli, origin, "replay", calls).stderr


def test_a_write_and_its_undoing_keep_their_order(ouli, origin):
    run(ouli, origin, "record", "GET /teas, POST /lock/tea, POST /unlock/tea, GET /mugs")
    swapped = "GET /teas, POST /unlock/tea, POST /lock/tea, GET /mugs"
    assert "came before" in run(ouli, origin, "replay", swapped, status=3).stderr


def test_a_copy_comes_before_the_deletion_of_its_source(verdicts, origin):
    calls = [("GET", "/teas", {}), ("PUT", "/box/new", {"X-Amz-Copy-Source": "box/old"}), ("DELETE", "/box/old", {}),
             ("DELETE", "/box/other", {}), ("GET", "/mugs", {})]

    def client(order):
        return lambda proxy: [proxy.request(method, origin.url(path), headers=headers)
                              for method, path, headers in (calls[index] for index in order)]

    verdicts.record(client([0, 1, 2, 3, 4]))
    assert verdicts.findings(client([0, 3, 1, 2, 4])) == []
    assert "came before" in verdicts.findings(client([0, 2, 1, 3, 4]))[0]


def test_a_logout_is_missed_only_where_a_refusal_follows_from_it(verdicts, origin):
    origin.on("/login", {"access_token": "k7Qw2Zr9Tb4Xm1Vc8Ln5"})
    origin.on("/me", status=401)

    def client(*paths):
        def run(proxy):
            headers = {"Authorization": "Bearer " + proxy.post(origin.url("/login")).json()["access_token"]}
            return [proxy.post(origin.url(path), headers=headers) for path in paths]
        return run

    verdicts.record(client("/logout", "/me"))
    assert verdicts.findings(client()) == []
    assert "/logout was never sent" in verdicts.findings(client("/me"))[0]


@pytest.mark.parametrize("path", ["/count", "/list"])
def test_a_post_to_a_path_that_is_also_fetched_is_a_write(ouli, origin, path):
    run(ouli, origin, "record", f"GET {path}, POST {path}, GET {path}")
    done = run(ouli, origin, "replay", f"GET {path}, GET {path}, POST {path}, GET {path}")
    assert [part[0] for part in done.stdout.split("#")[1:]] == ["1", "1", "2", "3"]


def test_a_write_that_failed_may_be_left_out(ouli, origin):
    origin.on("/carts/7001/pay", status=409)
    ouli.run("run", "--mode", "record", "--", "curl", "-X", "POST", origin.url("/carts/7001/pay"), "--next",
             origin.url("/carts/7001"))
    run(ouli, origin, "replay", "GET /carts/7001")


def test_under_strict_order_nothing_may_be_left_over(ouli, origin):
    run(ouli, origin, "record", "GET /teas, GET /mugs")
    assert "/mugs was never sent" in run(ouli, origin, "replay", "GET /teas", "--order", "strict", status=3).stderr


def test_a_daemon_answers_and_lists_the_finding(verdicts, origin):
    def pay(proxy):
        return proxy.post(origin.url("/pay"), json={"cents": 5}).status_code

    def pay_twice(proxy):
        return [pay(proxy), pay(proxy)], proxy.control("/__ouli/api/v1/misses").text

    verdicts.record(pay)
    statuses, listed = verdicts.replay(pay_twice)
    assert statuses == [200, 200] and "was sent twice" in listed
    assert [miss["details"]["reason"] for miss in verdicts.report["misses"]] == ["flow"]


def test_in_auto_a_read_goes_to_the_origin_once_a_write_has(ouli, origin):
    run(ouli, origin, "auto", "GET /notes")
    grown = "GET /notes, POST /notes, GET /notes"
    expected = "GET /notes #1POST /notes #2GET /notes #3"
    assert [run(ouli, origin, mode, grown).stdout for mode in ("auto", "replay")] == [expected] * 2


def test_under_a_plugin_the_last_write_is_missed_too(ouli, origin):
    project = Project(ouli, origin)
    project.env.update(PYTHONPATH=str(PROJECT / "plugins/python"), PYTEST_PLUGINS="ouli.plugin",
                       PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    project.write("test_shop.py", """
        import os, requests

        def test_checkout():
            requests.get(os.environ["URL"] + "/cart")
            if "BROKEN" not in os.environ:
                requests.post(os.environ["URL"] + "/receipts", json={"to": "customer"})
        """)
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "--ouli", "--junitxml", "junit.xml"]
    project.run(*command, OULI_MODE="record")
    project.run(*command, OULI_MODE="replay")
    assert "/receipts was never sent" in project.run(*command, OULI_MODE="replay", BROKEN="1", status=1)
    assert "/receipts was never sent" in (ouli.root / "junit.xml").read_text()


class Store:
    """Runs steps against an origin that keeps one value: a word is PUT, `-` deletes, and `?` reads."""

    def __init__(self, ouli, origin):
        self.ouli, self.value = ouli, ""
        self.url = origin.on("/flags/dark", self._answer)

    def _answer(self, request):
        self.value = self.value if request.method == "GET" else request.body.decode()
        return self.value + "," if request.method == "GET" else Reply(status=204)

    def run(self, mode, steps, status=0):
        ways = {"?": [], "-": ["-X", "DELETE"]}
        lines = [shlex.join(["curl", "-fsS", *ways.get(step, ["-X", "PUT", "-d", step]), self.url])
                 for step in steps.split()]
        return self.ouli.run("run", "--mode", mode, "--", "sh", "-ec", "\n".join(lines), status=status)


@pytest.mark.sanitized
@pytest.mark.parametrize("recorded, sent, read", [
    ("a ? b ?", "b ? a ?", "b,a,"), ("a ? b ?", "a ? b ? a ? ?", "a,b,a,a,"), ("a ? b ? a ?", "b ? a ?", "b,a,"),
    ("a ? - b ? -", "b ? -", "b,"), ("a ? - b ? -", "b ? - a ? -", "b,a,"),
    ("- a ? - b ? - c ?", "- a ? - c ?", "a,c,"), ("a b ? a b a ?", "a b a ?", "a,")])
def test_a_read_shows_the_write_that_came_last(ouli, origin, recorded, sent, read):
    store = Store(ouli, origin)
    store.run("record", recorded)
    assert store.run("replay", sent).stdout == read


@pytest.mark.parametrize("recorded, sent", [("on off on ?", "on off ?"), ("- on - ?", "- on ?")])
def test_a_write_that_was_undone_does_not_make_up_for_its_dropped_twin(ouli, origin, recorded, sent):
    store = Store(ouli, origin)
    store.run("record", recorded)
    assert "was never sent" in store.run("replay", sent, status=3).stderr


def test_recording_again_stores_a_new_order_beside_fresh_values(ouli, origin):
    def calls(mode, *verbs):
        lines = [shlex.join(["curl", "-fsS", "-d", f"ref={uuid.uuid4()}", origin.url(f"/orders/7/{verb}")])
                 for verb in verbs]
        ouli.run("run", "--mode", mode, "--", "sh", "-ec", "\n".join(lines))
        return ouli.file().read_bytes()

    for verb in "pay", "ship":
        origin.on(f"/orders/7/{verb}", {})
    assert calls("record", "pay", "ship") == calls("record", "pay", "ship") != calls("record", "ship", "pay")
    calls("replay", "ship", "pay")


@pytest.mark.sanitized
@pytest.mark.parametrize("header", ["X-Amz-Acl", "Stripe-Version"])
def test_recording_again_stores_a_header_that_counts(ouli, origin, header):
    url = origin.on("/box/key", {})

    def put(mode, value, agent):
        ouli.run("run", "--mode", mode, "--", "curl", "-fsS", "-XPUT", "-A", agent, "-H", f"{header}: {value}", url)
        return ouli.file().read_bytes()

    assert put("record", "one", "tool/1") == put("record", "one", "tool/2") != put("record", "two", "tool/2")
    put("replay", "two", "tool/2")


@pytest.mark.parametrize("path, status, query", [
    ("/todo-list", 201, ""),
    ("/graphql", 200, "fragment F on User { id } mutation($id: ID!) { add(id: $id) { ...F } }")])
def test_a_write_that_looks_like_a_read_brings_its_own_id(verdicts, origin, path, status, query):
    def client(proxy):
        return proxy.post(url, json={"query": query, "variables": {"id": str(uuid.uuid4())}}).status_code

    url = origin.on(path, lambda _: Reply({"made": True}, status))
    assert verdicts.record(client) == verdicts.replay(client) == status


def test_threads_that_each_write_and_list_stay_green_in_any_order(verdicts, origin):
    together = threading.Barrier(2)
    origin.on("/items/8001", lambda _: {"place": together.wait(PATIENCE)})
    origin.on("/items/8002", lambda _: {"place": together.wait(PATIENCE)})

    def send(proxy, *calls):
        with proxy.session() as session:
            for call in calls:
                session.put(origin.url(f"/items/{call}")) if call else session.get(origin.url("/items"))

    def recorded(proxy):
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda item: send(proxy, item), (8001, 8002)))
        send(proxy, None, 8003, None, None)

    verdicts.record(recorded)
    assert verdicts.findings(lambda proxy: send(proxy, 8001, None, 8002, 8003, None, None)) == []
    assert verdicts.findings(lambda proxy: send(proxy, 8003, None, 8001, 8002, None, None)) == []
