"""What the origin sent is what the client gets, live and in replay; and the other way round for requests."""

import gzip
import random

import pytest

from harness import Reply, raw_request

EVERY_BYTE = bytes(range(256)) * 4
ZIPPED = gzip.compress(b"hello " * 500)
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n"


def sized(body, *headers, line=b"HTTP/1.1 200 OK"):
    return b"\r\n".join([line, *headers, b"Content-Length: %d" % len(body), b"", body])


VERBATIM = {
    "binary body": sized(EVERY_BYTE),
    "empty body": sized(b""),
    "gzip body": sized(ZIPPED, b"Content-Encoding: gzip"),
    "gzip body that is not gzip": sized(b"plain after all", b"Content-Encoding: gzip"),
    "JSON with odd spacing": sized(b'{ "b" :1.0e1,\n"a":"\\u00e9" }', b"Content-Type: application/json"),
    "header order, case and repeats": sized(b"x", b"zeta: 1", b"ALPHA: 2", b"x-MiXeD: 3", b"zeta: 4", b"Zeta: 1"),
    "length before other headers": b"HTTP/1.1 200 OK\r\ncontent-LENGTH: 1\r\nX-After: 1\r\n\r\nx",
    "non-ASCII header bytes": sized(b"x", b"X-Latin: caf\xe9", "X-Utf8: 日本語".encode(), b"X-Tab: a\tb"),
    "empty header value": sized(b"x", b"X-Empty: "),
    "20 KB header value": sized(b"x", b"X-Long: " + b"v" * 20_000),
    "100 KB header value": sized(b"x", b"X-Long: " + b"v" * 100_000),
    "own reason phrase": sized(b"x", line=b"HTTP/1.1 200 Tout va tr\xe8s bien"),
    "no reason phrase": sized(b"x", line=b"HTTP/1.1 200 "),
    "unknown status": sized(b"x", line=b"HTTP/1.1 799 Odd"),
    "server error": sized(b"oops", b"Retry-After: 3", line=b"HTTP/1.1 503 Service Unavailable"),
    "redirect": sized(b"", b"Location: /elsewhere?a=%2F", line=b"HTTP/1.1 302 Found"),
    "204": b"HTTP/1.1 204 No Content\r\nX-A: 1\r\n\r\n",
    "304 with a length": b'HTTP/1.1 304 Not Modified\r\nETag: "v1"\r\nContent-Length: 500\r\n\r\n',
    "chunked": CHUNKED + b"X-After: 1\r\n\r\n5\r\nhello\r\n0\r\n\r\n",
    "chunked and empty": CHUNKED + b"\r\n0\r\n\r\n",
    "trailers": CHUNKED + b"\r\n2\r\nhi\r\n0\r\nX-Sum: 1\r\nx-sum: 2\r\n\r\n",
    "announced trailers": CHUNKED + b"Trailer: X-Sum\r\n\r\n2\r\nhi\r\n0\r\nX-Sum: 1\r\n\r\n",
}


@pytest.mark.sanitized
def test_responses_arrive_byte_for_byte(ouli, raw_origin):
    answers = list(VERBATIM.values())

    def script(wire):
        while True:
            wire.send(answers[int(wire.read_request().path[1:])])

    def fetch_all(proxy):
        # One connection for all, so that a stray or missing byte shows in the next answer.
        with proxy.connect() as wire:
            for index, (case, answer) in enumerate(VERBATIM.items()):
                wire.send(raw_request(origin.url(f"/{index}"), headers=['If-None-Match: "v1"']))
                head = wire.read_until(b"\r\n\r\n")
                assert head == answer[:answer.index(b"\r\n\r\n") + 4], case
                assert head + wire.read(len(answer) - len(head)) == answer, case

    origin = raw_origin(script)
    ouli.round_trip(origin, fetch_all)


@pytest.mark.parametrize("framing", ["Content-Length: 1234", "Transfer-Encoding: chunked", "X-No-Length: 1"])
def test_an_answer_to_head_keeps_its_framing_header_and_has_no_body(ouli, raw_origin, framing):
    origin = raw_origin(f"HTTP/1.1 200 OK\r\n{framing}\r\n\r\n")

    def twice(proxy):
        with proxy.connect() as wire:
            return [wire.ask(raw_request(origin.url(path), "HEAD")) for path in ("/a", "/b")]

    for answers in ouli.round_trip(origin, twice):
        assert [(answer.line, answer.headers) for answer in answers] == [
            ("HTTP/1.1 200 OK", [tuple(framing.split(": "))])] * 2


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_a_body_ended_by_close_is_whole(ouli, raw_origin, version):
    origin = raw_origin(f"HTTP/{version} 200 OK\r\nX-A: 1\r\n\r\n".encode() + EVERY_BYTE * 300)
    assert ouli.round_trip(origin, lambda proxy: proxy.curl(origin.url())) == (EVERY_BYTE * 300,) * 2


@pytest.mark.parametrize("head", ["HTTP/1.1 200 OK\nX-A: a b\nContent-Length: 2\n\n",
                                  "HTTP/1.1 200\r\nX-A: a b\r\nContent-Length: 2\r\n\r\n",
                                  "HTTP/1.1 200 OK\r\nX-A: a\r\n b\r\nContent-Length: 2\r\n\r\n",
                                  "HTTP/1.1 200 OK\r\nX-A:a b \r\nContent-Length: 2\r\nContent-Length: 2\r\n\r\n"],
                         ids=["bare line feeds", "no space after the status", "folded header", "one length twice"])
def test_a_sloppy_head_that_clients_accept_is_passed_on_tidied(ouli, raw_origin, head):
    origin = raw_origin(head + "ok")
    for answer in ouli.round_trip(origin, lambda proxy: proxy.ask(origin.url())):
        assert (answer.status, answer.header("X-A"), answer.body) == (200, "a b", b"ok")
        assert answer.headers[1:] == [("Content-Length", "2")]


@pytest.mark.parametrize("chunked", [False, True], ids=["sized", "chunked"])
def test_large_bodies_pass_whole_in_both_directions(ouli, any_origin, chunked):
    upload = random.Random(1).randbytes(5 << 20)
    url = any_origin.on("/mirror", lambda request: iter([request.body[::-1]]) if chunked else request.body[::-1])

    def mirror(proxy):
        framing = ["-H", "Transfer-Encoding: chunked"] * chunked
        output = proxy.curl("--http1.1", *framing, "--data-binary", "@-", "-w", "|%header{content-length}", url,
                            input=upload)
        body, _, length = output.rpartition(b"|")
        return body == upload[::-1], bool(length)

    assert ouli.round_trip(any_origin, mirror) == ((True, not chunked),) * 2


@pytest.mark.sanitized
def test_interim_responses_come_before_the_final_one(ouli, raw_origin):
    origin = raw_origin(b"HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n"
                        + sized(b"done"))

    def three_answers(proxy):
        with proxy.connect() as wire:
            answers = [wire.ask(raw_request(origin.url()))]
            while answers[-1].status < 200:
                answers.append(wire.read_response())
            return [(answer.status, answer.header("Link"), answer.body) for answer in answers]

    expected = [(102, None, b""), (103, "</a.css>", b""), (200, None, b"done")]
    assert ouli.round_trip(origin, three_answers) == (expected, expected)


@pytest.mark.sanitized
def test_expect_100_continue_is_answered_once_before_the_body_is_sent(ouli, raw_origin):
    def script(wire):
        request = wire.read_head()
        if request.header("Expect"):
            wire.send("HTTP/1.1 100 Continue\r\n\r\n")
        wire.send(sized(wire.read_body(request).body.upper()))

    def upload(proxy):
        with proxy.connect() as wire:
            interim = wire.ask(raw_request(origin.url(), "PUT", ["Expect: 100-continue", "Content-Length: 5"]))
            final = wire.ask("hello")
            return interim.status, final.status, final.body

    origin = raw_origin(script)
    assert ouli.round_trip(origin, upload) == ((100, 200, b"HELLO"),) * 2


def test_the_origin_gets_the_request_as_it_was_sent(ouli, origin):
    target = "/a%2Fb/../c//%7e;p=1?z=1&a=%20+&a=&flag"
    headers = [("zeta", "1"), ("ALPHA", "caf\xe9"), ("zeta", "2"), ("X-Empty", ""), ("X-Long", "v" * 20_000),
               ("Authorization", "Bearer abc123"), ("Accept-Encoding", "br;q=0.5, gzip")]
    with ouli.record() as proxy:
        lines = [f"{name}: {value}".encode("latin-1") for name, value in headers]
        proxy.ask(origin.url(target), "PURGE-ALL", lines, EVERY_BYTE)
    [request] = origin.requests
    assert request.line == f"PURGE-ALL {target} HTTP/1.1"
    assert request.headers == [("Host", origin.address), *headers, ("Content-Length", "1024")]
    assert request.body == EVERY_BYTE


@pytest.mark.parametrize("sent, received", [("", "/"), ("?a=1", "/?a=1"), ("/?", "/?"), ("//a", "//a")])
def test_an_absolute_target_becomes_the_origins_form(ouli, origin, sent, received):
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.ask(f"GET {origin.url(sent)} HTTP/1.1\r\nHost: {origin.address}\r\n\r\n")
    assert origin.requests[0].target == received


def test_a_post_without_a_body_keeps_its_zero_length(ouli, origin):
    with ouli.record() as proxy:
        proxy.ask(origin.url(), "POST", ["Content-Length: 0"])
    assert origin.requests[0].headers == [("Host", origin.address), ("Content-Length", "0")]


@pytest.mark.sanitized
def test_a_chunked_upload_keeps_its_trailers_and_matches_however_it_is_split(ouli, origin):
    head = raw_request(origin.url(), "POST", ["Transfer-Encoding: chunked"])
    with ouli.record() as proxy, proxy.connect() as wire:
        recorded = wire.ask(head + b"3;ext=1\r\nabc\r\n3\r\ndef\r\n0\r\nX-Sum: 6\r\n\r\n")
    assert (origin.requests[0].body, origin.requests[0].trailers) == (b"abcdef", [("X-Sum", "6")])
    with ouli.replay() as proxy, proxy.connect() as wire:
        assert wire.ask(head + b"1\r\na\r\n5\r\nbcdef\r\n0\r\n\r\n") == recorded
        assert wire.ask(raw_request(origin.url(), "POST", body=b"abcdef")) == recorded


def test_hop_by_hop_and_ouli_headers_do_not_reach_the_origin(ouli, origin):
    headers = ["Connection: keep-alive, X-Hop", "connection: x-other-hop", "X-Hop: 1", "X-OTHER-HOP: 2",
               "Keep-Alive: timeout=5", "Proxy-Connection: keep-alive", "Proxy-Authorization: Basic YTpi", "TE: gzip",
               "X-Ouli-Recording: a", "X-Ouli-Test-Name: a", "Test-Name: a", "X-Ouli-Reset-Chain: true", "X-Kept: 1"]
    with ouli.record() as proxy:
        proxy.ask(origin.url(), headers=headers)
    assert origin.requests[0].headers == [("Host", origin.address), ("X-Kept", "1")]


def test_hop_by_hop_headers_do_not_reach_the_client(ouli, origin):
    url = origin.on("/", "x", headers={"Connection": "X-Hop", "X-Hop": "1", "Keep-Alive": "timeout=5",
                                       "Proxy-Connection": "keep-alive", "Upgrade": "h2", "X-Kept": "1"})
    for answer in ouli.round_trip(origin, lambda proxy: proxy.ask(url)):
        assert answer.headers == [("X-Kept", "1"), ("Content-Length", "1")]


def test_an_h2c_upgrade_offer_is_ignored(ouli, origin):
    url = origin.on("/", "plain")
    answers = ouli.round_trip(origin, lambda proxy: proxy.ask(url, headers=[
        "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA"]))
    assert [(answer.status, answer.body) for answer in answers] == [(200, b"plain")] * 2
    assert origin.requests[0].headers == [("Host", origin.address)]


@pytest.mark.sanitized
def test_bodies_stream_while_recording_in_both_directions(ouli, raw_origin):
    def echo_pieces(wire):
        wire.read_head()
        wire.send(CHUNKED + b"\r\n")
        while piece := wire.read_chunk():
            wire.send(b"%x\r\n%s\r\n" % (len(piece), piece))
        wire.send("0\r\n\r\n")

    with ouli.record() as proxy, proxy.connect() as wire:
        wire.send(raw_request(raw_origin(echo_pieces).url(), "POST", ["Transfer-Encoding: chunked"]) + b"3\r\none\r\n")
        assert wire.read_head().status == 200
        assert wire.read_chunk() == b"one"
        wire.send("3\r\ntwo\r\n")
        assert wire.read_chunk() == b"two"
        wire.send("0\r\n\r\n")
        assert wire.read_chunk() == b""


def test_an_origin_may_refuse_an_upload_before_reading_it(ouli, raw_origin):
    def refuse_early(wire):
        wire.read_head()
        Reply("too large", 413).send(wire)
        wire.read_to_end()

    origin = raw_origin(refuse_early)
    answers = ouli.round_trip(origin, lambda proxy: proxy.post(origin.url(), data=bytes(8 << 20)))
    assert [(answer.status_code, answer.text) for answer in answers] == [(413, "too large")] * 2
