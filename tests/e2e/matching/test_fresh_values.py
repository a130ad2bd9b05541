"""Values that a suite makes up for one run are bound to the recorded ones, and nothing else is."""

import base64
import datetime
import email.utils
import gzip
import hashlib
import itertools
import json
import random
import string
import time
import uuid
from urllib.parse import parse_qs, quote, urlsplit

import boto3
import botocore.config
import msgpack
import pytest

from grpc_peers import GrpcOrigin, Stub
from harness import Origin, Reply
from websocket_peers import SocketOrigin, talk


def drawn(dice, alphabet, length):
    return "".join(dice.choices(alphabet, k=length))


def now(**shift):
    return datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(**shift)


MAKERS = {
    "uuid": lambda dice: str(uuid.UUID(int=dice.getrandbits(128), version=4)),
    "hex": lambda dice: drawn(dice, "0123456789abcdef", 32),
    "suffix": lambda dice: "orders-" + drawn(dice, "0123456789abcdef", 12),
    "base62": lambda dice: drawn(dice, string.ascii_letters + string.digits, 21),
    "ulid": lambda dice: "01J" + drawn(dice, "0123456789ABCDEFGHJKMNPQRSTVWXYZ", 23),
    "folder": lambda dice: f"/tmp/tmp{drawn(dice, string.ascii_lowercase + string.digits, 8)}/out.txt",
}
CLOCKS = [lambda: now().isoformat(), lambda: now(days=30).strftime("%Y-%m-%dT%H:%M:%SZ"),
          lambda: email.utils.format_datetime(now(hours=-1), usegmt=True), lambda: str(time.time_ns() // 10 ** 6)]
CONSTANTS = [("1999", "2000"), ("DE89370400440532013000", "DE44500105175407324931"), ("gpt-4o-mini", "gpt-4o-nano"),
             ("2019-03-04T10:00:00Z", "2019-03-05T10:00:00Z"), ("1.24.300", "1.25.100"), ("customers", "suppliers"),
             ("CreateBucket", "DeleteBucket"), ("4242424242424242", "4000056655665556")]
BODIES = {
    "application/json": json.dumps,
    "application/x-www-form-urlencoded": lambda fields: "&".join(f"{k}={quote(v, safe='')}" for k, v in fields.items()),
    "application/xml": lambda fields: "<item>" + "".join(f"<{k}>{v}</{k}>" for k, v in fields.items()) + "</item>",
    "application/msgpack": msgpack.packb,
    "application/x-protobuf": lambda fields: b"".join(
        bytes([8 * number + 2, len(value)]) + value.encode() for number, value in enumerate(fields.values(), 1)),
    "text/plain": lambda fields: "\n".join(f"{k}: {v}" for k, v in fields.items()),
}


def mirror(request):
    media_type = request.header("content-type") or "text/plain"
    return Reply(request.body or request.target, headers={"Content-Type": media_type})


def report_of(ouli):
    return json.loads((ouli.root / "report.json").read_text())


def generated_suite(plan, run, changed=False):
    """The requests of one suite. `plan` seeds what it does, and `run` the values that it makes up."""
    shape, dice = random.Random(plan), random.Random(f"{plan} {run}")
    for _ in range(3):
        media_type = shape.choice(sorted(BODIES))
        name = MAKERS[shape.choice(sorted(MAKERS))](dice)
        fields = {"name": name, "at": shape.choice(CLOCKS)(), "fixed": shape.choice(CONSTANTS)[changed]}
        yield "POST", "/make", {"data": BODIES[media_type](fields), "headers": {"Content-Type": media_type}}
        if not changed:
            yield "GET", "/read?name=" + quote(name, safe=""), {}


@pytest.mark.sanitized
@pytest.mark.parametrize("order", ["relaxed", "strict"])
def test_a_generated_suite_replays_with_other_fresh_values_and_misses_with_any_other_change(ouli, origin, order):
    origin.on("/make", mirror)
    origin.on("/read", mirror)

    def run(proxy, plan, *arguments):
        with proxy.session(f"suite-{plan}") as session:
            return [(session.request(method, origin.url(target), **options), options.get("data", target))
                    for method, target, options in generated_suite(plan, *arguments)]

    with ouli.record() as proxy:
        for plan in range(15):
            run(proxy, plan, "first")
    with ouli.replay("--order", order) as proxy:
        for plan in range(15):
            for answer, sent in run(proxy, plan, "second", True):
                assert answer.headers.get("X-Ouli-Error") == "miss", (plan, sent)
            for answer, sent in run(proxy, plan, "third"):
                assert answer.content == (sent if isinstance(sent, bytes) else sent.encode()), (plan, answer.text)


@pytest.mark.sanitized
def test_an_answer_carries_the_live_value_in_every_spelling(ouli, origin):
    def answer(request):
        name = json.loads(request.body)["name"]
        body = gzip.compress(json.dumps({
            "upper": name.upper(), "bare": name.replace("-", ""), "md5": hashlib.md5(name.encode()).hexdigest(),
            "wrapped": [base64.b64encode(b"x" * lead + name.encode()).decode() for lead in range(3)]}).encode())
        return Reply(body, 201, {"Location": f"/items/{name}", "Content-Encoding": "gzip",
                                 "X-Correlation-Id": request.header("x-correlation-id")})

    def in_pieces(request):
        event = f"data: {parse_qs(urlsplit(request.target).query)['name'][0]}\n\n"
        return Reply(iter([event[:20], event[20:]]), headers={"Content-Type": "text/event-stream"})

    def client(proxy):
        name, call = str(uuid.uuid4()), uuid.uuid4().hex
        made = proxy.post(origin.on("/items", answer), json={"name": name}, headers={"X-Correlation-Id": call})
        assert (made.headers["Location"], made.headers["X-Correlation-Id"]) == (f"/items/{name}", call)
        fields = made.json()
        assert [base64.b64decode(text).lstrip(b"x").decode() for text in fields.pop("wrapped")] == [name] * 3
        assert fields == {"upper": name.upper(), "bare": name.replace("-", ""),
                          "md5": hashlib.md5(name.encode()).hexdigest()}
        assert proxy.get(origin.on("/events", in_pieces) + f"?name={name}").text == f"data: {name}\n\n"
        return name

    recorded, live = ouli.round_trip(origin, client, "--report", "report.json")
    report = report_of(ouli)
    assert report["bound"] == 2
    assert report["bindings"][0].items() >= {"recorded": recorded, "live": live, "where": "json /name"}.items()


def test_boto3_makes_a_bucket_and_a_queue_and_checks_their_digests(ouli, origin):
    def send_message(request):
        body = parse_qs(request.body.decode())["MessageBody"][0]
        return (f"<SendMessageResponse><SendMessageResult><MD5OfMessageBody>{hashlib.md5(body.encode()).hexdigest()}"
                "</MD5OfMessageBody></SendMessageResult></SendMessageResponse>")

    def client(proxy):
        config = botocore.config.Config(proxies={"http": proxy.url}, retries={"max_attempts": 0})
        session = boto3.Session("dummy", "dummy", region_name="us-east-1")
        s3, sqs = (session.client(name, endpoint_url=origin.url(""), config=config) for name in ("s3", "sqs"))
        bucket, text = f"test-{uuid.uuid4()}", json.dumps({"id": uuid.uuid4().hex, "at": now().isoformat()})
        digest = hashlib.md5(text.encode()).hexdigest()
        origin.on(f"/{bucket}")
        origin.on(f"/{bucket}/job",
                  lambda request: Reply("" if request.body else text, headers={"ETag": f'"{digest}"'}))
        origin.on("/", send_message)
        s3.create_bucket(Bucket=bucket)
        assert s3.put_object(Bucket=bucket, Key="job", Body=text)["ETag"] == f'"{digest}"'
        assert s3.get_object(Bucket=bucket, Key="job")["Body"].read().decode() == text
        assert sqs.send_message(QueueUrl=origin.url(f"/1/{bucket}"), MessageBody=text)["MD5OfMessageBody"] == digest

    ouli.round_trip(origin, client)


def test_an_answer_that_only_repeats_the_headers_of_a_framed_upload_is_not_framed(ouli, origin):
    def client(proxy):
        name = str(uuid.uuid4())
        origin.on("/object", name, headers={"X-Amz-Content-Sha256": "STREAMING-UNSIGNED-PAYLOAD-TRAILER"})
        assert proxy.post(origin.url("/object"), data=name).text == name

    ouli.round_trip(origin, client)


@pytest.mark.sanitized
def test_messages_bind_too(ouli):
    sockets, calls = SocketOrigin(), GrpcOrigin()

    def client(proxy):
        name = str(uuid.uuid4())
        subscribe = json.dumps({"id": name, "type": "subscribe"})
        assert talk(proxy, sockets.url(), subscribe, f"stop {name}") == [f"{subscribe} #1", f"stop {name} #2"]
        message = b"\x0a\x24" + str(uuid.uuid4()).encode()
        with Stub(proxy, calls) as stub:
            assert stub.unary(message) == message + b" #1"

    try:
        ouli.round_trip(sockets, client)
    finally:
        calls.stop()


def test_a_server_on_another_ephemeral_port_is_the_same_server(ouli, origin):
    with ouli.record() as proxy:
        proxy.get(origin.on("/self", origin.url("/next")))
    with Origin() as restarted, ouli.replay() as proxy:
        assert proxy.get(restarted.url("/self")).text == restarted.url("/next")
        assert restarted.requests == []


def test_what_the_client_did_not_introduce_still_misses_and_says_why(ouli, origin):
    existing, issued, other = (str(uuid.uuid4()) for _ in range(3))
    with ouli.record() as proxy:
        proxy.get(origin.url(f"/users/{existing}"))
        proxy.get(origin.on("/jobs", {"id": issued}))
        proxy.post(origin.url("/cancel"), json={"id": issued})
        proxy.post(origin.url("/upload"), data=random.Random(1).randbytes(4000))
        proxy.get(origin.url("/issues?state=open"))
    with ouli.replay() as proxy:
        read = proxy.get(origin.url(f"/users/{other}")).json()
        assert "binds only there" in read["unbound"][0] and read["unbound"][0] in read["message"]
        assert "the server's" in proxy.post(origin.url("/cancel"), json={"id": other}).json()["unbound"][0]
        assert proxy.post(origin.url("/upload"), data=random.Random(2).randbytes(4000)).status_code == 502
        assert proxy.get(origin.url("/issues?state=closed")).status_code == 502


def test_random_values_bind_one_to_one_until_a_rewind(ouli, origin):
    def make(proxy, first, second, **options):
        return proxy.post(origin.url("/pairs"), json=[str(first), str(second)], **options).status_code

    with ouli.record() as proxy:
        make(proxy, uuid.uuid4(), uuid.uuid4())
    with ouli.replay() as proxy:
        same = uuid.uuid4()
        assert make(proxy, same, same) == 502
        assert [make(proxy, uuid.uuid4(), uuid.uuid4()) for _ in range(2)] == [200, 502]
        assert make(proxy, uuid.uuid4(), uuid.uuid4(), headers={"X-Ouli-Reset-Chain": "true"}) == 200


@pytest.mark.parametrize("config, statuses", [
    ("", [200, 502]), ("fresh = false", [502, 502]), ("exact_patterns = ['[0-9a-f-]{36}']", [502, 502]),
    (r"fresh_patterns = ['run-\d+']", [200, 200])])
def test_rules_declare_what_is_fresh(ouli, origin, config, statuses):
    def client(proxy, run):
        return [proxy.post(origin.url("/"), json={"id": str(uuid.uuid4())}).status_code,
                proxy.get(origin.url(f"/run-{run}")).status_code]

    with ouli.record() as proxy:
        client(proxy, 7)
    ouli.configure(f"[match]\n{config}\n")
    with ouli.replay() as proxy:
        assert client(proxy, 1234) == statuses


@pytest.mark.parametrize("mode", ["auto", "record"])
def test_a_run_that_differs_only_in_fresh_values_leaves_the_file_alone(ouli, origin, mode):
    def run(word):
        name = str(uuid.uuid4())
        origin.on(f"/items/{name}", f"{word} {name}")
        with ouli.start(mode) as proxy:
            proxy.post(origin.on("/items", mirror), json={"name": name, "at": now().isoformat()})
            proxy.get(origin.url(f"/items/{name}"))
        assert "dropped" not in proxy.log
        return ouli.file().read_bytes()

    first = run("old")
    assert run("old") == first
    assert (run("new") == first) == (mode == "auto")


def test_auto_says_when_the_origin_never_saw_the_write_that_a_request_depends_on(ouli, origin):
    for extra in (False, True):
        name = str(uuid.uuid4())
        with ouli.auto() as proxy:
            proxy.request("PUT", origin.url(f"/buckets/{name}"))
            if extra:
                proxy.get(origin.url(f"/buckets/{name}/size"))
        assert ("the origin never saw that write" in proxy.log) == extra
    assert [request.method for request in origin.requests] == ["PUT", "GET"]


@pytest.mark.parametrize("coding", [{}, {"Content-Encoding": "gzip"}])
def test_what_auto_appends_holds_the_recorded_id_in_any_coding(ouli, origin, coding):
    def read(request):
        body = json.dumps({"path": request.target}).encode()
        return Reply(gzip.compress(body) if coding else body, headers={"Content-Type": "application/json", **coding})

    for mode, reads in ("auto", False), ("auto", True), ("replay", True):
        path = f"/buckets/{uuid.uuid4()}"
        with ouli.start(mode) as proxy:
            proxy.request("PUT", origin.on(path))
            if reads:
                answer = proxy.get(origin.on(f"{path}/size", read), headers={"Accept-Encoding": "gzip"})
                assert answer.json() == {"path": f"{path}/size"}
    assert len(origin.requests) == 2


def test_the_ids_of_a_bulk_request_come_back_in_each_spelling_that_the_recording_has(ouli, origin):
    def told(ids):
        return {"all": ids, "upper": ids[1].upper(), "bare": ids[2].replace("-", ""),
                "cursor": base64.b64encode(f"after {ids[3]}".encode()).decode()}

    origin.on("/bulk", lambda request: told(json.loads(request.body)))
    origin.on("/item", mirror)
    for start in ouli.record, ouli.replay:
        ids = [str(uuid.uuid4()) for _ in range(1000)]
        with start() as proxy, proxy.session() as session:
            assert session.post(origin.url("/bulk"), json=ids).json() == told(ids)
            for target in f"/item?id={ids[4]}", f"/item?id={ids[5].replace('-', '').upper()}":
                assert session.get(origin.url(target)).text == target
            if start == ouli.replay:
                assert session.get(origin.url(f"/item?id={ids[6]}")).status_code == 502


@pytest.mark.parametrize("way", ["gzip request", "long request", "chunked answer", "sum"])
def test_what_auto_adds_has_the_recorded_values_however_they_travel(ouli, origin, way):
    def echo(request):
        body = gzip.decompress(request.body) if way == "gzip request" else request.body
        pieces = (body[at:at + 7] for at in range(0, len(body), 7)) if way == "chunked answer" else body
        return Reply(pieces, headers={"Content-Type": "application/json", "ETag": hashlib.md5(body).hexdigest()})

    origin.on("/use", echo)
    for mode in "record", "auto", "replay":
        name = str(uuid.uuid4())
        body = json.dumps([name] * (10_000 if way == "long request" else 3)).encode()
        coding = {"Content-Encoding": "gzip"} if way == "gzip request" else {}
        with ouli.start(mode) as proxy:
            assert proxy.post(origin.url("/make"), json={"name": name}).ok
            if mode == "record":
                continue
            answer = proxy.post(origin.url("/use"), data=gzip.compress(body) if coding else body,
                                headers={"Content-Type": "application/json", **coding})
            assert (answer.status_code, answer.content) == (200, body)
            assert coding or answer.headers["ETag"] == hashlib.md5(body).hexdigest()


def test_megabytes_of_base64_get_every_live_value(ouli, origin):
    origin.on("/blob", lambda request: {"data": base64.b64encode(request.body * 30_000).decode()})
    for start in ouli.record, ouli.replay:
        name = str(uuid.uuid4())
        with start() as proxy:
            assert base64.b64decode(proxy.post(origin.url("/blob"), data=name).json()["data"]) == name.encode() * 30_000


def test_a_protobuf_time_beside_a_page_number_does_not_hide_the_page(ouli, origin):
    def ask(proxy, page):
        since = bytes((int(began) >> shift & 0x7f) | (0x80 if shift < 28 else 0) for shift in range(0, 35, 7))
        return proxy.post(origin.url("/list"), data=b"\x08" + since + bytes([0x10, page]),
                          headers={"Content-Type": "application/x-protobuf"})

    began = time.time()
    with ouli.record() as proxy:
        ask(proxy, 1)
    with ouli.replay() as proxy:
        assert [ask(proxy, page).status_code for page in (7, 1)] == [502, 200]


def test_times_cut_to_the_minute_bind_though_some_equal_other_recorded_ones(ouli, origin):
    turns = itertools.count()
    origin.on("/samples", lambda _: {"turn": next(turns)})

    def client(proxy, clock):
        minutes = [time.strftime("%Y-%m-%dT%H:%M:00Z", time.gmtime(clock - 60 * ago)) for ago in range(6)]
        return [proxy.post(origin.url("/samples"), json={"at": minute}).json() for minute in minutes]

    then = int(time.time()) - 180
    with ouli.record(env={"SOURCE_DATE_EPOCH": then}) as proxy:
        recorded = client(proxy, then)
    with ouli.replay() as proxy:
        assert client(proxy, time.time()) == recorded
