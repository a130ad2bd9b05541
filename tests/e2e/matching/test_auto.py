"""`ouli auto` replays what a recording held at the start, and records the rest."""

from concurrent.futures import ThreadPoolExecutor

import pytest


@pytest.mark.sanitized
def test_polling_works_on_the_first_run_and_the_second_is_offline(ouli, any_origin):
    states = iter(["queued", "running", "done"])
    url = any_origin.on("/job", lambda _: next(states))
    with ouli.auto() as proxy:
        assert [proxy.get(url).text for _ in range(3)] == ["queued", "running", "done"]
    recorded, connections = ouli.file().read_bytes(), any_origin.connections
    with ouli.auto() as proxy:
        assert [proxy.get(url).text for _ in range(4)] == ["queued", "running", "done", "done"]
    assert any_origin.connections == connections
    assert ouli.file().read_bytes() == recorded


@pytest.mark.sanitized
def test_new_requests_are_appended_and_known_ones_stay_offline(ouli, origin):
    def client(proxy):
        return [proxy.post(origin.url("/"), json={"n": n}).text[-2:] for n in (2, 1, 2, 1)]

    with ouli.auto() as proxy:
        proxy.post(origin.url("/"), json={"n": 1})
    with ouli.auto() as proxy:
        assert client(proxy) == ["#2", "#1", "#3", "#1"]
    assert [request.json()["n"] for request in origin.requests] == [1, 2, 2]
    ouli.run("verify", ouli.file())
    with ouli.replay() as proxy:
        assert client(proxy) == ["#2", "#1", "#3", "#1"]


def test_a_long_upload_reaches_the_origin_whole_and_then_replays(ouli, origin):
    body = bytes(range(256)) * 40_000
    for _ in range(2):
        with ouli.auto() as proxy:
            assert proxy.post(origin.url("/"), data=body).text == "POST / #1"
    assert [request.body == body for request in origin.requests] == [True]


def test_a_rule_added_between_runs_covers_old_and_new_interactions(ouli, origin):
    with ouli.auto() as proxy:
        old = proxy.get(origin.url("/old?ts=1")).text
    ouli.configure('[match]\nignore_query = ["ts"]\n')
    with ouli.auto() as proxy:
        assert proxy.get(origin.url("/old?ts=2")).text == old
        new = proxy.get(origin.url("/new?ts=2")).text
    with ouli.replay() as proxy:
        assert [proxy.get(origin.url(f"/{path}?ts=3")).text for path in ("old", "new")] == [old, new]


@pytest.mark.sanitized
def test_live_rules_and_pass_through_hosts_are_forwarded(ouli, origin):
    ouli.configure('[[rule]]\npath = "/token"\nlive = true\n')
    urls = [origin.url("/data"), origin.url("/token"), origin.url("/local", host="localhost")]
    runs = []
    for _ in range(2):
        with ouli.auto("--pass-through", "localhost") as proxy:
            runs.append([proxy.get(url).text[-2:] for url in urls])
    assert runs == [["#1", "#2", "#3"], ["#1", "#4", "#5"]]
    assert [interaction["url"] for interaction in ouli.interactions()] == urls[:2]
    with ouli.replay() as proxy:
        assert proxy.get(urls[1]).status_code == 200
    assert len(origin.requests) == 5


@pytest.mark.concurrency
def test_replaying_and_recording_mix_under_load(ouli, origin):
    def client(proxy, count):
        with ThreadPoolExecutor(8) as pool:
            return list(pool.map(lambda n: proxy.get(origin.url(f"/{n}"), name=f"t{n % 3}").text, range(count)[::-1]))

    with ouli.auto("--threads", "4") as proxy:
        first = client(proxy, 30)
    with ouli.auto("--threads", "4") as proxy:
        second = client(proxy, 90)
    assert second[60:] == first and len(origin.requests) == 90
    with ouli.replay() as proxy:
        assert client(proxy, 90) == second
