"""Unchanged code gets whole answers, on any day and in any order."""

import base64
import datetime
import hashlib
import io
import json
import struct
import sys
import tarfile
import time
import uuid
import zlib

import pytest
from botocore.eventstream import EventStreamBuffer

from harness import UNRESOLVABLE, Reply, closed_address
from harness.secrets import assert_nowhere

DAY = 86_400


def test_an_archive_is_never_edited(verdicts, origin):
    def archive(_):
        data = io.BytesIO()
        with tarfile.open(fileobj=data, mode="w") as tar:
            tar.addfile(tarfile.TarInfo(origin.requests[0].json()["name"]))
        return Reply(data.getvalue(), headers={"Content-Type": "application/x-tar"})

    def client(proxy):
        proxy.post(origin.url("/repos"), json={"name": str(uuid.uuid4())})
        return proxy.get(origin.url("/archive")).content

    origin.on("/archive", archive)
    assert verdicts.record(client) == verdicts.replay(client)


def test_an_aws_event_stream_gets_this_run_s_id_and_true_sums(verdicts, origin):
    def frame(payload):
        prelude = struct.pack(">II", len(payload) + 16, 0)
        data = prelude + struct.pack(">I", zlib.crc32(prelude)) + payload
        return data + struct.pack(">I", zlib.crc32(data))

    def client(proxy):
        sent, buffer = {"session": str(uuid.uuid4())}, EventStreamBuffer()
        buffer.add_data(proxy.post(url, json=sent).content)
        assert [json.loads(message.payload) for message in buffer] == [sent] * 2

    url = origin.on("/converse", lambda request: Reply(
        frame(request.body) * 2, headers={"Content-Type": "application/vnd.amazon.eventstream"}))
    verdicts.record(client)
    verdicts.replay(client)


def test_a_sum_that_another_answer_lists_stays_true(verdicts, origin):
    files = []
    origin.on("/upload", lambda request: files.append(request.body) or "")
    origin.on("/list", lambda _: {"sha256": hashlib.sha256(files[0]).hexdigest()})
    origin.on("/download", lambda _: Reply(files[0], headers={"Content-Type": "text/plain"}))

    def client(proxy):
        text = f"build {uuid.uuid4()}".encode()
        proxy.post(origin.url("/upload"), data=text)
        assert proxy.get(origin.url("/list")).json() == {"sha256": hashlib.sha256(text).hexdigest()}
        assert proxy.get(origin.url("/download")).content == text

    verdicts.record(client)
    verdicts.replay(client)


def days_from(start, offsets):
    return [str(datetime.datetime.fromtimestamp(start + offset * DAY, datetime.timezone.utc).date())
            for offset in offsets]


@pytest.mark.parametrize("days_ago", [1, 2, 40])
def test_the_dates_of_a_range_move_together(ouli, origin, days_ago):
    then = int(time.time()) - days_ago * DAY
    url = origin.on("/sales", {"days": days_from(then, [-3, -2, -1]), "founded": "2019-05-04"})

    def ask(proxy, now):
        return proxy.get(url, params=dict(zip(["from", "to"], days_from(now, [-3, -1])))).json()

    with ouli.record(env={"SOURCE_DATE_EPOCH": then, "TZ": "UTC"}) as proxy:
        ask(proxy, then)
    with ouli.replay(env={"TZ": "UTC"}) as proxy:
        assert ask(proxy, time.time()) == {"days": days_from(time.time(), [-3, -2, -1]), "founded": "2019-05-04"}


@pytest.mark.sanitized
def test_alike_creates_pair_by_what_follows_them(verdicts, origin):
    def client(order):
        def run(proxy):
            ids = [str(uuid.uuid4()) for _ in range(3)]
            for index in order:
                proxy.post(origin.url("/jobs"), json={"id": ids[index]})
            return [proxy.request("PUT", origin.url(f"/jobs/{id}"), json={"size": size}).status_code
                    for size, id in enumerate(ids)]
        return run

    origin.on("/jobs", lambda request: request.json())
    verdicts.record(client([0, 1, 2]))
    assert verdicts.replay(client([2, 0, 1])) == [200] * 3


def test_a_float_may_be_spelled_in_two_ways(verdicts, origin):
    def client(number):
        return lambda proxy: proxy.post(origin.url("/score"), data=f'{{"least": {number}}}',
                                        headers={"Content-Type": "application/json"}).status_code

    verdicts.record(client("0.00001"))
    assert [verdicts.replay(client(number)) for number in ("1e-05", "1.0E-5", "1e-04")] == [200, 200, 502]


def test_the_allowed_origin_follows_the_page(verdicts, origin):
    url = origin.on("/data", lambda request: Reply(headers={"Access-Control-Allow-Origin": request.header("Origin")}))
    verdicts.record(lambda proxy: proxy.get(url, headers={"Origin": "http://localhost:3000"}))
    answer = verdicts.replay(lambda proxy: proxy.get(url, headers={"Origin": "http://localhost:5173"}))
    assert answer.headers["Access-Control-Allow-Origin"] == "http://localhost:5173"


@pytest.mark.parametrize("value", ["wN4hT7qLx2Vb9KdR5", "my-test-password"])
def test_a_kubernetes_secret_in_protobuf_stays_off_the_disk_and_comes_back(verdicts, ouli, origin, value):
    entry = b"\x0a\x03dsn\x12" + bytes([len(value)]) + value.encode()
    secret = b"\x0a\x04\x0a\x02db\x12" + bytes([len(entry)]) + entry
    body = b"k8s\0\x0a\x0c\x0a\x02v1\x12\x06Secret\x12" + bytes([len(secret)]) + secret
    kind = {"Content-Type": "application/vnd.kubernetes.protobuf"}
    create = origin.on("/api/v1/namespaces/a/secrets", body, 201, kind)
    read = origin.on("/api/v1/namespaces/a/secrets/db", {"data": {"dsn": base64.b64encode(value.encode()).decode()}})

    def client(proxy):
        assert proxy.post(create, data=body, headers=kind).content == body
        assert base64.b64decode(proxy.get(read).json()["data"]["dsn"]).decode() == value

    verdicts.record(client)
    assert_nowhere(ouli, value)
    verdicts.replay(client)


PROBE = """
import sys, requests
try:
    print(requests.post(sys.argv[1], json={"ping": 1}, timeout=float(sys.argv[2])).status_code)
except requests.RequestException as error:
    print(type(error).__name__)
"""


def probe(ouli, mode, url, patience=20, status=0):
    return ouli.run("run", "--mode", mode, "--", sys.executable, "-c", PROBE, url, patience, status=status).stdout


def test_a_service_that_is_down_is_recorded_as_down(ouli):
    with closed_address() as address:
        seen = [probe(ouli, mode, url) for url in (f"http://{UNRESOLVABLE}/", f"http://{address}/")
                for mode in ("record", "record", "replay")]
    assert set(seen) <= {"ConnectionError\n", "ProxyError\n"}


def test_an_outage_does_not_replace_good_answers(ouli, origin):
    probe(ouli, "record", origin.url())
    before = ouli.file().read_bytes()
    origin.stop()
    probe(ouli, "record", origin.url(), status=3)
    assert ouli.file().read_bytes() == before


def test_a_request_that_is_under_way_at_exit_belongs_to_the_take(ouli, raw_origin):
    silent = raw_origin(lambda wire: wire.read_to_end())
    assert [probe(ouli, mode, silent.url(), 0.5) for mode in ("record", "replay")] == ["ReadTimeout\n"] * 2
