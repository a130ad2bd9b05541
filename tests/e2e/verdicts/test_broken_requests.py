"""A request that the service would take differently misses, and a harmless edit of it does not."""

import base64
import hashlib
import hmac
import secrets
import time
import uuid

import jwt
import pytest

from grpc_peers import GrpcOrigin, Stub, failure
from harness import Reply
from websocket_peers import Socket, SocketOrigin

FIRST, SECOND = "6b1f0c3e-92d4-4a57-8e0b-d35c7a19f2e6", "c94e27a8-0d61-4f3b-b5a9-1e8f60d4c372"


def only(findings):
    assert len(findings) == 1, findings
    return findings[0]


def signed_in(origin, authorization):
    def client(proxy):
        tokens = proxy.post(origin.url("/oauth/token"), data={"client_secret": "dummy"}).json()
        return proxy.get(origin.url("/me"), headers=authorization(tokens)).status_code
    return client


def bearer(tokens):
    return {"Authorization": "Bearer " + tokens["access_token"]}


@pytest.fixture
def login(verdicts, origin):
    origin.on("/oauth/token", lambda _: {name: secrets.token_hex(20) for name in ("access_token", "refresh_token")})
    verdicts.record(signed_in(origin, bearer))


@pytest.mark.sanitized
@pytest.mark.parametrize("broken, reason", [
    (lambda tokens: {}, "must show it"),
    (lambda tokens: {"Authorization": "Bearer None"}, "must show it"),
    (lambda tokens: {"Authorization": "Bearer " + tokens["refresh_token"]}, "must show it"),
    (lambda tokens: {"Authorization": "Token " + tokens["access_token"]}, "same place and scheme"),
    (lambda tokens: {"X-Api-Key": tokens["access_token"]}, "same place and scheme"),
], ids=["dropped", "none", "refresh token", "scheme", "header"])
def test_an_issued_token_must_come_back_in_its_role(verdicts, origin, login, broken, reason):
    assert verdicts.findings(signed_in(origin, bearer)) == []
    assert verdicts.replay(signed_in(origin, broken)) == 502
    miss = only(verdicts.report["misses"])
    assert reason in miss["message"] and miss["details"]["reason"] == "differs"


def test_any_token_will_do_where_the_login_was_cached(verdicts, origin, login):
    assert verdicts.findings(lambda proxy: proxy.get(origin.url("/me"), headers=bearer({"access_token": "old"}))) == []


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer dummy"}], ids=["none", "dummy"])
def test_static_credentials_stay_free(verdicts, origin, headers):
    verdicts.record(lambda proxy: proxy.get(origin.url("/me"), headers=bearer({"access_token": secrets.token_hex(20)})))
    assert verdicts.findings(lambda proxy: proxy.get(origin.url("/me"), headers=headers)) == []


def test_the_head_of_a_websocket_must_show_the_token(ouli, origin):
    sockets = SocketOrigin()
    origin.on("/login", {"access_token": secrets.token_hex(20)})

    def client(proxy, show):
        headers = show(proxy.post(origin.url("/login")).json())
        with Socket(proxy, sockets.url("/feed"), extra_headers=headers) as socket:
            return socket.ask("hello")

    with ouli.record() as proxy:
        answer = client(proxy, bearer)
    sockets.stop()
    with ouli.replay() as proxy:
        assert client(proxy, bearer) == answer
    with ouli.replay() as proxy, pytest.raises(Exception, match="502"):
        client(proxy, lambda _: {})


def test_a_grpc_call_keeps_its_api_version(ouli):
    service = GrpcOrigin()
    with ouli.record() as proxy, Stub(proxy, service) as stub:
        answer = stub.unary(b"\x08\x01", metadata=[("x-api-version", "2")])
    service.stop()
    with ouli.replay() as proxy, Stub(proxy, service) as stub:
        assert failure(stub.unary, b"\x08\x01", metadata=[("x-api-version", "3")])
        assert stub.unary(b"\x08\x01", metadata=[("x-api-version", "2"), ("x-team", "blue")]) == answer
    assert "version of the API" in proxy.log


HEADERS = {"Api-Version": "2025-06-01", "X-Shape": "round", "If-Match": '"v7"', "X-Amz-Copy-Source": "/a/b",
           "X-Label": "quarterly-figures", "User-Agent": "shop/1", "X-Request-Id": FIRST, "X-Team": "blue"}


@pytest.mark.parametrize("name, value, reason", [
    ("Api-Version", "2024-01-01", "version of the API"), ("Api-Version", None, "version of the API"),
    ("X-Shape", "square", "Vary"), ("If-Match", '"v6"', "precondition"), ("If-Match", None, "precondition"),
    ("X-Amz-Copy-Source", "/a/c", "operand"), ("X-Label", "yearly-figures", "shows its value"),
    ("User-Agent", "shop/2", None), ("X-Request-Id", SECOND, None), ("Origin", "http://a.test", None),
    ("X-Team", "red", None), ("X-Team", None, None)])
def test_a_header_counts_where_it_is_part_of_the_question(verdicts, ouli, origin, name, value, reason):
    origin.on("/files/1", {"label": "quarterly-figures"}, headers={"Vary": "X-Shape"})

    def client(changes):
        return lambda proxy: proxy.request("PUT", origin.url("/files/1"), headers={**HEADERS, **changes})

    verdicts.record(client({}))
    findings = verdicts.findings(client({name: value}))
    if reason is None:
        assert findings == [] and verdicts.report["changed_headers"] == [name] * (name == "X-Team")
        return
    assert reason in only(findings) and name in findings[0]
    ouli.configure(verdicts.report["misses"][0]["details"]["config"])
    assert verdicts.findings(client({name: value})) == []
    other = "If-Match" if name != "If-Match" else "X-Shape"
    assert verdicts.findings(client({other: "changed"})) != []


def test_a_retry_keeps_its_idempotency_key(verdicts, origin):
    statuses = iter([503, 201])
    origin.on("/charges", lambda _: Reply({}, next(statuses)))

    def client(keys):
        return lambda proxy: [proxy.post(origin.url("/charges"), json={"cents": 5}, headers={"Idempotency-Key": key})
                              for key in keys]

    verdicts.record(client([FIRST, FIRST]))
    assert verdicts.findings(client([SECOND, SECOND])) == []
    assert "an earlier request" in verdicts.findings(client([SECOND, str(uuid.uuid4())]))[0]


def posting(origin, body):
    return lambda proxy: proxy.post(origin.url("/orders"), json=body)


@pytest.mark.parametrize("name, is_constant", [("settings.py", True), ("cassette.yaml", False)])
def test_an_id_in_a_tracked_file_is_a_constant(verdicts, origin, name, is_constant):
    verdicts.record(posting(origin, {"warehouse": FIRST}))
    verdicts.track(name, f"- request:\n    body: {FIRST}\n  response:\n    status: 200\n")
    assert bool(verdicts.findings(posting(origin, {"warehouse": SECOND}))) == is_constant


def test_an_id_in_the_environment_is_a_constant_only_if_it_is_the_recorded_one(verdicts, ouli, origin):
    verdicts.record(posting(origin, {"warehouse": FIRST}))
    (ouli.root / "untracked.log").write_text(FIRST)
    assert verdicts.findings(posting(origin, {"warehouse": SECOND}), env={"CI_JOB": SECOND}) == []
    assert "WAREHOUSE" in only(verdicts.findings(posting(origin, {"warehouse": SECOND}), env={"WAREHOUSE": FIRST}))


READS = {
    "graphql": lambda id: {"json": {"query": "query($id: ID!) { user(id: $id) { name } }", "variables": {"id": id}}},
    "target": lambda id: {"json": {"Key": {"id": {"S": id}}}, "headers": {"X-Amz-Target": "Tables.GetItem"}},
    "json-rpc": lambda id: {"json": {"jsonrpc": "2.0", "id": 1, "method": "getUser", "params": [id]}},
}


@pytest.mark.parametrize("read", READS.values(), ids=READS)
@pytest.mark.parametrize("answer, status", [({"data": {"name": "Tea"}}, 502), ({"data": None}, 200)])
def test_a_read_by_post_brings_a_new_id_only_where_it_found_nothing(verdicts, origin, read, answer, status):
    url = origin.on("/api", answer)
    verdicts.record(lambda proxy: proxy.post(url, **read(FIRST)))
    assert verdicts.replay(lambda proxy: proxy.post(url, **read(SECOND))).status_code == status


def test_a_read_does_not_get_another_tenant_s_answer(verdicts, origin):
    url = origin.on("/plan", lambda request: {"tenant": request.header("X-Tenant"), "plan": "gold"})
    verdicts.record(lambda proxy: proxy.get(url, headers={"X-Tenant": FIRST}))
    assert verdicts.replay(lambda proxy: proxy.get(url, headers={"X-Tenant": SECOND})).status_code == 502


def md5(data):
    return base64.b64encode(hashlib.md5(data).digest()).decode()


def signature(data, algorithm="sha256"):
    return hmac.new(secrets.token_bytes(8), data, algorithm).hexdigest()


@pytest.mark.parametrize("name, right, wrong, reason", [
    ("Content-MD5", md5, lambda data: md5(data + b"\n"), "a sum"),
    ("X-Signature", signature, lambda data: signature(data, "md5"), "keep its length"),
    ("X-Deadline", lambda _: str(int(time.time()) + 600), lambda _: str(int(time.time() * 1000) + 600_000), "unit"),
    ("X-Deadline", lambda _: str(int(time.time()) + 600), lambda _: str(int(time.time()) - 600), "side of now"),
], ids=["sum", "signature", "unit", "side"])
def test_what_follows_from_the_body_or_the_clock_keeps_its_relation(verdicts, origin, name, right, wrong, reason):
    def client(value_of):
        data = f"note {uuid.uuid4()}".encode()
        return lambda proxy: proxy.post(origin.url("/notes"), data=data, headers={name: value_of(data)})

    verdicts.record(client(right))
    assert verdicts.findings(client(right)) == []
    assert reason in only(verdicts.findings(client(wrong)))


def test_a_token_that_the_client_signs_must_not_have_expired(verdicts, origin):
    def client(lifetime, age=0, unit=1):
        now = int(time.time()) - age
        token = jwt.encode({"iss": "app", "iat": now * unit, "exp": (now + lifetime) * unit}, secrets.token_hex(32))
        return lambda proxy: proxy.get(origin.url("/app"), headers={"Authorization": f"Bearer {token}"})

    verdicts.record(client(300))
    assert verdicts.findings(client(290)) == verdicts.findings(client(300, age=7200)) == []
    assert "unit" in only(verdicts.findings(client(300, unit=1000)))
    assert "side of now" in only(verdicts.findings(client(-300)))
