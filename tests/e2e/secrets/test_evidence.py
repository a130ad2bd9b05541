"""Secrets that only the rest of the traffic shows to be secrets, and data that only looks like one."""

import base64
import hashlib
import json
import secrets
import zlib

import msgpack
import pytest

from harness import Reply
from harness.secrets import assert_nowhere

JSON = {"Content-Type": "application/json"}
PACKED = {"Content-Type": "application/msgpack"}
ISSUED_AS = {
    "json": (lambda token: Reply({"data": token}), lambda body: json.loads(body)["data"]),
    "text": (lambda token: Reply(token), bytes.decode),
    "msgpack": (lambda token: Reply(msgpack.packb([token]), headers=PACKED), lambda body: msgpack.unpackb(body)[0]),
    "protobuf": (lambda token: Reply(b"\n\x28" + token.encode(), headers={"Content-Type": "application/x-protobuf"}),
                 lambda body: body[2:].decode())}


def serve_logins(origin, issue):
    users = {}

    def log_in(request):
        token = secrets.token_hex(20)
        users[token] = json.loads(request.body)["user"]
        return issue(token)

    origin.on("/login", log_in)
    origin.on("/me", lambda request: users[request.header("authorization").split()[1]])
    return users


def profile(proxy, origin, user, read, login_in=None):
    token = read(proxy.request("POST", origin.url("/login"), name=login_in, json={"user": user}).content)
    return lambda: proxy.get(origin.url("/me"), headers={"Authorization": f"Bearer {token}"}).text


@pytest.mark.sanitized
@pytest.mark.parametrize("form", ISSUED_AS)
def test_a_token_under_a_plain_name_goes_and_still_tells_users_apart(ouli, origin, form):
    issue, read = ISSUED_AS[form]
    users = serve_logins(origin, issue)
    for mode, order in ("record", ["ann", "bob"]), ("replay", ["bob", "ann"]):
        with ouli.start(mode) as proxy:
            calls = [profile(proxy, origin, user, read) for user in order]
            assert [call() for call in calls] == order
    assert_nowhere(ouli, *users)


def test_it_goes_from_another_recording_that_was_sealed_before(ouli, origin):
    issue, read = ISSUED_AS["json"]
    users = serve_logins(origin, issue)
    with ouli.record() as proxy:
        call = profile(proxy, origin, "ann", read, login_in="login")
        assert proxy.control("/__ouli/api/v1/recordings/login/seal", "POST").ok
        call()
    assert_nowhere(ouli, *users)


def test_verify_and_compact_find_it_in_a_file_that_has_lost_the_evidence(ouli, origin):
    token, other = secrets.token_hex(20), secrets.token_hex(20)
    origin.on("/login", {"data": token})
    origin.on("/orders", {"id": other})
    with ouli.record() as proxy:
        proxy.request("POST", origin.url("/login"))
        proxy.request("POST", origin.url("/orders"))
        proxy.get(origin.url("/me"), headers={"Authorization": "Bearer REDACTED"})
    assert "interaction 0" in ouli.run("verify", "--secrets", ouli.file(), status=1).stdout
    ouli.run("compact", ouli.file())
    ouli.run("verify", "--secrets", ouli.file())
    assert token.encode() not in ouli.file().read_bytes() and other.encode() in ouli.file().read_bytes()


@pytest.mark.sanitized
def test_messagepack_has_names_and_a_dummy_may_have_any_length(ouli, origin):
    issued = secrets.token_hex(30)
    url = origin.on("/login", msgpack.packb({"access_token": issued, "plan": "gold"}), headers=PACKED)
    for mode, password in ("record", "Zq7-real-password-of-some-forty-characters"), ("replay", "x"):
        with ouli.start(mode) as proxy:
            body = msgpack.packb({"user": "ann", "password": password})
            answer = proxy.request("POST", url, data=body, headers=PACKED)
            assert msgpack.unpackb(answer.content)["plan"] == "gold"
    assert_nowhere(ouli, issued, "Zq7-real-password")


@pytest.mark.parametrize("how", [lambda password: {"auth": ("ann", password)},
                                 lambda password: {"json": {"password": password}}], ids=["basic", "body"])
def test_a_short_password_goes_from_its_own_answer_alone(ouli, origin, how):
    url = origin.on("/me", {"note": "signed in with Tr0ub4dor", "other": "Tr0ub4dorian"},
                    headers={"X-Was": "Tr0ub4dor"})
    with ouli.record() as proxy:
        proxy.request("POST", url, **how("Tr0ub4dor"))
    assert ouli.file().read_bytes().count(b"Tr0ub4dor") == 1
    with ouli.replay() as proxy:
        assert proxy.request("POST", url, **how("hunter2")).json() == {"note": "signed in with hunter2",
                                                                       "other": "Tr0ub4dorian"}


def test_a_password_that_is_also_the_user_stays_in_the_answer(ouli, origin):
    url = origin.on("/me", {"user": "postgres"})
    with ouli.record() as proxy:
        proxy.get(url, auth=("postgres", "postgres"))
        proxy.request("POST", url, json={"user": "postgres", "password": "postgres"})
    with ouli.replay() as proxy:
        assert proxy.get(url, auth=("a", "dummy1")).json() == {"user": "postgres"}
        assert proxy.request("POST", url, json={"user": "postgres", "password": "x"}).json() == {"user": "postgres"}


@pytest.mark.sanitized
def test_no_hash_confirms_a_guess_and_the_client_gets_those_of_its_own_request(ouli, origin):
    def sums(body):
        return {"MD5OfMessageBody": hashlib.md5(json.loads(body)["MessageBody"].encode()).hexdigest(),
                "crc": base64.b64encode(zlib.crc32(body).to_bytes(4, "big")).decode()}

    def message(password):
        return json.dumps({"QueueUrl": "q", "MessageBody": json.dumps({"password": password})}).encode()

    url = origin.on("/send", lambda request: sums(request.body))
    for mode, password in ("record", "summer2024"), ("replay", "summer2024"), ("replay", "dummy"):
        with ouli.start(mode) as proxy:
            assert proxy.request("POST", url, data=message(password), headers=JSON).json() == sums(message(password))
    assert not any(value.encode() in ouli.file().read_bytes() for value in sums(message("summer2024")).values())


def test_the_etag_of_a_body_with_a_password_goes_and_still_revalidates(ouli, origin):
    body = '{"password":"summer2024"}'
    etag = f'W/"19-{base64.b64encode(hashlib.sha1(body.encode()).digest()).decode()[:27]}"'
    url = origin.on("/me", lambda request: Reply(b"", 304, {"ETag": etag}) if request.header("if-none-match")
                    else Reply(body, 200, {**JSON, "ETag": etag}))

    def client(proxy):
        return proxy.get(url, headers={"If-None-Match": proxy.get(url).headers["ETag"]}).status_code

    assert ouli.round_trip(origin, client) == (304, 304)
    assert etag[6:-1].encode() not in ouli.file().read_bytes()


def test_auto_sends_no_placeholder_and_its_advice_works(ouli, origin):
    token = secrets.token_hex(20)
    login = origin.on("/login", {"access_token": token})

    def ask(path):
        with ouli.auto() as proxy:
            issued = proxy.request("POST", login).json()["access_token"]
            return proxy.get(origin.url(path), headers={"Authorization": f"Bearer {issued}"})

    assert ask("/orders").ok
    refused = ask("/invoices")
    assert refused.headers["X-Ouli-Error"] == "miss" and 'path = "/login" and live = true' in refused.json()["message"]
    ouli.configure('[[rule]]\npath = "/login"\nlive = true')
    assert ask("/invoices").ok
    assert {request.header("authorization") for request in origin.requests} <= {None, "", f"Bearer {token}"}


@pytest.mark.parametrize("cookie, is_sent", [("__cf_bm", True), ("sessionid", False)])
def test_auto_drops_a_replayed_cookie_unless_it_is_a_sessions(ouli, origin, cookie, is_sent):
    first = origin.on("/first", headers={"Set-Cookie": f"{cookie}={secrets.token_hex(20)}"})
    for urls in [first], [first, origin.url("/second")]:
        with ouli.auto() as proxy, proxy.session() as session:
            answers = [session.get(url) for url in urls]
    assert answers[-1].ok == is_sent and not any(request.header("cookie") for request in origin.requests)


@pytest.mark.parametrize("key", ["q8Zt3Kp9Lx2Vm7RwAnn1", "4820193746501928374650192837"], ids=["letters", "digits"])
def test_only_a_request_that_shows_a_key_gets_it_back(ouli, origin, key):
    url = origin.on("/me", {"you": key})
    with ouli.record() as proxy:
        proxy.get(url, headers={"X-Api-Key": key})
    with ouli.replay() as proxy:
        assert proxy.get(url, headers={"X-Api-Key": key}).json() == {"you": key}
        for headers in {}, {"X-Api-Key": "REDACTED"}:
            assert key not in proxy.get(url, headers=headers).text
        assert proxy.get(url, headers={"X-Api-Key": "dummy-key"}).json() == {"you": "dummy-key"}


DATA = [("/repos/a/b/actions/secrets/public-key", {"key_id": "1", "key": "@@"}),
        ("/list", {"items": [{"id": 1}], "token": "@@"}),
        ("/list", {"token": "@@", "has_more": True}),
        ("/list", {"paging": {"token": "@@"}}),
        ("/check", {"checkedAt": {"token": "@@"}, "permissionship": "YES"}),
        ("/check", {"consistencyToken": "@@"}),
        ("/analyze", {"tokens": [{"token": "@@", "start_offset": 0}]}),
        ("/chat", {"content": [{"token": "}", "rank": 1}, {"token": "utf8_2024", "rank": 2}]}),
        ("/v1/keys/keys/a", {"lease_duration": 0, "renewable": False, "data": {"type": "aes256-gcm96"},
                             "mount_type": "transit"})]
SECRET = [("/keys", {"key_id": "1", "key": "@@"}),
          ("/me", {"teams": [{"id": 1}], "token": "@@", "expires_in": 60}),
          ("/triggers", {"results": [{"id": 1, "token": "@@"}]}),
          ("/v1/transit/keys/a", {"lease_duration": 0, "renewable": False, "data": {"a": "@@"}, "mount_type": "kv"})]


@pytest.mark.parametrize("path, document, is_data", [(*case, case in DATA) for case in DATA + SECRET], ids=str)
def test_a_doubtful_name_is_judged_by_what_stands_around_it(ouli, origin, path, document, is_data):
    value = "GhUKEzE3MDk4NzY1q8Zt3Kp9Lx2Vm7Rw"
    text = json.dumps(document).replace("@@", value)
    origin.on(path, lambda _: Reply(iter(text[at:at + 7] for at in range(0, len(text), 7)), headers=JSON))

    def client(proxy):
        answer = proxy.get(origin.url(path)).text
        proxy.get(origin.url(f"/next?token={value}"))
        return answer

    assert (ouli.round_trip(origin, client)[1] == text) == is_data


def test_redaction_in_base64_ends_at_the_boundary(ouli, origin):
    policy = json.dumps({"x-amz-security-token": secrets.token_hex(40)}).encode().ljust(300)

    def client(proxy):
        parts = {"policy": (None, base64.b64encode(policy)), "name": (None, "a.png")}
        return proxy.request("POST", origin.url("/uploads"), files=parts).status_code

    assert ouli.round_trip(origin, client) == (200, 200)


def test_a_file_that_is_pulled_during_a_login_keeps_the_users_apart(ouli, origin):
    serve_logins(origin, lambda token: {"access_token": token})

    def log_in(proxy, user):
        return profile(proxy, origin, user, lambda body: json.loads(body)["access_token"])()

    with ouli.auto() as proxy:
        log_in(proxy, "bob")
    theirs = ouli.file().rename(ouli.root / "theirs")
    with ouli.auto() as proxy:
        proxy.get(origin.url("/base"))
    with ouli.auto() as proxy:
        log_in(proxy, "ann")
        theirs.rename(ouli.file())
    with ouli.replay() as proxy:
        assert [log_in(proxy, user) for user in ("ann", "bob")] == ["ann", "bob"]


def test_a_first_recording_that_failed_keeps_no_passing_error(ouli, origin):
    urls = [origin.url("/fine"), origin.on("/busy", status=429)]
    ouli.run("run", "--mode", "record", "--", "curl", "-sf", *urls, status=22)
    assert [entry["url"] for entry in ouli.interactions()] == urls[:1]
