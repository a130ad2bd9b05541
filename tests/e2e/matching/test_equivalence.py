"""Which requests count as the same with no configuration, and which answer each gets."""

import email.utils
import gzip
import itertools
import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Reply

JSON = {"Content-Type": "application/json"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def get(target, headers=None):
    return "GET", target, headers or {}, b""


def post(body, headers):
    return "POST", "", headers, body.encode() if isinstance(body, str) else body


def upload(boundary, content="text"):
    part = f'Content-Disposition: form-data; name="file"; filename="a.txt"\r\n\r\n{content}'
    return post(f"--{boundary}\r\n{part}\r\n--{boundary}--\r\n",
                {"Content-Type": f"multipart/form-data; boundary={boundary}"})


def gzipped(text, mtime):
    return post(gzip.compress(text.encode(), mtime=mtime), {**JSON, "Content-Encoding": "gzip"})


def signed(template):
    return tuple(get(template.format(day=day, sig=digit * 64)) for day, digit in (("01", "a"), ("02", "b")))


def client_headers(run):
    return {"User-Agent": f"sdk/{run}", "traceparent": f"00-{str(run) * 32}-{str(run) * 16}-01",
            "Idempotency-Key": f"key-{run}"}


ALIKE = {
    "query-order": (get("?a=1&b=x+y"), get("?b=x%20y&a=1")),
    "form-order": (post("a=1&b=2", FORM), post("b=2&a=1", FORM)),
    "json": (post('{"a":"é/","b":[1]}', JSON), post('{ "b": [ 1 ],\n"a": "\\u00e9\\/" }', JSON)),
    "half-a-pair": (post(r'{"a":"x\ud83d","\udc00":1}', JSON), post(r'{"\uDC00":1, "a":"x\uD83D"}', JSON)),
    "byte-order-mark": (post('\ufeff{"a":1,"b":2}', JSON), post('\ufeff{"b":2, "a":1}', JSON)),
    "unlabelled-mark": (post('\ufeff{"a":1,"b":2}', {}), post('{"b":2,"a":1}', {})),
    "long-json": tuple(post(json.dumps({"text": "x" * 300_000, "n": 1}, sort_keys=s), JSON) for s in (False, True)),
    "boundary": (upload("one"), upload("another")),
    "long-upload": (upload("one", "x" * 9_000_000), upload("another", "x" * 9_000_000)),
    "gzip-time": (gzipped('{"a":1}', 1), gzipped('{"a":1}', 2)),
    "headers": (get("", client_headers(1)), get("", client_headers(2))),
    "aws": signed("?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=AKID%2F202401{day}%2Fs3%2Faws4_request"
                  "&X-Amz-Date=202401{day}T000000Z&X-Amz-Expires=60&X-Amz-SignedHeaders=host&X-Amz-Signature={sig}"),
    "gcs": signed("?X-Goog-Algorithm=GOOG4-RSA-SHA256&X-Goog-Credential=me%2F202401{day}%2Fauto"
                  "&X-Goog-Date=202401{day}T000000Z&X-Goog-Expires=60&X-Goog-Signature={sig}"),
    "azure": signed("?sv=2022-11-02&sp=r&sr=b&st=2024-01-{day}T00%3A00Z&se=2024-01-{day}T01%3A00Z&sig={sig}"),
    "dummy-key": (get("?q=1&api_key=0a1b2c3d4e5f6a7b8c9d"), get("?q=1&api_key=dummy")),
    "no-key": (get("?q=1&api_key=1a1b2c3d4e5f6a7b8c9d"), get("?q=1")),
    "empty-key": (get("?q=1&api_key=2a1b2c3d4e5f6a7b8c9d"), get("?q=1&api_key=")),
    "no-secret": (post("id=a&client_secret=3a1b2c3d4e5f6a7b8c9d", FORM), post("id=a", FORM)),
    "no-password": (post('{"user":"a","password":"4a1b2c3d4e5f6a7b"}', JSON), post('{"user":"a"}', JSON)),
    "empty-password": (post('{"password":"5a1b2c3d4e5f6a7b"}', JSON), post('{"password":""}', JSON)),
    "null-password": (post('{"password":"6a1b2c3d4e5f6a7b"}', JSON), post('{"password":null}', JSON)),
    "no-authorization": (get("", {"Authorization": "Bearer 7a1b2c3d4e5f6a7b"}), get("")),
}

UNLIKE = {
    "other-half": (post(r'["\ud83d"]', JSON), post(r'["\ud83e"]', JSON)),
    "half-or-replacement": (post(r'["\ud83d"]', JSON), post(r'["\ufffd"]', JSON)),
    "half-or-its-spelling": (post(r'["\ud83d","\ud83d"]', JSON), post(r'["\ud83d","\\ud83d"]', JSON)),
    "marked-value": (post('\ufeff{"a":1}', JSON), post('\ufeff{"a":2}', JSON)),
    "array-order": (post("[1,2]", JSON), post("[2,1]", JSON)),
    "big-number": (post('{"n":12345678901234567890123}', JSON), post('{"n":12345678901234567890124}', JSON)),
    "repeated-key": (get("?c=1&c=2"), get("?c=2")),
    "escaped-slash": (get("/a%2Fb"), get("/a/b")),
    "range": (get("", {"Range": "bytes=0-9"}), get("", {"Range": "bytes=10-19"})),
    "file": (upload("b", "one"), upload("b", "two")),
    "last-byte": (upload("b", "x" * 9_000_000 + "1"), upload("b", "x" * 9_000_000 + "2")),
    "gzipped": (gzipped('{"a":1}', 1), gzipped('{"a":2}', 1)),
}


def send_all(proxy, origin, cases, side):
    """Each case goes to a path of its own."""
    answers = {}
    for name, pair in cases.items():
        method, target, headers, body = pair[side]
        lines = [f"{header}: {value}" for header, value in headers.items()]
        answers[name] = proxy.ask(origin.url(f"/{name}{target}"), method, lines, body)
    return answers


def test_harmless_differences_match_and_others_miss(ouli, origin):
    for name in ALIKE:
        origin.on(f"/{name}", name)
    with ouli.record() as proxy:
        assert {answer.status for answer in send_all(proxy, origin, ALIKE | UNLIKE, 0).values()} == {200}
    origin.stop()
    with ouli.replay() as proxy:
        answers = send_all(proxy, origin, ALIKE, 1)
        assert {name: answer.body.decode() for name, answer in answers.items()} == {name: name for name in ALIKE}
        answers = send_all(proxy, origin, UNLIKE, 1)
        assert {name: answer.refusal for name, answer in answers.items()} == dict.fromkeys(UNLIKE, (502, "miss"))


def test_host_case_and_default_ports_do_not_count(ouli, origin):
    # The origin stands in as a corporate proxy, so that the recorded URL can have port 80.
    with ouli.record("--upstream-proxy", origin.url("")) as proxy:
        live = proxy.ask("http://api.example.test/a")
    assert live.status == 200
    with ouli.replay() as proxy:
        assert proxy.ask("http://API.Example.TEST:80/a").body == live.body
        assert proxy.ask("http://api.example.test:81/a").refusal == (502, "miss")


def test_virtual_hosts_on_one_address_stay_apart(ouli, origin):
    url = origin.on("/", lambda request: request.header("Host"))
    hosts = ["one.test", "two.test"]
    with ouli.record() as proxy:
        assert [proxy.get(url, headers={"Host": host}).text for host in hosts] == hosts
    with ouli.replay() as proxy:
        assert [proxy.get(url, headers={"Host": host}).text for host in hosts[::-1]] == hosts[::-1]


def play(proxy, origin, *requests):
    """Each request is `METHOD /path`. Gives the number of each answer, or the cause of a refusal."""
    answers = [proxy.request(request.split()[0], origin.url(request.split()[1])) for request in requests]
    return [answer.headers.get("X-Ouli-Error") or int(answer.text.partition("#")[2]) for answer in answers]


def test_a_repeated_request_gets_its_answers_in_order_then_the_last_again(ouli, any_origin):
    with ouli.record() as proxy:
        play(proxy, any_origin, "GET /a", "GET /b", "GET /a")
    with ouli.replay() as proxy:
        assert play(proxy, any_origin, "GET /b", "GET /a", "GET /a", "GET /a") == [2, 1, 3, 3]
    with ouli.replay("--order", "strict") as proxy:
        assert play(proxy, any_origin, "GET /b", "GET /a", "GET /b", "GET /a", "GET /a") == ["miss", 1, 2, 3, "miss"]


def test_a_read_after_a_write_gets_the_later_answer(ouli, origin):
    with ouli.record() as proxy:
        play(proxy, origin, "GET /item", "PUT /item", "GET /item")
    with ouli.replay() as proxy:
        assert play(proxy, origin, "PUT /item", "GET /item") == [2, 3]


@pytest.mark.concurrency
def test_concurrent_identical_requests_each_get_another_answer(ouli, origin):
    def client(proxy):
        with ThreadPoolExecutor(16) as pool:
            return sorted(pool.map(lambda _: proxy.post(origin.url("/jobs"), json={"job": 1}).text, range(48)))

    live, replayed = ouli.round_trip(origin, client, "--threads", "4")
    assert len(set(live)) == 48
    assert replayed == live


def test_a_304_answers_only_a_conditional_request(ouli, origin):
    def page(request):
        return Reply(status=304) if request.header("If-None-Match") else Reply("page", headers={"ETag": '"1"'})

    both, only_304, cached = origin.on("/both", page), origin.on("/only-304", page), {"If-None-Match": '"1"'}
    with ouli.record() as proxy:
        for url, headers in ((both, cached), (both, {}), (both, cached), (only_304, cached)):
            proxy.get(url, headers=headers)
    with ouli.replay() as proxy:
        assert [proxy.get(both).text for _ in range(3)] == ["page"] * 3
        assert proxy.get(both, headers=cached).status_code == 304
        miss = proxy.get(only_304)
        assert miss.status_code == 502 and "a 304 answers only a conditional request" in miss.json()["message"]


def test_accept_chooses_among_answers(ouli, origin):
    url = origin.on("/report", lambda request: request.header("Accept"))
    types = ["text/csv", "application/json"]
    with ouli.record() as proxy:
        for wanted in types:
            proxy.get(url, headers={"Accept": wanted})
    with ouli.replay() as proxy:
        assert [proxy.get(url, headers={"Accept": wanted}).text for wanted in types[::-1]] == types[::-1]


@pytest.mark.parametrize("size", [1000, 12_000_000])
@pytest.mark.parametrize("chunked", [False, True], ids=["length", "chunks"])
def test_a_client_that_does_not_accept_the_encoding_gets_the_body_decoded(ouli, origin, size, chunked):
    text = b"0123456789" * (size // 10)
    packed = gzip.compress(text, 1)
    url = origin.on("/", lambda _: Reply(iter([packed[:20], packed[20:]]) if chunked else packed,
                                         headers={"Content-Encoding": "gzip"}))
    with ouli.record() as proxy:
        proxy.ask(url, headers=["Accept-Encoding: gzip"])
    with ouli.replay() as proxy:
        assert proxy.ask(url, headers=["Accept-Encoding: br, gzip"]).body == packed
        for headers in ([], ["Accept-Encoding: identity"], ["Accept-Encoding: br, gzip;q=0"]):
            plain = proxy.ask(url, headers=headers)
            assert plain.header("Content-Encoding") is None
            assert plain.body == text
        assert proxy.ask(url, version="1.0").body == text


def test_a_cookie_that_has_expired_since_is_moved_forward_and_nothing_else_changes(ouli, origin):
    recorded_at, day = 1_577_836_800, 86_400

    def date(offset):
        return email.utils.formatdate(recorded_at + offset, usegmt=True)

    headers = [("Date", date(0)), ("Expires", date(day)), ("Set-Cookie", f"short=1; Expires={date(day)}; Path=/"),
               ("Set-Cookie", f"deleted=; Expires={date(-day)}"),
               ("Set-Cookie", f"long=1; Expires={date(40_000 * day)}")]
    url = origin.on("/login", "welcome", headers=headers)
    with ouli.record(env={"SOURCE_DATE_EPOCH": recorded_at}) as proxy:
        live = proxy.ask(url)
    with ouli.replay() as proxy:
        replayed = proxy.ask(url)
        assert proxy.get(url).cookies.get_dict() == {"short": "1", "long": "1"}
    (changed,) = [new for old, new in itertools.zip_longest(live.headers, replayed.headers) if old != new]
    start, expires, end = changed[1].split("; ")
    assert (start, end, replayed.body) == ("short=1", "Path=/", b"welcome")
    lifetime = email.utils.parsedate_to_datetime(expires.removeprefix("Expires=")).timestamp() - time.time()
    assert lifetime == pytest.approx(day, abs=600)
