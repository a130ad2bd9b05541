"""What curl reads from an origin, it reads through Ouli, and again in replay. The answers are drawn from a seed."""

import gzip
import json
import os
import random
import re
import subprocess
import zlib

import pytest

from harness import raw_request

SEED = int(os.environ.get("OULI_TEST_SEED", 17))
STATUS_LINES = [b"HTTP/1.1 %d Fine", b"HTTP/1.1 %d", b"HTTP/1.0 %d Old", b"HTTP/1.1  %d  Wide", b"HTTP/1.1 %dOK",
                b"HTTP/2 %d", b"HTTP/1.1 %d Be\x07ll"]
ODD_FIELDS = [b"X-Odd : b", b"X-Odd\t: b", b": nameless", b"X Odd: b", b"X(Odd): b", b"X-\xe9: b", b"X-Odd: a\x01b\x7f",
              b"X-Odd: a\rb", b"X-Odd:", b"X-Odd: caf\xe9", b"X-Odd: a\r\n\tb", b"X-Odd: a\r\n ",
              b"X-Odd: " + b"\r\n ".join([b"a" * 100] * 60), b"Connection: keep-alive; timeout=5", b'Connection: a "b',
              b"Proxy-Connection: a=b", b"Keep-Alive: timeout=x"]
LENGTHS = [b"%d", b"+%d", b"00%d ", b"%d;x", b"%d.0"]
CHUNKED = [b"chunked", b"Chunked", b"identity, chunked", b"chunked, identity", b"chunked, chunked", b"chunked,",
           b"chunked\r\nTransfer-Encoding: chunked", b"chunked\r\nContent-Length: 1"]
CODINGS = {b"gzip": gzip.compress, b"x-gzip": gzip.compress, b"deflate": zlib.compress}
CHUNK_SIZES = [b"%x", b"%X", b"000%x", b"%x ", b"%x\t", b"%x;a=b", b"%x ; a = b", b'%x;"open']
TRAILERS = [b"X-Sum: 1", b"X-Sum : 1", b"X-Sum: 1\r\nContent-Length: 5", b"X-Sum: 1\r\nX Odd: \x01"]
CLEAN_FIELD = re.compile(r"[-!#$%&'*+.^_`|~0-9A-Za-z]+:[\t -~\x80-\xff]*")


def usually_first(rng, choices):
    return choices[0] if rng.random() < 0.5 else rng.choice(choices)


def in_chunks(rng, body, end):
    pieces = []
    while body:
        size = rng.choice([1, 7, 300, 20000])
        pieces += [usually_first(rng, CHUNK_SIZES) % len(body[:size]), body[:size]]
        body = body[size:]
    trailers = [rng.choice(TRAILERS)] if rng.random() < 0.4 else []
    return end.join([*pieces, usually_first(rng, CHUNK_SIZES) % 0, *trailers, b"", b""])


def draw_answer(rng):
    end = usually_first(rng, [b"\r\n", b"\r\n", b"\n"])
    status = usually_first(rng, [200, 201, 204, 304, 404, 503, 799])
    body = rng.randbytes(rng.choice([0, 1, 40, 5000, 70000])).hex().encode()
    fields = [b"X-Kept: %d" % rng.randrange(1000), *rng.sample(ODD_FIELDS, rng.choice([0, 0, 1, 3]))]
    framing = rng.choice(["length", "length", "chunks", "chunks", "close", "coded chunks", "coded close"])
    codings = []
    if framing.startswith("coded"):
        codings.append(rng.choice(list(CODINGS)))
        body = CODINGS[codings[0]](body)
    if framing.endswith("chunks"):
        codings.append(usually_first(rng, CHUNKED))
        body = in_chunks(rng, body, end)
    elif framing == "length":
        fields += [b"Content-Length: " + usually_first(rng, LENGTHS) % len(body)] * usually_first(rng, [1, 1, 2])
        codings += usually_first(rng, [[], [b"identity"]])
    if codings:
        fields.append(b"Transfer-Encoding: " + b", ".join(codings))
    interim = usually_first(rng, [b"", b"", b"HTTP/1.1 103 Hints\r\nLink : </a>\r\n\r\n"])
    head = end.join([usually_first(rng, STATUS_LINES) % status, *fields, b"", b""])
    return interim + head + (b"" if status in (204, 304) else body)


def read_all(urls, folder, *options, env=None):
    """For each URL: curl's exit code, the status, the header that must survive, and the body."""
    folder.mkdir()
    transfers = [word for number, url in enumerate(urls) for word in ("-o", folder / str(number), url)]
    done = subprocess.run(["curl", "-s", "-w", r'[%{exitcode}, "%{http_code}", "%header{x-kept}"]\n', *options,
                           *transfers], env=env or {"PATH": os.environ["PATH"]}, capture_output=True, text=True)
    files = [folder / str(number) for number in range(len(urls))]
    return [(*json.loads(line), file.read_bytes() if file.exists() else b"")
            for line, file in zip(done.stdout.splitlines(), files, strict=True)]


@pytest.fixture
def shapes(raw_origin, authority):
    def start(count, secure=False):
        rng = random.Random(SEED)
        answers = [draw_answer(rng) for _ in range(count)]

        def script(wire):
            answer = answers[number := int(wire.read_request().path[1:])]
            cut = random.Random(number).randrange(min(len(answer), 300))
            wire.send(answer[:cut])
            wire.send(answer[cut:])
            if secure:
                wire.socket.unwrap()

        origin = raw_origin(script, tls=authority.server_context() if secure else None)
        return origin, answers, [origin.url(f"/{number}") for number in range(count)]

    return start


@pytest.mark.sanitized
@pytest.mark.parametrize("version, count", [("--http1.1", 300), ("--http1.0", 60), ("--http2", 60)])
def test_curl_reads_the_same_directly_recorded_and_replayed(ouli, shapes, authority, tmp_path, version, count):
    origin, answers, urls = shapes(count, secure=version == "--http2")
    direct = read_all(urls, tmp_path / "direct", "--cacert", authority.file, "--http1.1")
    readable = [number for number in range(count) if direct[number][0] == 0]
    assert len(readable) > 0.9 * count
    for mode in ("record", "replay"):
        with ouli.start(mode) as proxy:
            through = read_all(urls, tmp_path / mode, version, env=proxy.client_env)
        origin.stop()
        for number in readable:
            assert through[number] == direct[number], (mode, answers[number][:400])


def test_only_clean_http_goes_on(ouli, shapes):
    origin, answers, urls = shapes(150)

    def check_all(proxy):
        for url, sent in zip(urls, answers):
            with proxy.connect() as wire:
                answer = wire.ask(raw_request(url))
                answer = wire.read_response() if answer.status == 103 else answer
            assert re.fullmatch(r"HTTP/1\.1 \d{3} [ -~]*", answer.line) and answer.status != 502, sent[:400]
            for name, value in answer.headers + answer.trailers:
                assert CLEAN_FIELD.fullmatch(f"{name}:{value}"), sent[:400]
            framing = [value for name, value in answer.headers + answer.trailers
                       if name.lower() in ("content-length", "transfer-encoding")]
            assert re.fullmatch(r"(?i)|\d+|chunked", ",".join(framing)), sent[:400]
            if answer.chunks:
                assert (("X-Sum", "1") in answer.trailers) == (b"X-Sum" in sent), sent[-100:]

    ouli.round_trip(origin, check_all)


@pytest.mark.parametrize("rest, connections", [
    ("Content-Length: 2\r\n\r\nok", 1),
    ("Transfer-Encoding: chunked\r\n\r\n2;a=b\r\nok\r\n0\r\nX: 1\r\n\r\n", 1),
    ("X : 1\r\nContent-Length: 2\r\n\r\nok", 2),
    ("Content-Length: 9\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n", 2),
    ("Transfer-Encoding: chunked\r\n\r\n2 \r\nok\r\n0\r\n\r\n", 2),
    ("Transfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nX : 1\r\n\r\n", 2)])
def test_a_connection_is_not_reused_after_an_irregular_answer(ouli, raw_origin, rest, connections):
    def script(wire):
        while wire.read_request():
            wire.send("HTTP/1.1 200 OK\r\n" + rest)

    origin = raw_origin(script)
    with ouli.record() as proxy, proxy.connect() as wire:
        assert [wire.ask(raw_request(origin.url())).body for _ in range(2)] == [b"ok"] * 2
    assert origin.connections == connections
