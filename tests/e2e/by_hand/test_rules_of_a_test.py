"""What the Control API lets one test set, and ask about what it sent."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from harness import free_port

NOWHERE = f"http://127.0.0.1:{free_port()}"
SECRET = "s3cr3t-value-0123456789abcdef"


def call(proxy, name, below, method="GET", status=200, **options):
    answer = proxy.control(f"/__ouli/api/v1/recordings/{quote(name, safe='')}/{below}", method, **options)
    assert answer.status_code == status, answer.text
    return answer.json()


def add(proxy, name, **rule):
    return call(proxy, name, "rules", "POST", json=rule)["id"]


@pytest.mark.sanitized
def test_the_latest_rule_goes_first_until_it_is_removed(ouli):
    ouli.configure('[[rule]]\nstub.body = "file"')
    with ouli.replay() as proxy:
        add(proxy, "a/b::c", stub={"json": {"older": None, "n": 2 ** 70}})
        newer = add(proxy, "a/b::c", method="GET", stub={"base64": "/wA=", "status": 418})
        assert proxy.get(NOWHERE, "a/b::c").content == b"\xff\0"
        assert proxy.get(NOWHERE, "other").text == "file"
        assert call(proxy, "a/b::c", "rules")["items"][1] == {
            "id": newer, "rule": {"method": "GET", "stub": {"base64": "/wA=", "status": 418}}}
        assert call(proxy, "a/b::c", f"rules/{newer}", "DELETE") == {"removed": 1}
        call(proxy, "a/b::c", f"rules/{newer}", "DELETE", 404)
        assert proxy.get(NOWHERE, "a/b::c").json() == {"older": None, "n": 2 ** 70}
        assert call(proxy, "a/b::c", "rules", "DELETE") == {"removed": 1}
        assert proxy.get(NOWHERE, "a/b::c").text == "file"


def test_a_patch_and_a_fault_act_on_the_recording_and_a_new_rule_counts_anew(ouli, origin):
    with ouli.record() as proxy:
        proxy.get(origin.on("/", {"plan": "pro", "trial": True}, headers={"X-Gone": "1"}))
    with ouli.replay() as proxy:
        for _ in range(3):
            add(proxy, "default", patch={"json": {"trial": None}, "headers": {"X-Gone": None}},
                fault={"status": 503, "times": 1})
            first, second = proxy.get(origin.url()), proxy.get(origin.url())
            assert (first.status_code, second.json(), "X-Gone" in second.headers) == (503, {"plan": "pro"}, False)
            call(proxy, "default", "rules", "DELETE")


@pytest.mark.concurrency
def test_parallel_tests_see_only_their_own_rules_and_requests(ouli):
    with ouli.replay() as proxy:
        def one_test(name):
            add(proxy, name, stub=[{"body": f"{name} {turn}"} for turn in range(3)])
            assert [proxy.post(NOWHERE, name, data=name).text for _ in range(3)] == [f"{name} {n}" for n in range(3)]
            assert [item["body"]["text"] for item in call(proxy, name, "requests")["items"]] == [name] * 3
            call(proxy, name, "rules", "DELETE")

        with ThreadPoolExecutor(6) as pool:
            list(pool.map(one_test, map(str, range(12))))


def test_a_bad_rule_is_refused_and_none_can_name_a_file(ouli):
    (ouli.root / "private.txt").write_text("private")
    with ouli.replay() as proxy:
        for body, complaint in [
                ('{"stub": {"file": "private.txt"}}', "cannot name a file"),
                ('{"stub": [{}, {"file": "private.txt"}]}', "cannot name a file"),
                ('{"stub": {}, "client_cert": "private.txt"}', "unknown key"),
                ('{"stub": {}, "recording": "other"}', "unknown key"), ('{"path": "/"}', "does nothing"),
                ('{"stub": {"status": 99}}', "stub.status: expected"), ("[]", "not a JSON object"), ("{", "not a JSON"),
                ('{"stub": {"headers": {"X": "a\\nb"}}}', "line end"), ('{"fault": {"delay": "soon"}}', "duration")]:
            assert complaint in call(proxy, "t", "rules", "POST", 400, data=body)["message"]
        assert call(proxy, "t", "rules")["total"] == 0
        assert proxy.control("/__ouli/api/v1/recordings/t/rules", "PUT").headers["Allow"] == "POST, GET, HEAD, DELETE"


@pytest.mark.parametrize("mode", ["record", "replay", "auto"])
def test_received_requests_are_listed_redacted_with_their_bodies(ouli, origin, mode):
    long_text = "long " * 40_000
    with ouli.start(mode) as proxy:
        proxy.post(origin.url(f"/login?api_key={SECRET}"), "t", json={"user": "ann", "password": SECRET},
                   headers={"Authorization": f"Bearer {SECRET}"})
        proxy.request("PUT", origin.url("/doc"), "t", data=gzip.compress(b"plain"),
                      headers={"Content-Encoding": "gzip"})
        proxy.request("PUT", origin.url("/long"), "t", data=long_text)
        proxy.request("PUT", origin.url("/huge"), "t", data=long_text * 6)
        proxy.get(origin.url("/search?q=a+b"), "t", headers={"X-Trace": "on"})
        proxy.get(origin.url("/other"), "u")
        listed = call(proxy, "t", "requests")
        login, coded, long, huge, search = listed["items"]
        assert SECRET not in json.dumps(listed) and listed["dropped"] == 0
        assert json.loads(login["body"]["text"]) == {"user": "ann", "password": "REDACTED"}
        assert (coded["body"]["text"], long["body"]) == ("plain", {"truncated": False, "text": long_text})
        assert huge["body"]["truncated"] and (long_text * 6).startswith(huge["body"]["text"])
        assert (search["method"], search["url"]) == ("GET", origin.url("/search?q=a+b"))

        for wanted, sequences in [({"method": "put", "path": "/*o*"}, [2, 3]), ({"query.q": "a b"}, [5]),
                                  ({"header.x-trace": "o*"}, [5]), ({"json": '{"user": "ann"}'}, [1]),
                                  ({"json": '{"user": "bob"}'}, []), ({"contains": "PLAIN"}, [2]),
                                  ({"after": 3}, [4, 5]), ({"host": "other.test"}, [])]:
            assert [item["sequence"] for item in call(proxy, "t", "requests", params=wanted)["items"]] == sequences
        call(proxy, "t", "requests", status=400, params={"methd": "PUT"})
        assert call(proxy, "t", "requests", "DELETE") == {"removed": 5}
        assert [call(proxy, name, "requests")["total"] for name in "tu"] == [0, 1]


def test_the_list_is_bounded_and_says_what_it_dropped(ouli):
    ouli.configure("[[rule]]\nstub = {}")
    with ouli.replay() as proxy:
        proxy.curl(NOWHERE + "/[1-1005]")
        listed = call(proxy, "default", "requests")
    assert (listed["total"], listed["dropped"], listed["items"][0]["url"]) == (1000, 5, NOWHERE + "/6")
