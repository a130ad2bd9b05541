"""A scheduler on python-consul, and its tests."""

import os

import consul

WORKER = "0d9b6e52-47a1-4c38-b7f0-8a25c3e61d94"


def connect():
    return consul.Consul(port=int(os.environ["URL"].rpartition(":")[2]))


def run_alone(client, job):
    session = client.session.create(name=job, lock_delay=0)
    acquired = client.kv.put(job, "running", acquire=session)
    client.kv.put(job, "done", release=session)
    return acquired


def count(client, key):
    entry = client.kv.get(key)[1]
    return client.kv.put(key, str(int(entry["Value"]) + 1), cas=entry["ModifyIndex"])


def enrol(client):
    client.agent.service.register("worker", service_id=WORKER, port=7000, tags=["blue"])
    client.agent.service.maintenance(WORKER, "true", "warming up")


def test_lock():
    client = connect()
    assert run_alone(client, "nightly")
    entry = client.kv.get("nightly")[1]
    assert entry["Value"] == b"done" and "Session" not in entry


def test_count():
    client = connect()
    client.kv.put("runs", "0")
    assert count(client, "runs")
    assert client.kv.get("runs")[1]["Value"] == b"1"


def test_enrol():
    client = connect()
    enrol(client)
    assert client.agent.services()[WORKER]["Port"] == 7000
    assert [check["Notes"] for check in client.agent.checks().values()] == ["warming up"]


def test_announce():
    client = connect()
    client.event.fire("deployed", "v2")
    assert len(client.event.list("deployed")[1]) == 1
