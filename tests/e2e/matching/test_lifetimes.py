"""A replayed credential lives as long as it did, and a JWT verifies."""

import datetime
import json
import secrets
import time
import uuid

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from harness import Reply

DAY = 86_400
KEYS = {"RS256": lambda: rsa.generate_private_key(65537, 2048), "PS384": lambda: rsa.generate_private_key(65537, 2048),
        "ES256": lambda: ec.generate_private_key(ec.SECP256R1()), "EdDSA": ed25519.Ed25519PrivateKey.generate}


def iso(seconds):
    return datetime.datetime.fromtimestamp(seconds, datetime.timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")


def test_the_end_of_a_credential_is_renewed_and_no_other_time(ouli, origin):
    then = int(time.time()) - 2 * DAY
    urls = [origin.on("/oauth", {"access_token": secrets.token_hex(20), "expires_on": str(then + 3600), "at": then}),
            origin.on("/sts", f"<Credentials><SecretAccessKey>{secrets.token_hex(20)}</SecretAccessKey>"
                              f"<Expiration>{iso(then + 900)}</Expiration></Credentials>",
                      headers={"Content-Type": "text/xml"}),
            origin.on("/ended", {"access_token": secrets.token_hex(20), "expires_at": then - 60}),
            origin.on("/lasting", {"access_token": secrets.token_hex(20), "expires_at": then + 400 * DAY}),
            origin.on("/coupon", {"code": "SPRING", "expires_at": then + 3600})]
    with ouli.record(env={"SOURCE_DATE_EPOCH": then}) as proxy:
        for url in urls:
            proxy.get(url)
    with ouli.replay() as proxy:
        before = int(time.time())
        oauth, sts, *others = (proxy.get(url) for url in urls)
        moments = range(before, int(time.time()) + 1)
    assert int(oauth.json()["expires_on"]) - 3600 in moments and oauth.json()["at"] == then
    assert any(f"<Expiration>{iso(moment + 900)}</Expiration>" in sts.text for moment in moments)
    assert [answer.json()["expires_at"] - then for answer in others] == [-60, 400 * DAY, 3600]


@pytest.mark.sanitized
@pytest.mark.parametrize("algorithm", KEYS)
def test_a_token_verifies_against_the_replayed_keys_days_later_and_still_tells_users_apart(ouli, origin, algorithm):
    key, then, issued = KEYS[algorithm](), int(time.time()) - 2 * DAY, []
    public = json.loads(jwt.get_algorithm_by_name(algorithm).to_jwk(key.public_key()))
    keys = origin.on("/jwks", {"keys": [{**public, "kid": "origin", "alg": algorithm}]})

    def log_in(request):
        claims = {"sub": json.loads(request.body)["user"], "iat": then, "nbf": then, "exp": then + 300}
        issued.append(jwt.encode(claims, key, algorithm, {"kid": "origin"}))
        return {"id_token": issued[-1]}

    def who(request):
        return Reply(jwt.decode(request.header("authorization").split()[1], options={"verify_signature": False})["sub"])

    def client(proxy, order):
        users = [f"{role}-{uuid.uuid4()}" for role in ("admin", "guest")]
        tokens = {user: proxy.post(origin.on("/login", log_in), json={"user": user}).json()["id_token"]
                  for user in users}
        for user in users[::order]:
            assert proxy.get(origin.on("/me", who), headers={"Authorization": f"Bearer {tokens[user]}"}).text == user
        return tokens, jwt.PyJWKSet.from_dict(proxy.get(keys).json())

    with ouli.record(env={"SOURCE_DATE_EPOCH": then}) as proxy:
        client(proxy, 1)
    recorded = ouli.file().read_bytes()
    assert not any(token.rpartition(".")[2].encode() in recorded for token in issued)
    with ouli.replay() as proxy:
        tokens, key_set = client(proxy, -1)
    for user, token in tokens.items():
        claims = jwt.decode(token, key_set[jwt.get_unverified_header(token)["kid"]].key, [algorithm])
        assert (claims["sub"], claims["exp"] - claims["iat"]) == (user, 300)
        with pytest.raises(jwt.InvalidSignatureError):
            jwt.decode(token, key.public_key(), [algorithm])
    assert ouli.file().read_bytes() == recorded


def test_a_key_set_that_no_replayed_token_names_is_ordinary_data(ouli, origin):
    public = json.loads(jwt.get_algorithm_by_name("ES256").to_jwk(KEYS["ES256"]().public_key()))
    url = origin.on("/keys", {"keys": [{**public, "kid": "made-by-the-test"}]})
    with ouli.record() as proxy:
        recorded = proxy.get(url).json()
    with ouli.replay() as proxy:
        assert proxy.get(url).json() == recorded
