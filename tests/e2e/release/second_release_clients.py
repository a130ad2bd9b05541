"""The clients that made tests/fixtures/second-release. What they send is frozen with it, but for its fresh values."""

import datetime
import hashlib
import json
import select
import time
import uuid
from types import SimpleNamespace

import jwt

from harness import PROJECT, raw_request
from http2_peers import Client
from release_clients import HTTP, HTTPS, SECRET, WS
from websocket_peers import talk

FIXTURES = PROJECT / "tests/fixtures/second-release"
API, BOARD = "api.example.test:443", "board.example.test:443"
DUPLEX, RESETS = "duplex.example.test:8080", "resets.example.test:8080"
KEYS = {"ada": "made-up-key-of-ada-0461", "bob": "made-up-key-of-bob-0462"}
CASSETTES = {
    "vcrpy": """
version: 1
interactions:
- request: {method: GET, uri: "https://api.example.test/accounts/<ACCOUNT>/plan", headers: {}, body: null}
  response: {status: {code: 200, message: OK}, headers: {}, body: {string: plan}}
- request: {method: POST, uri: "https://api.example.test/notes", headers: {}, body: recorded}
  response: {status: {code: 200, message: OK}, headers: {}, body: {string: noted}}
""",
    "wiremock": json.dumps({"mappings": [{
        "request": {"method": "ANY", "urlPath": "/search", "queryParameters": {"q": {"equalTo": "tea"}}},
        "response": {"status": 200, "body": "found"}}]}),
}


def api(path):
    return f"https://{API}{path}"


def plain_http2(proxy, address):
    return Client(proxy, SimpleNamespace(url=lambda: f"http://{address}"))


def is_silent(connection):
    return not select.select([connection], [], [], 0.1)[0]


def fresh_values(proxy):
    """Gives the answers with this run's values as NAME and NOW."""
    name, now = str(uuid.uuid4()), datetime.datetime.now(datetime.timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
    body = json.dumps({"name": f"test-{name}", "at": now}).encode()
    with proxy.session() as session:
        made = session.post(api("/queues"), data=body, headers={"Content-Type": "application/json"})
        answers = [made.text, made.headers["Location"], session.get(api(f"/queues/test-{name}")).text]
    call = str(uuid.uuid4())
    answers += talk(proxy, f"ws://{WS}/", json.dumps({"jsonrpc": "2.0", "id": call, "method": name}))
    return ([text.replace(name, "NAME").replace(now, "NOW").replace(call, "CALL") for text in answers],
            made.headers["ETag"] == f'"{hashlib.md5(body).hexdigest()}"')


def callers(proxy, users=("ada", "bob")):
    """Each user is known first by a key, and then by the token that a login issued."""
    with proxy.session() as session:
        def who(path, credential):
            return session.get(api(path), headers={"Authorization": f"Bearer {credential}"}).text

        by_key = [who("/by-key", KEYS[user]) for user in users]
        tokens = {user: session.post(api("/login"), json={"user": user}).json()["access_token"] for user in KEYS}
        return by_key, [who("/by-token", tokens[user]) for user in users]


def own_secret(proxy, secret=SECRET):
    return proxy.post(api("/users"), json={"user": "ada", "password": secret}).json()


def lifetimes(proxy):
    """Gives the minutes that each credential has left."""
    with proxy.session() as session:
        grant = session.post(api("/grant")).json()
        keys = jwt.PyJWKSet.from_dict(session.get(api("/jwks")).json())
    token = grant["id_token"]
    claims = jwt.decode(token, keys[jwt.get_unverified_header(token)["kid"]].key, ["ES256"],
                        options={"verify_exp": False})
    return claims["sub"], [round((end - time.time()) / 60) for end in (claims["exp"], grant["expires_at"])]


def duplex(proxy):
    """Gives what had arrived before each next line went out, and at the end."""
    with plain_http2(proxy, DUPLEX) as peer:
        stream = peer.open("/talk", "POST", [("content-type", "application/x-ndjson")], end=False)
        answer, seen = peer.streams[stream], []
        for count, line in enumerate((b"a\n", b"b\n"), 1):
            peer.send_data(stream, line)
            peer.until(lambda: answer.body.count(b"\n") >= count or answer.ended or answer.reset is not None)
            peer.round_trip()
            seen.append(bytes(answer.body))
        peer.send_data(stream, b"", end=True)
        return [*seen, bytes(peer.whole(stream).body)]


def failures(proxy):
    def ending(path):
        with proxy.connect() as wire:
            wire.send(raw_request(HTTP + path))
            wire.socket.settimeout(0.5)
            try:
                return wire.socket.recv(12) or "close"
            except (ConnectionResetError, TimeoutError) as error:
                return "silence" if isinstance(error, TimeoutError) else "reset"

    endings = [ending(path) for path in ("/close", "/reset", "/silence")]
    cut = proxy.curl("-w", "|%{exitcode}", HTTP + "/cut", status=None)
    with plain_http2(proxy, RESETS) as peer:
        early, late = peer.get("/early"), peer.get("/late")
    return endings, cut, (early.headers, early.reset), (late.body, late.reset)


def causes(proxy):
    """Gives each event of a stream, and whether the stream then waited for the next post. The last post ends it."""
    seen = []
    with proxy.get(f"https://{BOARD}/events", stream=True) as answer:
        events = filter(None, answer.iter_lines(chunk_size=None))
        for text in ("one", "two", ""):
            seen.append((next(events), is_silent(answer.raw)))
            proxy.post(f"https://{BOARD}/say", data=text)
        return seen, list(events)


ticks = causes


def vcrpy(proxy):
    return proxy.get(api("/accounts/7/plan")).text, proxy.post(api("/notes"), data="another").text


def wiremock(proxy):
    return proxy.request("PUT", HTTP + "/search?page=2&q=tea").text, proxy.get(api("/search?q=rice")).status_code


def interrupted(proxy, paths=("/sealed", "/added")):
    return [proxy.get(HTTPS + path).text for path in paths]
