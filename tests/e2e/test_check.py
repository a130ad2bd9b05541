"""`ouli check` tells whether recordings are still true of the live service."""

import base64
import gzip
import json
import threading
import time
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree

import pytest

from harness import PATIENCE, Origin, Reply

SECRET = "n3w/Secret+Value&0123"


def record(ouli, *urls, **options):
    with ouli.record() as proxy:
        for url in urls:
            proxy.get(url, **options)


def check(ouli, *flags, status=1, **options):
    return json.loads(ouli.run("check", "--format", "json", *flags, ouli.dir, status=status, **options).stdout)


def changes(report):
    return [tuple(change.values()) for request in report["requests"] for change in request["changes"]]


def test_new_values_are_drift_only_when_asked(ouli, any_origin):
    record(ouli, any_origin.on("/", {"id": 1, "tags": ["a", "b"], "at": "monday", "price": 1.0}))
    any_origin.on("/", {"id": 2, "tags": ["a"], "at": "friday", "price": 1})
    assert ouli.run("check", ouli.file()).stdout == "1 ok, 0 drifted, 0 failed, 0 skipped\n"
    assert changes(check(ouli, "--values", "--ignore", "/at")) == [
        ("value", "/id", "1", "2"), ("value", "/tags", "an array of 2", "an array of 1")]


def test_changes_of_status_media_type_and_shape_are_named(ouli, origin):
    before = {"items": [{"id": 1, "a/b": 1}], "old": {"x": 1}, "none": [], "next": None, "lost": "x", "maybe": [1]}
    after = {"items": [{"id": "1", "new": True}], "none": [{"x": 1}], "next": "c", "lost": None, "maybe": [None, 2]}
    as_json = {"Content-Type": "application/json"}
    record(ouli, origin.on("/status", {}), origin.on("/type", {}), origin.on("/shape", before), origin.on("/cut", {}))
    origin.on("/status", {"error": "gone"}, 410)
    origin.on("/type", "<p>", headers={"Content-Type": "Text/HTML; charset=utf-8"})
    origin.on("/shape", gzip.compress(json.dumps(after).encode()), headers={"Content-Encoding": "gzip", **as_json})
    origin.on("/cut", "{", headers=as_json)
    assert changes(check(ouli)) == [
        ("status", "200", "410"), ("media-type", "application/json", "text/html"),
        ("removed", "/items/*/a~1b", "number"), ("retyped", "/items/*/id", "number", "string"),
        ("added", "/items/*/new", "boolean"), ("retyped", "/lost", "string", "null"), ("removed", "/old", "object"),
        ("body", "", "JSON", "not JSON")]
    text = ouli.run("check", "--ignore", "/items/*/new", ouli.file(), status=1).stdout
    assert f"#2 GET {origin.url('/shape')}\n" in text and "  /items/*/id retyped: number -> string\n" in text
    assert "/new" not in text


def test_unsafe_methods_are_sent_only_when_allowed_and_in_order(ouli, origin):
    with ouli.record() as proxy:
        proxy.get(origin.url("/a"))
        proxy.post(origin.url("/b"), data=iter([b"one", b"two"]))
        proxy.request("DELETE", origin.url("/c"))
        proxy.get(origin.url("/d"), headers={"X-HTTP-Method-Override": "DELETE"})
        proxy.get(origin.url("/a"))

    def sent(*flags):
        origin.requests.clear()
        check(ouli, *flags, status=0)
        return [(request.path, request.body) for request in origin.requests]

    assert sent() == [("/a", b"")]
    assert sent("--methods", "post") == [("/a", b""), ("/b", b"onetwo"), ("/a", b"")]
    assert [path for path, _ in sent("--methods", "all")] == ["/a", "/b", "/c", "/d", "/a"]


def test_a_repeated_request_may_agree_with_any_of_its_answers(ouli, origin):
    answers = iter([Reply({}, 202), Reply({"done": True}), Reply({"done": False})])
    url = origin.on("/job", lambda _: next(answers))
    record(ouli, url, url)
    assert [request["interactions"] for request in check(ouli, status=0)["requests"]] == [[0, 1]]


def test_credentials_come_from_the_environment_and_reach_no_report(ouli, origin):
    url = origin.on("/", {"seen": "nothing"})
    with ouli.record() as proxy:
        proxy.post(url, params={"api_key": "old"}, json={"user": {"password": "old"}}, auth=("u", "old"),
                   cookies={"sid": "old", "_ga": "old"})
        proxy.post(url, data={"client_secret": "old", "n": "1"}, headers={"Authorization": "Bearer old"})
    origin.requests.clear()
    origin.on("/", {"seen": SECRET})

    done = ouli.run("check", "--methods", "POST", ouli.file(), status=1)
    assert "--credential Authorization=VARIABLE --credential client_secret=VARIABLE" in done.stdout
    assert "nothing was checked" in done.stderr and not origin.requests

    flags = [f"--credential={name}=KEY" for name in ("api_key", "password", "sid", "client_secret")]
    report = check(ouli, "--methods", "POST", "--values", *flags, "--credential", "authorization=LOGIN",
                   env={"KEY": SECRET, "LOGIN": "ada:lovelace"})
    first, second = origin.requests
    assert parse_qs(urlsplit(first.target).query) == {"api_key": [SECRET]}
    assert first.json() == {"user": {"password": SECRET}} and first.header("Cookie") == f"sid={SECRET}"
    assert first.header("Authorization") == "Basic " + base64.b64encode(b"ada:lovelace").decode()
    assert parse_qs(second.body.decode()) == {"client_secret": [SECRET], "n": ["1"]}
    assert second.header("Authorization") == "Bearer ada:lovelace"
    assert changes(report) == [("value", "/seen", '"nothing"', f'"{"REDACTED".ljust(len(SECRET), "X")}"')] * 2


def test_a_credential_goes_to_one_host_unless_hosts_are_named(ouli, origin):
    with Origin() as other:
        record(ouli, origin.url(), other.url(), headers={"X-Api-Key": "old"})
        done = ouli.run("check", "--credential", "X-Api-Key=KEY", ouli.file(), status=2, env={"KEY": SECRET})
        assert origin.address in done.stderr and other.address in done.stderr and len(origin.requests) == 1
        report = check(ouli, "--credential", f"X-Api-Key@{other.address}=KEY", status=0, env={"KEY": SECRET})
    assert [request["result"] for request in report["requests"]] == ["skipped", "ok"]
    assert len(origin.requests) == 1 and other.requests[-1].header("X-Api-Key") == SECRET


def test_no_more_requests_run_at_once_than_allowed(ouli, origin):
    record(ouli, *[origin.url(f"/?n={number}") for number in range(9)])
    running, counts, together = set(), [], threading.Barrier(3)

    def answer(request):
        running.add(request.target)
        together.wait(PATIENCE)
        time.sleep(0.05)
        counts.append(len(running))
        running.remove(request.target)
        return "fine"

    origin.on("/", answer)
    assert check(ouli, "--concurrency", "3", status=0)["summary"]["ok"] == 9
    assert max(counts) == 3


def test_a_silent_or_absent_service_is_an_error_and_the_rest_is_checked(ouli, origin):
    with Origin() as gone:
        record(ouli, origin.url("/silent"), gone.url(), origin.url("/fine"))
    release = threading.Event()
    origin.on("/silent", lambda _: str(release.wait(PATIENCE)))
    silent, absent, fine = check(ouli, "--timeout", "2s")["requests"]
    release.set()
    assert [silent["result"], absent["result"], fine["result"]] == ["error", "error", "ok"]
    assert "--timeout" in silent["reason"] and "refused" in absent["reason"]


def test_the_junit_report_is_well_formed_whatever_the_service_sends(ouli, origin):
    with ouli.record() as proxy:
        proxy.get(origin.on("/a", {}), params={"x": 1, "y": 2})
        proxy.get(origin.url("/b"))
        proxy.post(origin.url("/c"))
    origin.on("/a", {'<k "&">\x01\uffff': 1})
    ouli.run("check", "--format", "junit", "-o", "check.xml", ouli.file(), status=1)
    suite = ElementTree.parse(ouli.root / "check.xml").find("testsuite")
    assert [suite.get(count) for count in ("tests", "failures", "errors", "skipped")] == ["3", "1", "0", "1"]
    assert suite[0].get("name") == f"#0 GET {origin.url('/a?x=1&y=2')}"
    assert suite[0].find("failure").text.startswith('/<k "&">')


@pytest.mark.parametrize("flag, value", [("--concurrency", "0"), ("--timeout", "soon"), ("--ignore", "id"),
                                         ("--format", "yaml"), ("--credential", "Authorization"),
                                         ("--credential", f"Authorization={SECRET}")])
def test_a_bad_option_is_named(ouli, flag, value):
    errors = ouli.run("check", flag, value, "none.ouli", status=2).stderr
    assert flag in errors and SECRET not in errors


def test_a_base_url_takes_the_requests_and_the_credential_to_staging(ouli, origin, tls_origin):
    record(ouli, origin.on("/v1/a", {"next": origin.url("/v1/b")}) + "?q=1", headers={"Authorization": "Bearer old"})
    tls_origin.on("/beta/v1/a", {"next": tls_origin.url("/beta/v1/b")})
    report = check(ouli, "--values", "--base-url", tls_origin.url("/beta/"), "--credential", "Authorization=KEY",
                   env={"KEY": SECRET}, status=0)
    sent, = tls_origin.requests
    assert (sent.target, sent.header("Host"), sent.header("Authorization")) == (
        "/beta/v1/a?q=1", tls_origin.address, f"Bearer {SECRET}")
    assert (report["requests"][0]["request"], len(origin.requests)) == (f"GET {tls_origin.url('/beta/v1/a?q=1')}", 1)


def test_among_several_origins_a_base_url_names_its_own_and_the_others_are_left_alone(ouli, origin, tls_origin):
    record(ouli, origin.url("/v1/a"), origin.url("/v10/a"), tls_origin.url("/v1/a"))
    with Origin() as staging:
        assert "say which it stands for" in ouli.run("check", "--base-url", staging.url(), ouli.dir, status=2).stderr
        assert "expected URL" in ouli.run("check", "--base-url", "staging", ouli.dir, status=2).stderr
        report = check(ouli, "--base-url", f"{origin.url('/v1')}={staging.url('/api')}", status=0)
        assert [request.target for request in staging.requests] == ["/api/a"]
    assert [request["result"] for request in report["requests"]] == ["ok", "skipped", "skipped"]
    assert (len(origin.requests), len(tls_origin.requests)) == (2, 1)
