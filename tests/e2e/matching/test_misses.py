"""A miss explains itself."""

import json
import time

import pytest

from harness import Origin, raw_request


def differences(miss):
    return [(item["kind"], item["name"], item["recorded"], item["received"]) for item in miss["differences"]]


def test_a_miss_is_explained_in_the_response_the_log_and_the_report(ouli, origin):
    def chat(proxy, run, **options):
        return proxy.post(origin.url(f"/chat?ts={run}&v=1"), json={"messages": [{"id": run, "text": "hi"}]}, **options)

    with ouli.record() as proxy:
        proxy.post(origin.url("/chat?v=2"), json={"messages": [{"id": 0, "text": "other"}], "tools": []})
        chat(proxy, 1)
        proxy.get(origin.url("/models"))
    with ouli.replay("--report", "report.json") as proxy:
        answer = chat(proxy, 2, headers={"X-Amz-Target": "Chat"})

    assert (answer.status_code, answer.headers["X-Ouli-Error"]) == (502, "miss")
    assert answer.headers["X-Should-Retry"] == "false"
    miss = answer.json()
    assert (miss["error"], miss["reason"], miss["recording"]) == ("miss", "never_recorded", "default")
    assert miss["nearest"] == {"index": 1, "method": "POST", "url": origin.url("/chat?ts=1&v=1"), "status": 200}
    assert differences(miss) == [("query", "ts", "1", "2"), ("header", "X-Amz-Target", None, "Chat"),
                                 ("json", "/messages/0/id", "1", "2")]
    assert "json /messages/0/id: recorded 1, received 2" in miss["message"]
    for line in miss["message"].splitlines():
        assert line in proxy.log
    report = (ouli.root / "report.json").read_text()
    for key in ("message", "nearest", "differences"):
        assert json.dumps(miss[key]) in json.dumps(json.loads(report))


VOLATILE = {
    "query": lambda run: ("GET", f"/search?nonce=n{run}&q=1", {}),
    "json": lambda run: ("POST", "/json", {"json": {"a/b~": run, "items": [{"at": run}, {"at": run + 5}]}}),
    "odd-key": lambda run: ("POST", "/odd", {"json": {'it\'s "é"\\\n\x7f': run}}),
    "extra-key": lambda run: ("POST", "/extra", {"json": {"q": 1, f"k{run}": 1}}),
    "form": lambda run: ("POST", "/form", {"data": {"csrf": run, "q": 1}}),
    "multipart": lambda run: ("POST", "/upload", {"data": {"at": run}, "files": {"file": ("a.txt", "text")}}),
    "json-rpc": lambda run: ("POST", "/rpc", {"json": {"jsonrpc": "2.0", "id": run, "method": "ping"}}),
}


@pytest.mark.sanitized
def test_the_suggested_lines_make_the_request_match_when_pasted(ouli, origin):
    def client(proxy, run):
        requests = {name: make(run) for name, make in VOLATILE.items()}
        return {name: proxy.request(method, origin.url(target), **options)
                for name, (method, target, options) in requests.items()}

    ouli.configure("[match]\nfresh = false\n")
    with ouli.record() as proxy:
        live = {name: answer.text for name, answer in client(proxy, 1).items()}
    with ouli.replay() as proxy:
        misses = {name: answer.json() for name, answer in client(proxy, 2).items()}
    assert 'match.echo_json = ["/id"]' in misses["json-rpc"]["config"]
    for miss in misses.values():
        assert miss["config"].strip() in miss["message"]

    ouli.configure("[match]\nfresh = false\n" + "".join(miss["config"] for miss in misses.values()))
    with ouli.replay() as proxy:
        assert {name: answer.text for name, answer in client(proxy, 2).items()} == live


@pytest.mark.parametrize("path", ["/jobs/run-170000000{}/log", "/runs/123e4567-e89b-12d3-a456-42661417400{}"])
def test_the_lines_for_a_value_in_a_path_free_only_its_like(ouli, origin, path):
    with ouli.record() as proxy:
        proxy.get(origin.url(path.format(1)))
    with ouli.replay() as proxy:
        ouli.configure(proxy.get(origin.url(path.format(2))).json()["config"])
    with ouli.replay() as proxy:
        others = ["/jobs/latest/log", "/runs/latest", path.format(3)]
        assert [proxy.get(origin.url(other)).status_code for other in others] == [502, 502, 200]


def test_a_miss_says_which_case_it_is(ouli, origin):
    first, second = origin.url("/first"), origin.url("/second")
    with ouli.record() as proxy:
        proxy.get(first)
        proxy.get(second)
    with ouli.record("--max-age", "1d", env={"SOURCE_DATE_EPOCH": int(time.time()) - 2 * 86_400}) as proxy:
        proxy.get(first, name="old")

    with ouli.replay("--order", "strict") as proxy:
        absent = proxy.get(first, name="absent").json()
        assert absent["reason"] == "no_recording" and "recordings/absent.ouli does not exist" in absent["message"]
        unknown = proxy.get(origin.url("/third")).json()
        assert (unknown["reason"], unknown["config"]) == ("never_recorded", "")
        early = proxy.get(second).json()
        assert (early["reason"], early["expected"]["url"], early["nearest"]["url"]) == ("out_of_order", first, second)
        expired = proxy.get(first, name="old")
        assert (expired.headers["X-Ouli-Error"], expired.json()["reason"]) == ("expired", "expired")


def test_another_loopback_port_suggests_pass_through_which_then_works(ouli, origin):
    ouli.configure("[match]\nfresh = false\n")
    with ouli.record() as proxy:
        proxy.get(origin.url("/callback"))
    with Origin() as restarted:
        url = restarted.on("/callback", "live")
        with ouli.replay() as proxy:
            miss = proxy.get(url).json()
        assert differences(miss) == [("port", "", str(origin.port), str(restarted.port))]
        assert "--pass-through '127.0.0.1'" in miss["hint"]
        with ouli.replay("--pass-through", "127.0.0.1") as proxy:
            assert proxy.get(url).text == "live"


@pytest.mark.parametrize("size", [100_000, 9_000_000])
def test_a_miss_with_a_long_body_stays_short(ouli, origin, size):
    def send(proxy, word):
        return proxy.post(origin.url("/"), json={"text": "é" * (size // 12) + word + "x" * (size // 2)})

    with ouli.record() as proxy:
        send(proxy, "before")
    with ouli.replay() as proxy:
        answer = send(proxy, "after")
    assert answer.status_code == 502 and len(answer.content) < 5000
    ((kind, _, recorded, received),) = differences(answer.json())
    if size < 8 << 20:
        assert kind == "json" and "before" in recorded and "after" in received
    else:
        assert kind == "body" and "limits.canonical_bytes" in answer.json()["hint"]


def test_what_a_client_sent_stays_text_and_its_secrets_stay_out(ouli, origin):
    url, secret = origin.url("/"), "0a1b2c3d4e5f6a7b8c9d"
    with ouli.record() as proxy:
        proxy.get(url + "?q=1")
    with ouli.replay("--report", "report.json") as proxy:
        answer = proxy.ask(url + f"?q=%1B[2J%0Aforged%FF&api_key={secret}")
    assert [item[:3] for item in differences(answer.json())] == [("query", "q", "1")]
    assert "\x1b" not in proxy.log and "\nforged" not in proxy.log
    assert secret not in answer.body.decode() + proxy.log + (ouli.root / "report.json").read_text()


def test_the_nearest_of_thousands_is_found_whatever_the_key_order(ouli, origin):
    def body(number, run, **options):
        return json.dumps({"run": run, "prompt": f"Summarise ticket {number}", "model": "large"}, **options).encode()

    headers = ["Content-Type: application/json"]
    with ouli.record() as proxy, proxy.connect() as wire:
        for number in range(3000):
            wire.ask(raw_request(origin.url("/chat"), "POST", headers, body(number, "a")))
    with ouli.replay() as proxy:
        for options in ({}, {"sort_keys": True}):
            miss = proxy.ask(origin.url("/chat"), "POST", headers, body(2900, "b", **options)).json()
            assert (miss["nearest"]["index"], differences(miss)) == (2900, [("json", "/run", '"a"', '"b"')])
