"""Among the answers to one request, headers and the state that the run is in choose."""

import json

import pytest

from harness import Reply

FIXED_CLOCK = [None, {"SOURCE_DATE_EPOCH": "0"}]


@pytest.mark.parametrize("header, values", [
    ("Accept-Language", ["de", "fr", None]), ("X-Tenant", ["north", None, "south"]),
    ("x-ms-range", ["bytes=0-9", "bytes=10-19", None])])
def test_a_header_in_which_the_requests_differ_chooses(ouli, origin, header, values):
    url = origin.on("/page", lambda request: str(request.header(header)))
    with ouli.record() as proxy:
        for number, value in enumerate(values):
            proxy.get(url, headers={header: value, "X-Request-Id": str(number)})
    with ouli.replay() as proxy:
        for number, value in enumerate(values[::-1] * 2):
            assert proxy.get(url, headers={header: value, "X-Request-Id": str(number)}).text == str(value)
        assert proxy.get(url, headers={header: "bytes=5-6"}).status_code == (502 if "range" in header else 200)


def test_auto_asks_the_origin_for_a_new_value_of_a_header_that_vary_names(ouli, origin):
    url = origin.on("/page", lambda request: Reply(request.header("accept-language"),
                                                   headers={"Vary": "Accept-Language"}))
    for languages in (["de"], ["fr", "de"], ["de", "fr"]):
        with ouli.auto() as proxy:
            assert [proxy.get(url, headers={"Accept-Language": each}).text for each in languages] == languages
    assert len(origin.requests) == 2


def rpc(method, counter=iter(range(10 ** 6))):
    return "POST", "/", {"json": {"jsonrpc": "2.0", "id": next(counter), "method": method}}


def target(name):
    return "POST", "/", {"json": {"Key": 1}, "headers": {"X-Amz-Target": f"Store.{name}"}}


# A read and a write.
APIS = {
    "rest": lambda: (("GET", "/item", {}), ("PUT", "/item", {})),
    "list": lambda: (("GET", "/items", {}), ("DELETE", "/items/5", {})),
    "graphql": lambda: (("POST", "/", {"json": {"query": "{ likes }"}}),
                        ("POST", "/", {"json": {"query": "mutation { like }"}})),
    "aws": lambda: (target("GetItem"), target("PutItem")),
    "json-rpc": lambda: (rpc("eth_getBalance"), rpc("eth_sendTransaction")),
    "unnamed": lambda: (("POST", "/", {"data": "how many"}), ("POST", "/", {"data": "one more"})),
}


@pytest.mark.sanitized
@pytest.mark.parametrize("env", FIXED_CLOCK)
def test_a_read_shows_the_state_that_the_run_is_in_however_often_it_is_made(ouli, origin, env):
    state = {}
    for path in ("/", "/item", "/items", "/items/5"):
        origin.on(path, lambda _: json.dumps(state["count"]))

    def run(proxy, api, steps):
        seen = []
        for step in steps:
            method, path, options = APIS[api]()[step == "w"]
            state["count"] += step == "w"
            seen.append(proxy.request(method, origin.url(path), name=api, **options).text)
        return "".join(seen)

    with ouli.record(env=env) as proxy:
        for api in APIS:
            state["count"] = 0
            assert run(proxy, api, "rrwr") == "0011"
    for steps, wanted in (("rrrrwrr", "0000111"), ("rwr", "011")):
        with ouli.replay() as proxy:
            assert {api: run(proxy, api, steps) for api in APIS} == dict.fromkeys(APIS, wanted)


def test_posts_that_create_or_count_get_their_answers_in_turn_whatever_came_between(ouli, origin):
    def post(proxy, name, bodies):
        return [proxy.post(origin.url("/"), name=name, json=body).text for body in bodies]

    suites = {"named": ({"op": "increment"}, {"op": "set"}), "unnamed": ("a", "b")}
    with ouli.record() as proxy:
        live = {name: post(proxy, name, [a, a, b, a]) for name, (a, b) in suites.items()}
    with ouli.replay() as proxy:
        for name, (a, b) in suites.items():
            assert post(proxy, name, [a, a, a, b]) == [live[name][index] for index in (0, 1, 3, 2)]
