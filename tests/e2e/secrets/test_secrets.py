"""Recordings made with real credentials can be published, and replay with dummy ones."""

import base64
import gzip
import hashlib
import json
import threading
import zlib
from urllib.parse import parse_qs, quote

import brotli
import jwt
import pytest
import zstandard
from oauthlib.oauth2 import BackendApplicationClient
from requests_oauthlib import OAuth2Session

from harness import PATIENCE, Reply
from harness.secrets import assert_nowhere

SECRET = "Zq8/4kLm+Xw2Tn7vRb5Yc"
TOKEN = "t9Hs3Vd1Qp6Ke0Ju8Ag4Wn2Ci"
CODINGS = {"gzip": (gzip.compress, gzip.decompress), "deflate": (zlib.compress, zlib.decompress),
           "br": (brotli.compress, brotli.decompress),
           "zstd": (zstandard.compress, lambda data: zstandard.ZstdDecompressor().decompressobj().decompress(data))}


@pytest.mark.parametrize("secret_in_body", [False, True], ids=["basic", "form"])
def test_an_oauth_client_credentials_flow_replays_with_a_dummy_secret(ouli, tls_origin, secret_in_body):
    access_token = jwt.encode({"sub": "shop", "scope": "read"}, "a signing key of the origin", "HS256")

    def issue(request):
        basic = "Basic " + base64.b64encode(f"shop:{SECRET}".encode()).decode()
        form = parse_qs(request.body.decode())
        known = request.header("Authorization") == basic or form.get("client_secret") == [SECRET]
        return Reply({"access_token": access_token, "token_type": "Bearer", "expires_in": 3600}, 200 if known else 401)

    def orders(request):
        return Reply({"orders": [1, 2]}, 200 if request.header("Authorization") == f"Bearer {access_token}" else 401)

    token_url, orders_url = tls_origin.on("/token", issue), tls_origin.on("/orders", orders)

    def flow(proxy, secret):
        route = {"proxies": {"https": proxy.url}, "verify": str(proxy.ca_file), "timeout": PATIENCE}
        with OAuth2Session(client=BackendApplicationClient("shop")) as session:
            session.trust_env = False
            token = session.fetch_token(token_url, client_secret=secret, include_client_id=secret_in_body, **route)
            answer = session.get(orders_url, **route)
        assert (answer.status_code, answer.json()) == (200, {"orders": [1, 2]})
        return token["access_token"]

    with ouli.record("--log-level", "debug") as proxy:
        assert flow(proxy, SECRET) == access_token
    tls_origin.stop()
    with ouli.replay("--order", "strict") as proxy:
        replayed = flow(proxy, "dummy")
    assert jwt.decode(replayed, options={"verify_signature": False}) == {"sub": "shop", "scope": "read"}
    assert_nowhere(ouli, SECRET, access_token.rpartition(".")[2])
    ouli.run("verify", "--secrets", ouli.file())


def test_a_cookie_login_replays_with_a_dummy_password(ouli, origin):
    def login(request):
        assert parse_qs(request.body.decode())["password"] == [SECRET]
        cookies = [("Set-Cookie", f"session={TOKEN}; Path=/; HttpOnly"), ("Set-Cookie", "theme=dark")]
        return Reply("", 303, [("Location", "/account"), *cookies])

    login_url = origin.on("/login", login)
    origin.on("/account", lambda request: f"hello {request.header('Cookie')}")

    def flow(proxy, password):
        session = proxy.session()
        return session.post(login_url, data={"user": "ada", "password": password}).text

    with ouli.record() as proxy:
        assert f"session={TOKEN}" in flow(proxy, SECRET)
    origin.stop()
    with ouli.replay() as proxy:
        page = flow(proxy, "x")
    assert "session=" + "REDACTED".ljust(len(TOKEN), "X") in page and "theme=dark" in page
    assert_nowhere(ouli, SECRET, TOKEN)


@pytest.mark.sanitized
def test_a_replayed_token_matches_wherever_the_client_sends_it(ouli, origin):
    token_url = origin.on("/token", {"access_token": SECRET})

    def client(proxy):
        token = proxy.post(token_url).json()["access_token"]
        answers = [proxy.get(origin.url("/a"), headers={"X-Mine": token}),
                   proxy.get(origin.url("/b"), params={"mine": token}),
                   proxy.get(origin.url("/c/" + quote(token, safe=""))),
                   proxy.post(origin.url("/d"), json={"mine": f"<{token}>"}),
                   proxy.post(origin.url("/e"), data={"mine": token}),
                   proxy.post(origin.url("/f"), files={"mine": token}),
                   proxy.post(origin.url("/g"), json={"mine": base64.b64encode(f"id:{token}".encode()).decode()}),
                   proxy.post(origin.url("/h"), data=gzip.compress(token.encode()),
                              headers={"Content-Encoding": "gzip"})]
        return [(answer.status_code, answer.text.rpartition("#")[2]) for answer in answers]

    live, replayed = ouli.round_trip(origin, client)
    assert replayed == live == [(200, str(number)) for number in range(2, 10)]
    assert_nowhere(ouli, SECRET)


def test_replay_needs_no_credential_at_all(ouli, origin):
    url = origin.on("/models", "models")
    with ouli.record() as proxy:
        proxy.post(url, params={"api_key": SECRET}, headers={"Authorization": f"Bearer {TOKEN}"},
                   json={"n": 1, "password": SECRET})
    with ouli.replay() as proxy:
        assert proxy.post(url, json={"n": 1}).text == "models"
        assert proxy.post(url, params={"api_key": ""}, json={"n": 1, "password": ""}).text == "models"


@pytest.mark.sanitized
def test_echoes_in_every_coding_are_removed_and_live_traffic_is_not_altered(ouli, origin):
    text = " ".join([SECRET, quote(SECRET), base64.b64encode(f"a{SECRET}".encode()).decode()]).encode()
    for coding, (encode, _) in CODINGS.items():
        body = encode(text)
        origin.on(f"/{coding}", body, headers={"Content-Encoding": coding, "Content-Type": "text/plain",
                                               "Content-MD5": base64.b64encode(hashlib.md5(body).digest()).decode()})
    origin.on("/split", lambda _: iter([text[:9], text[9:30], text[30:]]))

    def client(proxy, sent=(f"X-Api-Key: {SECRET}",)):
        bodies = [proxy.ask(origin.url("/split"), headers=sent).body]
        for coding, (_, decode) in CODINGS.items():
            answer = proxy.ask(origin.url(f"/{coding}"))
            assert base64.b64decode(answer.header("Content-MD5")) == hashlib.md5(answer.body).digest()
            bodies.append(decode(answer.body))
        return bodies

    live, read_back = ouli.round_trip(origin, client)
    with ouli.replay() as proxy:
        replayed = client(proxy, [])
    assert all(body.split()[::2] == text.split()[::2] for body in read_back[1:])
    assert live == [text] * 5 and origin.requests[0].header("X-Api-Key") == SECRET
    assert all(body.count(b"REDACTED") == 2 and SECRET.encode() not in body for body in replayed)
    assert all(base64.b64decode(body.split()[2]) == b"aREDACTED".ljust(len(SECRET) + 1, b"X") for body in replayed)
    assert ["redacted" in interaction["flags"] for interaction in ouli.interactions()] == [True] * 5
    assert_nowhere(ouli, SECRET)


def test_a_body_without_a_secret_keeps_its_bytes_and_is_not_flagged(ouli, origin):
    body = gzip.compress(json.dumps({"max_tokens": 5, "key": "color", "next_page_token": TOKEN}).encode(), 1)
    url = origin.on("/", body, headers={"Content-Encoding": "gzip", "Content-Type": "application/json"})
    assert ouli.round_trip(origin, lambda proxy: proxy.ask(url).body) == (body, body)
    assert "redacted" not in ouli.interactions()[0]["flags"]


def test_the_file_is_clean_while_an_answer_is_still_streaming(ouli, origin):
    release = threading.Event()

    def events():
        yield f"data: first {SECRET}\n\n"
        yield f"data: {SECRET[:15]}"
        release.wait(PATIENCE)

    url = origin.on("/events", lambda _: Reply(events(), headers={"Content-Type": "text/event-stream"}))
    proxy = ouli.record("--redact-env", "KEY", env={"KEY": SECRET})
    lines = proxy.get(url, stream=True).iter_content(None)
    seen = b""
    while not seen.endswith(f"data: {SECRET[:15]}".encode()):
        seen += next(lines)
    proxy.kill()
    release.set()
    assert b"data: first REDACTED" in b"".join(path.read_bytes() for path in ouli.dir.iterdir())
    assert_nowhere(ouli, SECRET[:15])


def test_misses_failures_logs_and_reports_hold_no_secret(ouli, origin):
    flags = ("--log-level", "debug", "--report", "report.json")
    ask = {"params": {"api_key": SECRET, "copy": SECRET}, "headers": {"Authorization": f"Bearer {TOKEN}"}}
    with ouli.record(*flags) as proxy:
        proxy.post(origin.url("/a"), json={"note": "one"}, **ask)
        origin.stop()
        failure = proxy.get(origin.url("/gone"), **ask)
    assert_nowhere(ouli, SECRET, TOKEN)
    with ouli.replay(*flags) as proxy:
        miss = proxy.post(origin.url("/a"), json={"note": TOKEN, "password": SECRET}, **ask)
        listed = proxy.control("/__ouli/api/v1/misses")
    assert (failure.status_code, miss.status_code) == (502, 502) and "/note" in miss.text
    (ouli.root / "answers").write_text(failure.text + miss.text + listed.text)
    assert_nowhere(ouli, SECRET, TOKEN)


def test_a_body_that_cannot_be_scanned_is_named_in_a_warning(ouli, origin):
    ouli.configure('[limits]\ndecoded_bytes = "64KiB"')
    bomb = gzip.compress(b"0" * 1_000_000)
    urls = [origin.on("/odd", b"bytes", headers={"Content-Encoding": "snappy"}),
            origin.on("/bomb", bomb, headers={"Content-Encoding": "gzip"})]
    assert ouli.round_trip(origin, lambda proxy: [proxy.ask(url).body for url in urls]) == ([b"bytes", bomb],) * 2
    warnings = [line for line in ouli.daemons[0].log.splitlines() if "could not be scanned" in line]
    assert len(warnings) == 2
    assert urls[0] in warnings[0] and "snappy" in warnings[0] and urls[1] in warnings[1] and "65536" in warnings[1]


def test_a_secret_in_a_body_too_large_to_redact_reaches_the_client_and_not_the_file(ouli, origin):
    ouli.configure('[limits]\ndecoded_bytes = "64KiB"')
    text = json.dumps({"access_token": SECRET, "filler": "0" * 1_000_000})
    url = origin.on("/bomb", gzip.compress(text.encode()), headers={"Content-Encoding": "gzip"})
    proxy = ouli.record()
    proxy.get(origin.url("/first"))
    assert proxy.get(url).text == text
    proxy.stop(status=None)
    assert "holds a secret and cannot be redacted" in proxy.log
    ouli.run("verify", "--secrets", ouli.dir)
    assert_nowhere(ouli, SECRET)


def test_verify_finds_what_older_rules_left_and_compact_removes_it(ouli, origin):
    ouli.configure('[redact]\nkeep = ["access_token", "X-Api-Key"]')
    url = origin.on("/token", gzip.compress(json.dumps({"access_token": SECRET, "iban": "DE00123"}).encode()),
                    headers={"Content-Encoding": "gzip", "Content-Type": "application/json"})
    with ouli.record() as proxy:
        proxy.get(url, headers={"X-Api-Key": TOKEN})
    ouli.run("verify", "--secrets", ouli.dir)

    ouli.configure('[redact]\njson_keys = ["iban"]')
    done = ouli.run("verify", "--secrets", ouli.dir, status=1)
    assert [line.rpartition("): ")[2] for line in done.stdout.splitlines()] == [
        "credential in request header X-Api-Key", "field access_token in response body", "field iban in response body"]
    assert SECRET not in done.stdout + done.stderr and TOKEN not in done.stdout + done.stderr

    ouli.run("compact", ouli.file())
    ouli.run("verify", "--secrets", ouli.dir)
    with ouli.replay() as proxy:
        assert proxy.get(url).json() == {"access_token": "REDACTED".ljust(len(SECRET), "X"), "iban": "REDACTEDY"}
    assert_nowhere(ouli, SECRET, TOKEN)
