"""Each caller gets the answers that were recorded for it, and its own secrets back."""

import base64
import json
import re
import xml.etree.ElementTree as ElementTree
from urllib.parse import parse_qs, urlsplit

import jwt
import pytest

from harness import Reply
from harness.secrets import assert_nowhere

RIGHT, WRONG = "right-Horse-91-staple", "wrong-Horse-37-staple"
TOKENS = {"ann": "t9Hs3Vd1Qp6Ke0Ju8Ag4Wn2Ci", "bob": "Lm5Rt8Yu2Io4Pa7Sd1Fg3Hj6K", "cy": "Zx1Cv4Bn7Mq0We3Rt6Yu9Io2P"}
# The salt of the hints follows from the recording, so a dummy is taken for a recorded caller always or never.
SITE = "http://site.test"
SHOWN_AS = {
    "header": lambda token: {"headers": {"Authorization": f"Bearer {token}"}},
    "unlisted scheme": lambda token: {"headers": {"Authorization": f"Zoho-oauthtoken {token}"}},
    "parameter": lambda token: {"headers": {"Authorization": f'Token token="{token}"'}},
    "cookie": lambda token: {"headers": {"Cookie": f"theme=dark; sid={token}"}},
    "query": lambda token: {"params": {"access_token": token}},
    "basic": lambda token: {"auth": ("user", token)},
    "body": lambda token: {"json": {"mine": base64.b64encode(f"id:{token}".encode()).decode()}},
}
SIGNED_AS = {
    "basic": lambda secret, _: {"auth": ("ann", secret)},
    "json": lambda secret, _: {"json": {"user": "ann", "password": secret}},
    "query": lambda secret, _: {"params": {"api_key": secret}},
    "cookie": lambda secret, _: {"headers": {"Cookie": f"sid={secret}"}},
    "sigv4": lambda secret, run: {"headers": {
        "Authorization": f"AWS4-HMAC-SHA256 Credential={secret}/2026010{run}/eu/s3/aws4_request, Signature={run}ab"}},
    "jwt": lambda secret, run: {"headers": {
        "Authorization": "Bearer " + jwt.encode({"iss": secret[:5], "iat": run, "jti": str(run)}, secret, "HS256")}},
}


def in_turn(origin, path, *answers):
    answers = iter(answers)
    return origin.on(path, lambda _: next(answers))


def log_in(proxy, origin, user):
    return proxy.post(origin.url("/login"), json={"user": user}).json()["access_token"]


def ask_as(proxy, url, key):
    return proxy.get(url, headers={"X-Api-Key": key} if key else {}).text


@pytest.mark.parametrize("place", SHOWN_AS)
def test_users_with_issued_tokens_keep_their_answers_in_any_order(ouli, origin, place):
    origin.on("/login", lambda request: {"access_token": TOKENS[request.json()["user"]]})
    me = in_turn(origin, "/me", *TOKENS)

    def client(proxy, users):
        tokens = {user: log_in(proxy, origin, user) for user in users}
        return [proxy.post(me, **SHOWN_AS[place](tokens[user])).text for user in users]

    with ouli.record() as proxy:
        client(proxy, list(TOKENS))
    ouli.run("compact", ouli.file())
    with ouli.replay() as proxy:
        assert client(proxy, ["cy", "ann", "cy", "bob"]) == ["cy", "ann", "cy", "bob"]
    assert_nowhere(ouli, *TOKENS.values())


def test_an_issued_jwt_is_known_by_its_claims_whatever_its_signature(ouli, origin):
    origin.on("/login", lambda request: {"access_token": jwt.encode({"sub": request.json()["user"], "iat": 1}, RIGHT)})
    me = in_turn(origin, "/me", "ann", "bob")
    with ouli.record() as proxy:
        for user in ("ann", "bob"):
            ask_as(proxy, me, log_in(proxy, origin, user))
    with ouli.replay() as proxy:
        assert ask_as(proxy, me, jwt.encode({"iat": 2, "sub": "bob"}, "another key")) == "bob"
        assert [ask_as(proxy, me, log_in(proxy, origin, user)) for user in ("bob", "ann")] == ["bob", "ann"]


@pytest.mark.sanitized
@pytest.mark.parametrize("way", SIGNED_AS)
def test_a_right_a_wrong_and_no_credential_keep_their_answers(ouli, origin, way):
    url = in_turn(origin, "/account", "right", "wrong", "none")

    def ask(proxy, secret, run):
        sent = SIGNED_AS[way](secret, run) if secret else {"json": {"user": "ann"}} if way == "json" else {}
        return proxy.post(url, **sent).text

    with ouli.record() as proxy:
        for secret in (RIGHT, WRONG, None):
            ask(proxy, secret, 1)
    with ouli.replay() as proxy:
        assert [ask(proxy, secret, 2) for secret in (None, WRONG, WRONG, RIGHT)] == ["none", "wrong", "wrong", "right"]
    assert_nowhere(ouli, RIGHT, WRONG)


def imported(ouli, *exchanges):
    lines = [{"request": {"url": SITE + path, "headers": {"X-Api-Key": key}}, "response": {"body": body}}
             for path, key, body in exchanges]
    (ouli.root / "in.jsonl").write_text("\n".join(map(json.dumps, lines)))
    ouli.run("import", "in.jsonl", "-o", ouli.file(), env={"SOURCE_DATE_EPOCH": "1"})
    return ouli.file().read_bytes()


@pytest.mark.parametrize("keys, answers", [
    (["dummy"] * 3, ["a1", "b1", "a2"]), ([None] * 3, ["a1", "b1", "a2"]),
    (["one", "two", "two", "one"], ["a1", "b1", "b1", "a2"]), ([WRONG, "dummy", "dummy"], ["b1", "a1", "a2"])])
def test_unknown_credentials_go_by_order_of_first_use(ouli, keys, answers):
    imported(ouli, ("/me", RIGHT, "a1"), ("/me", WRONG, "b1"), ("/me", RIGHT, "a2"))
    with ouli.replay() as proxy:
        assert [ask_as(proxy, SITE + "/me", key) for key in keys] == answers
    assert "by order of first use" in proxy.log


def test_a_file_depends_on_credentials_only_where_they_got_different_answers_and_then_by_a_byte(ouli):
    def file_of(one, other, second_answer):
        return imported(ouli, ("/a", one, "same"), ("/a", other, second_answer), ("/b", one, "b"), ("/c", other, "c"))

    assert file_of(RIGHT, WRONG, "same") == file_of("k1", "k2", "same")
    telling = file_of(RIGHT, WRONG, "other")
    assert telling == file_of(RIGHT, WRONG, "other")
    assert re.findall(rb" c\d+:(\d+):\d+", telling) == [b"8", b"8"]


def test_auto_sends_a_second_password_to_the_origin_and_replays_a_changed_one(ouli, origin):
    url = origin.on("/login", lambda request: Reply("", 200 if request.json()["password"] == RIGHT else 401))

    def run(*passwords):
        with ouli.auto() as proxy:
            return [proxy.post(url, json={"password": password}).status_code for password in passwords]

    assert run(RIGHT) == [200] and run("rotated", "rotated") == [200, 200] and len(origin.requests) == 1
    assert run(RIGHT, WRONG) == [200, 401] and len(origin.requests) == 2
    assert run(WRONG, RIGHT) == [401, 200] and len(origin.requests) == 2


def test_auto_gives_a_new_token_a_placeholder_of_its_own(ouli, origin):
    origin.on("/login", lambda request: {"access_token": TOKENS[request.json()["user"]]})
    me = in_turn(origin, "/me", "ann", "bob")
    for users in (["ann"], ["ann", "bob"], ["bob", "ann"]):
        with ouli.auto() as proxy:
            assert [ask_as(proxy, me, log_in(proxy, origin, user)) for user in users] == users
    assert len(origin.requests) == 4


def test_recording_again_replaces_a_file_whose_callers_differ(ouli, origin):
    url = in_turn(origin, "/me", "first", "second", "first", "second")
    for keys in ([RIGHT, WRONG], [WRONG, RIGHT]):
        with ouli.record() as proxy:
            for key in keys:
                ask_as(proxy, url, key)
    with ouli.replay() as proxy:
        assert ask_as(proxy, url, RIGHT) == "second"


@pytest.mark.sanitized
def test_a_client_reads_back_what_it_sent_in_a_secrets_place(ouli, origin):
    stored = {}
    origin.on("/put", lambda request: stored.update(request.json()) or "")
    origin.on("/json", lambda _: {"a": stored["password"], "b": json.dumps({"c": stored["api_key"]})})
    origin.on("/xml", lambda _: Reply(f"<r>{stored['password']}</r>", headers={
        "Content-Type": "text/xml", "Location": f"/next?p={stored['api_key']}"}))

    def client(proxy, password, key):
        proxy.post(origin.url("/put"), json={"password": password, "api_key": key})
        document, page = proxy.get(origin.url("/json")).json(), proxy.get(origin.url("/xml"))
        assert (document["a"], json.loads(document["b"])["c"]) == (password, key)
        assert ElementTree.fromstring(page.text).text == password
        assert parse_qs(urlsplit(page.headers["Location"]).query) == {"p": [key]}

    with ouli.record() as proxy:
        client(proxy, RIGHT, WRONG)
    with ouli.replay("--log-level", "debug", "--report", "report.json") as proxy:
        client(proxy, 'a "live" <one> & \\ more', 'k"&=\r\nX: y')
    assert_nowhere(ouli, RIGHT, WRONG, "<one> & ")


@pytest.mark.parametrize("form", ["Splunk {}", "Token token={}"])
def test_a_token_under_an_unlisted_scheme_goes_from_its_login_and_is_given_back(ouli, origin, form):
    origin.on("/login", {"data": TOKENS["ann"]})
    origin.on("/echo", lambda request: {"Authorization": request.header("Authorization")})
    for start, own in (ouli.record, TOKENS["bob"]), (ouli.replay, TOKENS["cy"]):
        with start() as proxy:
            issued = proxy.post(origin.url("/login")).json()["data"]
            assert proxy.get(origin.url("/me"), headers={"Authorization": form.format(issued)}).ok
            sent = {"Authorization": form.format(own)}
            assert proxy.get(origin.url("/echo"), headers=sent).json() == sent
    assert_nowhere(ouli, *TOKENS.values())


def test_the_origin_s_own_mask_is_not_taken_for_a_placeholder(ouli, origin):
    origin.on("/me", lambda request: {"api_key": request.header("X-Api-Key"), "ssn": "[REDACTED]"})
    for start, key in (ouli.record, TOKENS["ann"]), (ouli.replay, TOKENS["bob"]):
        with start() as proxy:
            answer = proxy.get(origin.url("/me"), headers={"X-Api-Key": key}).json()
            assert answer == {"api_key": key, "ssn": "[REDACTED]"}


def test_a_number_in_a_cookie_stays_in_bodies(ouli, origin):
    origin.on("/account", {"account": 123456789012})
    for start in ouli.record, ouli.replay:
        with start() as proxy:
            answer = proxy.get(origin.url("/account"), cookies={"account": "123456789012"})
            assert answer.json() == {"account": 123456789012}


def test_a_thing_s_token_goes_beside_a_list_and_a_page_s_stays(ouli, origin):
    origin.on("/runners/7", {"id": 7, "token": TOKENS["ann"], "projects": [{"id": 1}]})
    origin.on("/runners", {"runners": [{"id": 7}], "token": TOKENS["bob"]})
    with ouli.record() as proxy:
        for path in "/runners/7", "/runners":
            proxy.get(origin.url(path))
    assert_nowhere(ouli, TOKENS["ann"])
    with ouli.replay() as proxy:
        assert proxy.get(origin.url("/runners")).json()["token"] == TOKENS["bob"]
