"""The routes that the plugins are built on."""

import pytest
import requests

pytestmark = pytest.mark.sanitized


def call(proxy, method, route, **options):
    with requests.Session() as session:
        session.trust_env = False
        return session.request(method, f"http://{proxy.address}/__ouli/api/v1/{route}", **options)


def step(proxy, worker, **fields):
    answer = call(proxy, "PUT", f"workers/{worker}", json=fields)
    assert answer.status_code == 200, answer.text
    return answer.json()


def get(proxy, worker, url):
    return requests.get(url, proxies={"http": f"http://{worker}:none@{proxy.address}"})


def test_workers_that_share_a_recording_each_replay_it_from_its_start(ouli, origin):
    with ouli.record() as proxy:
        step(proxy, "w", recording="login", shared=True)
        live = [get(proxy, "w", origin.url()).text for _ in range(2)]
        step(proxy, "w", passed=True)
    with ouli.replay() as proxy:
        for worker in "ab":
            step(proxy, worker, recording="login", shared=True)
        assert [get(proxy, worker, origin.url()).text for worker in "abab"] == [live[0], live[0], live[1], live[1]]
        assert get(proxy, "a", origin.url("/new")).status_code == 502
        assert step(proxy, "b", passed=True)["misses"] == []
        [miss] = step(proxy, "a", passed=True)["misses"]
        assert "/new" in miss


def test_a_worker_that_died_replaces_nothing(ouli, origin):
    with ouli.record("--name", "test") as proxy:
        get(proxy, "test", origin.url())
    before = ouli.file("test").read_bytes()
    with ouli.record() as proxy:
        step(proxy, "w", recording="test")
        get(proxy, "w", origin.url())
    assert [file.read_bytes() for file in ouli.dir.iterdir()] == [before]


def test_a_recording_is_deleted_unless_it_is_being_written(ouli, origin):
    with ouli.record() as proxy:
        get(proxy, "test", origin.url())
        assert call(proxy, "DELETE", "recordings/test").status_code == 409
        call(proxy, "POST", "recordings/test/seal")
        assert call(proxy, "DELETE", "recordings/test").status_code == 200
        assert call(proxy, "DELETE", "recordings/test").status_code == 404
    assert list(ouli.dir.iterdir()) == []


def test_a_bad_step_names_its_fault(ouli):
    with ouli.replay() as proxy:
        for body, word in (("[]", "JSON object"), ('{"recording": ""}', "recording"), ('{"passed": 1}', "passed"),
                           ('{"fallbacks": "a"}', "fallbacks"), ('{"colour": 1}', "colour")):
            answer = call(proxy, "PUT", "workers/w", data=body)
            assert answer.status_code == 400 and word in answer.json()["message"]
