"""`patch` in a [[rule]] changes a recorded answer as it is replayed."""

import base64
import gzip
import hashlib
import json

import pytest

from harness import Reply

ACCOUNT = b'{"id": 12345678901234567890123, "plan": "pro", "limits": {"seats": 5, "disk": 1.50}, "trial": true}'
PATCHED = b'{"id":12345678901234567890123,"plan":"free","limits":{"seats":1,"disk":1.50},"new":{"a":[null]}}'
MERGE = """json = '{"plan": "free", "limits": {"seats": 1}, "trial": null, "new": {"a": [null], "b": null}}'"""
JSON = {"Content-Type": "application/json"}


def md5(body):
    return base64.b64encode(hashlib.md5(body).digest()).decode()


@pytest.fixture
def patched(ouli, tls_origin):
    """Records the reply at /, and starts a replay with these rules."""
    def start(reply, *rules):
        with ouli.record() as proxy:
            proxy.get(tls_origin.on("/", lambda _: reply))
        ouli.configure("".join(f"[[rule]]\n{rule}\n" for rule in rules))
        return ouli.replay()

    return start


@pytest.mark.sanitized
@pytest.mark.parametrize("body, headers", [
    (ACCOUNT, {"Content-MD5": md5(ACCOUNT)}), (gzip.compress(ACCOUNT), {"Content-Encoding": "gzip"}),
    ([ACCOUNT[:9], ACCOUNT[9:]], {})], ids=["plain", "gzip", "chunked"])
def test_a_merge_patch_keeps_other_values_and_the_framing_true(patched, tls_origin, body, headers):
    with patched(Reply(body, headers=JSON | headers), f"patch = {{ {MERGE} }}") as proxy:
        answer = proxy.get(tls_origin.url())
        assert answer.content == PATCHED
        assert answer.headers.get("Content-MD5") == (md5(PATCHED) if "Content-MD5" in headers else None)
        assert answer.headers.get("Content-Encoding") == headers.get("Content-Encoding")
        assert proxy.curl("--http2", "-w", "%{http_version}", tls_origin.url()) == PATCHED + b"2"


def test_status_and_headers_change_and_the_first_rule_has_the_last_word(patched, tls_origin):
    reply = Reply(ACCOUNT, headers=JSON | {"X-Left": "9", "X-Gone": "1"})
    with patched(reply, 'patch = { status = 429, headers = { x-left = 0, X-Gone = [] } }',
                 'patch = { status = 500, headers = { Retry-After = 3, Content-Length = 1 } }') as proxy:
        answer = proxy.get(tls_origin.url())
        event, = proxy.control("/__ouli/api/v1/events").json()["items"]
    assert (answer.status_code, answer.reason, answer.content) == (429, "Too Many Requests", ACCOUNT)
    assert [answer.headers.get(name) for name in ("X-Left", "X-Gone", "Retry-After")] == ["0", None, "3"]
    assert (event["verdict"], event["status"], event["patched"]) == ("replayed", 429, True)


@pytest.mark.parametrize("reply, patch, expected", [
    (Reply(ACCOUNT), "status = 204", (204, b"")), (Reply(status=204), "status = 500", (500, b"")),
    (Reply(status=204), 'status = 200, json = { a = 1 }', (200, b'{"a":1}')),
    (Reply(ACCOUNT), 'body = "{broken"', (200, b"{broken"))])
def test_the_connection_stays_usable_where_a_body_comes_or_goes(patched, tls_origin, reply, patch, expected):
    with patched(reply, f"patch = {{ {patch} }}") as proxy, proxy.session() as client:
        assert [(r.status_code, r.content) for r in map(client.get, [tls_origin.url()] * 2)] == [expected] * 2


def test_a_body_that_is_no_json_stays_and_the_run_says_so(patched, tls_origin):
    with patched(Reply("<p>"), "patch = { status = 404, json = { a = 1 } }") as proxy:
        answer = proxy.get(tls_origin.url())
        assert (answer.status_code, answer.text) == (404, "<p>")
        assert proxy.get(tls_origin.url("/other")).headers["X-Ouli-Error"] == "miss"
    assert "patch.json was not applied" in proxy.log


def test_a_fault_cuts_the_patched_body(patched, tls_origin):
    with patched(Reply("{}"), 'patch.json = { plan = "free" }\nfault = { cut_after = 7, times = 1 }') as proxy:
        assert proxy.curl("--http1.1", tls_origin.url(), status=None) == b'{"plan"'
        assert proxy.get(tls_origin.url()).json() == {"plan": "free"}


def test_a_recording_holds_the_true_answer(ouli, origin):
    ouli.configure('[[rule]]\npatch.json = { plan = "free" }')
    url = origin.on("/", ACCOUNT, headers=JSON)
    live, replayed = ouli.round_trip(origin, lambda proxy: proxy.get(url).json())
    assert (live, replayed["plan"]) == (json.loads(ACCOUNT), "free")
    assert b"free" not in ouli.file().read_bytes()
