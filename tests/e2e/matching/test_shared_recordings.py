"""Requests that belong to no one test, and how a miss is counted and answered."""

import json

import pytest

SHARED = '[[rule]]\nmethod = "GET"\npath = "/lookup*"\nrecording = "shared"\n'


def paths_in(ouli, name):
    return sorted("/" + item["url"].split("/", 3)[3] for item in ouli.interactions(name))


@pytest.mark.parametrize("mode, order", [("record", "strict"), ("auto", "relaxed")])
def test_a_cached_lookup_replays_whichever_test_sends_it(ouli, origin, mode, order):
    ouli.configure(SHARED)
    with ouli.start(mode) as proxy:
        for name, path in [("a", "/lookup/1"), ("a", "/lookup/2"), ("a", "/a"), ("b", "/b")]:
            proxy.get(origin.url(path), name)
        proxy.post(origin.url("/lookup/1"), "b")
    assert [paths_in(ouli, name) for name in ("a", "b", "shared")] == [
        ["/a"], ["/b", "/lookup/1"], ["/lookup/1", "/lookup/2"]]
    with ouli.replay("--order", order, "--prune") as proxy:
        assert [proxy.get(origin.url(path), "b").text for path in ("/lookup/2", "/b", "/lookup/2")] == [
            "GET /lookup/2 #2", "GET /b #4", "GET /lookup/2 #2"]
        assert proxy.control("/__ouli/api/v1/recordings/b/requests").json()["total"] == 3
    assert len(ouli.interactions("shared")) == 2


@pytest.mark.sanitized
def test_recording_one_test_again_renews_its_lookups_and_keeps_those_of_others(ouli, origin):
    ouli.configure(SHARED)
    german = {"Accept-Language": "de"}
    with ouli.record() as proxy:
        for name, path, headers in [("a", "/lookup/1", {}), ("b", "/lookup/1", {}), ("b", "/lookup/2", {}),
                                    ("c", "/lookup/1", german)]:
            proxy.get(origin.url(path), name, headers=headers)
    with ouli.record() as proxy:
        assert proxy.get(origin.url("/lookup/1"), "a").text == "GET /lookup/1 #5"
    shown = ouli.run("show", ouli.file("shared")).stdout
    assert [number for number in range(1, 6) if f" #{number}\n" in shown] == [3, 4, 5]


def test_recording_again_keeps_what_another_caller_got(ouli, origin):
    ouli.configure(SHARED)
    ann, bob = ({"Authorization": f"Bearer {name}-0123456789abcdef"} for name in ("ann", "bob"))
    for callers in ([ann, bob], [ann]):
        with ouli.record() as proxy:
            for headers in callers:
                proxy.get(origin.url("/lookup"), "a", headers=headers)
    with ouli.replay() as proxy:
        assert [proxy.get(origin.url("/lookup"), "b", headers=headers).text for headers in (bob, ann)] == [
            "GET /lookup #2", "GET /lookup #3"]


@pytest.mark.parametrize("asker", ["b", "never recorded"])
def test_a_miss_names_the_recording_that_has_it_and_proposes_a_rule_that_works(ouli, origin, asker):
    def rpc(proxy, name, method):
        return proxy.post(origin.url("/rpc?v=1"), name, json={"method": method})

    with ouli.record() as proxy:
        rpc(proxy, "first test", "discover"), rpc(proxy, "b", "own")
    with ouli.replay() as proxy:
        miss = rpc(proxy, asker, "discover").json()
        assert rpc(proxy, asker, "nowhere").json()["elsewhere"] == []
    assert miss["elsewhere"] == ["first test"] and 'held by the recording "first test"' in miss["message"]
    ouli.configure(miss["config"])
    with ouli.replay() as proxy:
        assert [rpc(proxy, "b", method).text for method in ("discover", "own")] == [
            "POST /rpc?v=1 #1", "POST /rpc?v=1 #2"]


def test_the_status_of_a_miss_comes_from_the_flag_the_variable_or_the_file(ouli, origin):
    ouli.configure("miss_status = 418")
    for flags, env, status in [((), {}, 418), ((), {"OULI_MISS_STATUS": 404}, 404), (("--miss-status", 400), {}, 400)]:
        with ouli.replay(*flags, env=env) as proxy:
            answer = proxy.get(origin.url())
            assert (answer.status_code, answer.headers["X-Ouli-Error"]) == (status, "miss")
    assert "from 400 to 599" in ouli.run("replay", "--miss-status", 200, status=2).stderr


def test_the_retries_of_a_missed_request_are_one_miss(ouli, origin):
    script = (f"for n in 1 2 3; do curl -s -H Attempt:$n -d same {origin.url()}; done; curl -s -d other {origin.url()};"
              f"curl -s -H X-Ouli-Recording:b -d same {origin.url()};"
              f"curl -s -H X-Ouli-Reset-Chain:true -d same {origin.url()}")
    errors = ouli.run("run", "--mode", "replay", "--report", "report.json", "--", "sh", "-c", script, status=3).stderr
    report = json.loads((ouli.root / "report.json").read_text())
    assert (report["missed"], [miss["tries"] for miss in report["misses"]]) == (4, [3, 1, 1, 1])
    assert "4 missed" in errors and "(3 tries)" in errors and errors.count("has no such recording") == 4
