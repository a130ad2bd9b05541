"""A keeper of settings on hvac, and its tests."""

import base64
import os

import hvac
import pytest

POLICY = 'path "secret/*" { capabilities = ["create", "read", "update", "delete"] }'


def administrator():
    return hvac.Client(os.environ["URL"], token=os.environ["SECRET"])


def sign_in(user):
    admin = administrator()
    admin.sys.enable_auth_method("userpass", path=user)
    admin.sys.create_or_update_policy(user, POLICY)
    admin.write(f"auth/{user}/users/{user}", password="Lq4-tulip-Harbor", policies=user)
    client = hvac.Client(os.environ["URL"], timeout=30)
    auth = client.write(f"auth/{user}/login/{user}", password="Lq4-tulip-Harbor")["auth"]
    client.token = auth["client_token"]
    return client


def store(client, path, values, version):
    return client.secrets.kv.v2.create_or_update_secret(path, values, cas=version)["data"]["version"]


def fetch(client, path):
    return client.secrets.kv.v2.read_secret_version(path)["data"]


def restore(client, path, version):
    client.secrets.kv.v2.delete_secret_versions(path, [version])
    client.secrets.kv.v2.undelete_secret_versions(path, [version])


def seal(client, text):
    client.sys.enable_secrets_engine("transit")
    client.secrets.transit.create_key("notes")
    client.secrets.transit.rotate_key("notes")
    return client.secrets.transit.encrypt_data("notes", base64.b64encode(text).decode())["data"]["key_version"]


def hand_over(client, values):
    wrapped = client.adapter.post("/v1/sys/wrapping/wrap", json=values, wrap_ttl="60s")["wrap_info"]
    return wrapped["ttl"], administrator().sys.unwrap(wrapped["token"])["data"]


def test_versions():
    client = sign_in("writer")
    version = store(client, "shop", {"mode": "open"}, 0)
    store(client, "shop", {"mode": "closed"}, version)
    assert fetch(client, "shop")["metadata"]["version"] == 2


def test_restore():
    client = sign_in("restorer")
    restore(client, "depot", store(client, "depot", {"mode": "open"}, 0))
    assert fetch(client, "depot")["metadata"]["deletion_time"] == ""


def test_logout():
    client = sign_in("leaver")
    store(client, "desk", {"mode": "open"}, 0)
    client.auth.token.revoke_self()
    with pytest.raises(hvac.exceptions.Forbidden):
        fetch(client, "desk")


def test_seal():
    assert seal(administrator(), b"note") == 2


def test_hand_over():
    values = {"password": "Wd6-cedar-Compass"}
    assert hand_over(administrator(), values) == (60, values)
