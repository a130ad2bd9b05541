"""Many tests share one daemon, each with a recording of its own."""

import os
import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import pytest

from harness import raw_request

HEADERS = ["X-Ouli-Recording", "X-Ouli-Test-Name", "Test-Name"]
RESET = {"X-Ouli-Reset-Chain": "true"}


def stems(ouli):
    return sorted(file.stem for file in ouli.dir.glob("*.ouli"))


def as_user(proxy, name):
    return dict.fromkeys(("http", "https"), f"http://{quote(name, safe='')}:@{proxy.address}")


def test_a_header_beats_the_proxy_user_who_beats_the_flag(ouli, any_origin):
    url = any_origin.url("/")

    def client(proxy):
        answers = [proxy.get(url, headers={name: name}, proxies=as_user(proxy, "loser")) for name in HEADERS]
        answers += [proxy.get(url, proxies=as_user(proxy, "user")), proxy.get(url)]
        return [answer.text for answer in answers]

    live, replayed = ouli.round_trip(any_origin, client, "--name", "flag")
    assert replayed == live and len(set(live)) == 5
    assert stems(ouli) == sorted([*HEADERS, "user", "flag"])
    for request in any_origin.requests:
        assert not any(map(request.header, [*HEADERS, "Proxy-Authorization"]))


def test_curl_names_a_recording_in_the_proxy_url(ouli, any_origin):
    with ouli.record() as proxy:
        live = proxy.curl("-x", f"http://checkout_test@{proxy.address}", any_origin.url("/"))
    with ouli.replay() as proxy:
        assert proxy.get(any_origin.url("/"), name="checkout_test").content == live


def test_requests_in_one_tunnel_choose_their_own_recordings(ouli, tls_origin):
    with ouli.record() as proxy, proxy.tunnel(tls_origin.address) as wire:
        for header in ("Test-Name: a\r\n", "Test-Name: b\r\n", ""):
            wire.ask(f"GET / HTTP/1.1\r\nHost: {tls_origin.address}\r\n{header}\r\n")
    assert {name: len(ouli.interactions(name)) for name in stems(ouli)} == {"a": 1, "b": 1, "default": 1}


@pytest.mark.concurrency
def test_parallel_tests_each_keep_their_own_strict_chain(ouli, origin):
    def one_test(proxy, name):
        session = proxy.session(name)
        return [session.get(origin.url(f"/step/{step % 3}")).text for step in range(10)]

    def client(proxy):
        with ThreadPoolExecutor(8) as pool:
            return list(pool.map(lambda number: one_test(proxy, f"test_{number}"), range(16)))

    live, replayed = ouli.round_trip(origin, client, "--order", "strict", "--threads", "4")
    assert replayed == live and len({text for texts in live for text in texts}) == 160


@pytest.mark.parametrize("order", ["relaxed", "strict"])
def test_a_reset_rewinds_one_recording(ouli, origin, order):
    url = origin.url("/poll")
    with ouli.record() as proxy:
        live = {name: [proxy.get(url, name, headers=headers).text for headers in (RESET, {})] for name in "ab"}
    assert not any(request.header("X-Ouli-Reset-Chain") for request in origin.requests)
    with ouli.replay("--order", order) as proxy:
        assert proxy.get(url, "b").text == live["b"][0]
        for _ in range(2):
            assert [proxy.get(url, "a", headers=headers).text for headers in (RESET, {})] == live["a"]
        assert proxy.get(url, "b").text == live["b"][1]


def test_name_by_hash_names_a_recording_after_its_first_request(ouli, origin):
    def run_test(proxy, start):
        return [proxy.get(origin.url(start), headers=RESET).text, proxy.get(origin.url("/state")).text]

    with ouli.record("--name-by-hash") as proxy:
        live = {start: run_test(proxy, start) for start in ("/one", "/two")}
        proxy.get(origin.url("/"), name="named")
    hashed = [stem for stem in stems(ouli) if stem != "named"]
    assert len(hashed) == 2 and len(stems(ouli)) == 3
    for stem in hashed:
        first, _ = ouli.interactions(stem)
        assert first["request_hash"] == stem
    with ouli.replay("--name-by-hash") as proxy:
        assert {start: run_test(proxy, start) for start in ("/two", "/one")} == live


def test_any_name_has_its_own_file_inside_the_folder(ouli, origin):
    dice = random.Random(1)
    names = {"tests/a.py::test_x[é 1]", "tests/a.py::test_x[e\u0301 1]", "a/b", "a+b", "a%2Fb", "a\\b", ".", "..",
             "../outside", str(ouli.root / "absolute"), "-rf", "a", "a.ouli", "a.1", "a.ouli.1", "a.part1", "file:a",
             "$(x) `y` *", "x" * 200, "x" * 201, "1".center(4000, "x"), "2".center(4000, "x"), "é" * 300}
    names |= {"".join(dice.choices("aA./:+=,%~2f[é", k=dice.randint(1, 5))) for _ in range(100)}

    def client(proxy):
        return {name: proxy.ask(origin.url("/"), headers=[f"Test-Name: {name}"]).body for name in names}

    live, replayed = ouli.round_trip(origin, client)
    assert replayed == live and len(set(live.values())) == len(names)
    assert len(stems(ouli)) == len(names)
    assert {file.parent for file in ouli.root.rglob("*.ouli")} == {ouli.dir}
    assert any(stem.startswith("tests+a.py==test_x[é,1]~") for stem in stems(ouli))
    with ouli.replay() as proxy:
        name = "tests/a.py::test_x[é 1]"
        header = b"tests/a.py::test_x[\xe9 1]"  # Python's http.client sends Latin-1.
        assert proxy.get(origin.url("/"), headers={"Test-Name": header}).content == live[name]


def held_by(proxy):
    process = Path(f"/proc/{proxy.process.pid}")
    return len(os.listdir(process / "fd")), (process / "maps").read_text().count(".ouli")


FEW_DESCRIPTORS = ("prlimit", "--nofile=256:256")


def test_ten_thousand_recordings_replay_and_keep_their_positions(ouli, origin):
    url, names = origin.url("/poll"), [f"test_{number}" for number in range(10_000)]
    with ouli.record() as proxy:
        live = [proxy.get(url).content for _ in range(2)]
    for name in names:
        shutil.copyfile(ouli.file(), ouli.file(name))
    with ouli.replay(prefix=FEW_DESCRIPTORS) as proxy, proxy.connect() as wire:
        for wanted, asking in zip(live, (names, names[::50])):
            assert {wire.ask(raw_request(url, headers=[f"Test-Name: {name}"])).body for name in asking} == {wanted}
        descriptors, mappings = held_by(proxy)
        assert descriptors < 100 and mappings < 2000


@pytest.mark.parametrize("mode", ["record", "auto"])
def test_more_recordings_than_descriptors_are_recorded(ouli, origin, mode):
    def client(proxy):
        with proxy.connect() as wire:
            return [wire.ask(raw_request(origin.url("/"), headers=[f"Test-Name: test_{number % 400}"])).body
                    for number in range(800)]

    with ouli.start(mode, prefix=FEW_DESCRIPTORS) as proxy:
        live = client(proxy)
    assert len(origin.requests) == 800
    with ouli.replay() as proxy:
        assert client(proxy) == live
