"""The keys of [match], globally and in a [[rule]]."""

import json
import uuid

import pytest

RULES = {
    "ignore_query": '["ts"]',
    "ignore_json": '["/request_id", "/messages/*/id"]',
    "ignore_form": '["csrf"]',
    "ignore_patterns": "['[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}']",
    "echo_json": '["/id"]',
    "headers": '["X-Tenant"]',
}
GLOBAL = "[match]\n" + "".join(f"{key} = {value}\n" for key, value in RULES.items())
SCOPED = '[[rule]]\nhost = "127.0.0.*"\npath = "/v1/*"\n' + "".join(
    f"match.{key} = {value}\n" for key, value in RULES.items())


def volatile_requests(proxy, base, fixed="a"):
    """Each holds one thing that a rule ignores, and `fixed`."""
    new = str(uuid.uuid4())
    stamp = new[:8]
    return [
        proxy.get(f"{base}/query?ts={stamp}&q={fixed}"),
        proxy.post(f"{base}/json", json={"request_id": stamp, "messages": [{"id": stamp, "text": fixed}] * 2}),
        proxy.post(f"{base}/form", data={"csrf": stamp, "q": fixed}),
        proxy.post(f"{base}/multipart", data={"csrf": stamp}, files={"file": ("a.txt", fixed)}),
        proxy.get(f"{base}/jobs/{new}/{fixed}"),
        proxy.get(f"{base}/jobs?job={new}&q={fixed}"),
        proxy.post(f"{base}/xml", data=f"<job id='{new}'>{fixed}</job>", headers={"Content-Type": "text/xml"}),
        proxy.post(f"{base}/rpc", json={"id": stamp, "method": fixed}),
    ]


def statuses(answers):
    return {answer.status_code for answer in answers}


@pytest.mark.parametrize("config", [GLOBAL, SCOPED], ids=["global", "scoped"])
@pytest.mark.parametrize("added_later", [False, True], ids=["from-the-start", "added-later"])
def test_every_key_takes_effect(ouli, origin, config, added_later):
    inside, outside = origin.url("/v1"), origin.url("/v2")
    ouli.configure("" if added_later else config)
    with ouli.record() as proxy:
        live = [answer.text for answer in volatile_requests(proxy, inside)]
        volatile_requests(proxy, outside)
        tenants = {name: proxy.get(f"{inside}/me", headers={"X-Tenant": name}).text for name in "ab"}
    recorded = ouli.file().read_bytes()

    ouli.configure(config)
    with ouli.replay() as proxy:
        assert [answer.text for answer in volatile_requests(proxy, inside)] == live
        assert statuses(volatile_requests(proxy, inside, fixed="b")) == {502}
        assert statuses(volatile_requests(proxy, outside)) == ({200} if config is GLOBAL else {502})
        assert {name: proxy.get(f"{inside}/me", headers={"X-Tenant": name}).text for name in "ba"} == tenants
        assert proxy.get(f"{inside}/me", headers={"X-Tenant": "c"}).status_code == 502
    assert ouli.file().read_bytes() == recorded


def test_a_rule_taken_away_tells_requests_apart_again(ouli, origin):
    ouli.configure(GLOBAL)
    with ouli.record() as proxy:
        live = [proxy.get(origin.url(f"/?ts={ts}")).text for ts in (1, 2)]
    ouli.configure("")
    with ouli.replay() as proxy:
        assert [proxy.get(origin.url(f"/?ts={ts}")).text for ts in (2, 1)] == live[::-1]
        assert proxy.get(origin.url("/?ts=3")).status_code == 502


def test_json_rpc_answers_carry_the_live_ids(ouli, origin):
    def result(call):
        return {"jsonrpc": "2.0", "id": call["id"], "result": {"id": 1, "method": call["method"]}}

    def serve(request):
        calls = request.json()
        return json.dumps([result(call) for call in calls[::-1]] if isinstance(calls, list) else result(calls))

    def client(proxy, first, second):
        calls = [{"jsonrpc": "2.0", "id": first, "method": "a"}, {"jsonrpc": "2.0", "id": second, "method": "b"}]
        assert proxy.post(url, json=calls[0]).json() == result(calls[0])
        assert proxy.post(url, json=calls).json() == [result(calls[1]), result(calls[0])]

    url = origin.on("/rpc", serve)
    with ouli.record() as proxy:
        client(proxy, 1, 2)
    origin.stop()
    ouli.configure('[match]\necho_json = ["/id", "/*/id"]\n')
    with ouli.replay() as proxy:
        for ids in ((1, 2), (2, 1), (123456789012345678901234, 'a "long" one é')):
            client(proxy, *ids)


@pytest.mark.parametrize("line, complaint", [
    ('ignore_json = ["request_id"]', "is not a JSON pointer"),
    ("ignore_patterns = ['(?<=a)b']", "patterns use RE2 syntax"),
    ('ignore_querry = ["ts"]', "ignore_querry"),
])
def test_a_bad_rule_is_refused_with_its_line(ouli, line, complaint):
    ouli.configure(f"[match]\n{line}\n")
    errors = ouli.run("replay", "--listen", "127.0.0.1:0", status=2).stderr
    assert complaint in errors and "ouli.toml:2" in errors
