"""A deterministic client replays its own run whatever was redacted, and each recording does so alone."""

import base64
import itertools
import json
import os
import random
import shutil
from pathlib import Path

import pytest

from harness.secrets import assert_nowhere

KEY, OTHER_KEY = "q7LwT4mZk29xVb4Hc8RnE5uJ0aYd3Gs6", "Zx1Cv4Bn7Mq0We3Rt6Yu9Io2PlK8jH5g"
FIXTURES = Path(__file__).parent / "first_release"
JSON = {"Content-Type": "application/json"}
WORD = "integration-suite"
VALUES = [KEY, OTHER_KEY, WORD, "staging-bucket-7", "3f2b8c1e-7a44-4d0b-9c55-0e6a1b2c3d4e", "400012345678901",
          "two plain words", "a/b+c=d&e%f-ghij", "ETH"]
PLACES = [
    lambda value: {"auth": ("me", value)},
    lambda value: {"headers": {"X-Api-Key": value}},
    lambda value: {"cookies": {"last": value}},
    lambda value: {"params": {"token": value}},
    lambda value: {"params": {"key": value}},
    lambda value: {"params": {"q": value, "page": 1}},
    lambda value: {"path": f"/buckets/{value}/files"},
    lambda value: {"json": {"password": value}},
    lambda value: {"json": {"name": value, "copy": [value, "x"]}},
    lambda value: {"json": {"blob": base64.b64encode(f"id:{value};".encode()).decode()}},
    lambda value: {"data": {"name": value, "n": 1}},
    lambda value: {"files": {"note": f"see {value}."}},
    lambda value: {"data": f"<r><name>{value}</name></r>", "headers": {"Content-Type": "text/xml"}},
    lambda value: {"params": {"issue": VALUES.index(value)}},
    lambda value: {"params": {"cookie": VALUES.index(value)}},
]


@pytest.mark.parametrize("seed", range(int(os.environ.get("OULI_SEEDS", 3))))
def test_random_suites_replay_in_any_order_and_one_test_at_a_time(ouli, origin, seed):
    dice = random.Random(seed)
    numbers = itertools.count()
    suite = {f"test{test}": [(next(numbers), dice.choice(PLACES), dice.choice(VALUES)) for _ in range(12)]
             for test in range(4)}
    for number, place, value in itertools.chain(*suite.values()):
        asks = place(value).get("params", {})
        origin.on(f"/{number}", {"access_token": value} if "issue" in asks else {},
                  headers={"Set-Cookie": f"last={value}"} if "cookie" in asks else {})

    def run(proxy, name):
        for number, place, value in suite[name]:
            options = place(value)
            answer = proxy.post(origin.url(f"/{number}" + options.pop("path", "")), name, **options)
            assert answer.status_code == 200, answer.text

    with ouli.record() as proxy:
        for name in suite:
            run(proxy, name)
    origin.stop()
    with ouli.replay() as proxy:
        for name in [*reversed(suite), *suite]:
            run(proxy, name)
    for name in suite:
        with ouli.replay() as proxy:
            run(proxy, name)


@pytest.mark.sanitized
def test_a_word_that_another_test_made_a_secret_binds_once_and_is_read_back(ouli, origin):
    url = origin.on(f"/buckets/{WORD}", {"name": WORD})
    with ouli.record() as proxy:
        proxy.get(origin.url("/login"), "a", auth=("me", WORD))
        proxy.get(url, "b", headers={"X-Api-Key": KEY})
    assert_nowhere(ouli, WORD)
    with ouli.replay() as proxy:
        assert proxy.get(origin.url("/buckets/dummy"), "b").status_code == 502
        assert proxy.get(url, "b").json() == {"name": WORD}
        for other in (f"/buckets/{WORD[::-1]}", f"/tables/{WORD}", f"/buckets/{WORD}?page=2"):
            assert proxy.get(origin.url(other), "b").status_code == 502
    assert "taken to stand for them" in proxy.log


def test_a_dummy_stands_for_a_key_under_a_weak_name_and_a_word_does_not(ouli, origin):
    url = origin.on("/weather", "sunny")
    with ouli.record() as proxy:
        proxy.post(url, params={"q": "Oslo", "appid": KEY}, json={"auth": OTHER_KEY, "n": 1})
        proxy.get(url, params={"token": "ETH"})
    assert_nowhere(ouli, KEY, OTHER_KEY)
    with ouli.replay() as proxy:
        def status(city, appid, auth, n=1):
            return proxy.post(url, params={"q": city, "appid": appid}, json={"auth": auth, "n": n}).status_code

        assert [status("Oslo", *dummies) for dummies in [("dummy", "fake-key"), ("", KEY), (KEY, "x")]] == [200] * 3
        assert status("Oslo", "color", KEY) == status("Bern", "dummy", KEY) == status("Oslo", "dummy", KEY, 2) == 502
        assert proxy.get(url, params={"token": "BTC"}).status_code == 502


def test_a_secret_store_gives_the_client_its_own_secret_back(ouli, origin):
    store = {}
    put = origin.on("/put", lambda request: store.update(request.json()) or "")
    get = origin.on("/get", lambda _: store)
    for start, value in ((ouli.record, "first test value"), (ouli.replay, '{"a": "another one"}')):
        with start() as proxy:
            proxy.post(put, json={"Name": "db", "SecretString": value})
            assert proxy.get(get).json() == {"Name": "db", "SecretString": value}
    assert_nowhere(ouli, "first test value")


def test_a_recording_of_the_first_release_replays_what_it_lacks_and_what_it_holds(ouli):
    """Made by release 0.1, which took ETH, the range and the 1 for secrets, and neither key."""
    ouli.dir.mkdir()
    shutil.copy(FIXTURES / "other_rules.ouli", ouli.file())
    with ouli.replay() as proxy:
        assert proxy.get("http://site.test/kv", params={"key": OTHER_KEY}).text == "second"
        assert proxy.get("http://site.test/kv", params={"key": KEY}).text == "first"
        assert proxy.get("http://site.test/price?token=ETH").text == "price"
        assert proxy.get("http://site.test/price?token=ETH&fiat=EUR").status_code == 502
        audit = json.dumps({"registry-auth-token": ["5.0.2"], "has_password": 1})
        assert proxy.post("http://site.test/audit", data=audit, headers=JSON).text == "audit"


def test_a_recording_that_the_first_release_named_by_hash_is_found(ouli):
    shutil.copytree(FIXTURES / "named_by_hash", ouli.dir)
    with ouli.replay("--name-by-hash") as proxy:
        assert proxy.get("http://site.test/price", params={"token": "ETH", "key": KEY}).text == "price"
