"""JSONL loses nothing, and takes edits by hand."""

import gzip
import json

import pytest

from documents import CHAT, EVENTS, SITE, export_lines, export_text, import_lines, import_text, jsonl, line
from harness import Reply


def test_recorded_traffic_comes_back_exactly(ouli, origin, raw_origin):
    packed = gzip.compress(b'{"zipped": true}', mtime=7)
    odd = raw_origin(b"HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 299 Caf\xe9\r\nX-A: \xff\r\nx-a: 2\r\n"
                     b"Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\nX-Sum: 1\r\n\r\n")
    urls = [origin.on("/gzip", packed, headers={"Content-Encoding": "gzip"}), origin.on("/bytes", bytes(range(256))),
            origin.on("/none", status=204), origin.url("/odd|{}?a=%zz&token=abcdefgh"), odd.url(),
            origin.on("/sse", lambda _: Reply(iter(["data: 1\n\n", "data: 2\n\n"]),
                                              headers={"Content-Type": "text/event-stream"})),
            raw_origin(b"HTTP/1.0 200 OK\r\n\r\nuntil the close").url()]

    def answers(proxy):
        asked = [proxy.curl("-gi", "--raw", url) for url in urls]
        asked.append(proxy.curl("-I", urls[1]))
        asked.append(proxy.curl("-i", "--data-binary", "@-", "-H", "X-Ouli-Reset-Chain: true", urls[1],
                                input=b"\0\xff"))
        return asked

    with ouli.record("--max-age", "1d") as proxy:
        answers(proxy)
    origin.stop()
    with ouli.replay("--order", "strict") as proxy:
        before = answers(proxy)
    text, interactions = export_text(ouli), ouli.interactions()
    import_text(ouli, text)
    assert export_text(ouli) == text
    assert ouli.interactions() == interactions
    with ouli.replay("--order", "strict") as proxy:
        assert answers(proxy) == before
    assert before[0].endswith(packed) and not any(b"X-Ouli-Error" in answer for answer in before)


def test_streams_and_unfinished_answers_come_back_exactly(ouli):
    call = line("/pkg.Service/Call", None, request={"method": "POST", "version": "HTTP/2",
                                                    "headers": {"content-type": "application/grpc"}},
                chunks=[{"from": "client", "type": "message", "data": "\0\0\0\0\2hi"},
                        {"from": "client", "type": "end"}, {"type": "head"},
                        {"type": "trailers", "data": "grpc-status: 0\r\n"}])
    import_lines(ouli, CHAT, EVENTS, call, {**EVENTS, "outcome": "open"},
                 line("/cut", "half", response={"headers": {"Content-Length": 8}}, outcome="cut"))
    lines = export_lines(ouli)
    assert [len(item["chunks"]) for item in lines] == [4, 2, 4, 2, 1]
    assert [item.get("outcome") for item in lines] == [None, None, None, "open", "cut"]
    import_lines(ouli, *lines)
    assert export_lines(ouli) == lines


@pytest.mark.parametrize("coding", ["identity", "gzip"])
@pytest.mark.parametrize("name", ["B", "a much longer name than before"])
def test_an_edited_body_is_replayed_with_its_length_and_coding(ouli, origin, coding, name):
    body = b'{"name": "Ada"}'
    url = origin.on("/user", gzip.compress(body) if coding == "gzip" else body, headers={"Content-Encoding": coding})
    with ouli.record() as proxy:
        proxy.get(url)
    origin.stop()
    import_text(ouli, export_text(ouli).replace("Ada", name).replace('"status":200', '"status":503'))
    with ouli.replay() as proxy:
        answer = proxy.get(url)
    assert (answer.status_code, answer.reason, answer.json()) == (503, "Service Unavailable", {"name": name})


def test_an_edited_request_matches_as_edited(ouli):
    import_lines(ouli, line("/old", request={"method": "POST", "json": {"q": "dog"}}))
    import_text(ouli, export_text(ouli).replace("/old", "/new").replace("dog", "horse"))
    with ouli.replay() as proxy:
        assert proxy.post(SITE + "/new", json={"q": "horse"}).text == "ok"
        assert proxy.post(SITE + "/old", json={"q": "dog"}).headers["X-Ouli-Error"] == "miss"


@pytest.mark.parametrize("reshape", [lambda lines: json.dumps(lines, indent=2),
                                     lambda lines: "\n".join(json.dumps(item, indent=2) for item in lines)],
                         ids=["array", "indented"])
def test_what_jq_makes_of_the_lines_is_read_too(ouli, reshape):
    import_lines(ouli, line(), CHAT)
    lines = export_lines(ouli)
    import_text(ouli, reshape(lines))
    assert export_lines(ouli) == lines


@pytest.mark.parametrize("slip, cause", [
    ('{"request": {"url": "http://a/"} "response": {}}', "column 34: this is not valid JSON"),
    ("<<<<<<< HEAD", "merge conflict"),
    (line(response={"stauts": 404}), 'unknown key "stauts"'),
    (line(response={"status": "teapot"}), '"status" must be a whole number'),
    (line(response={"status": 204}), "has no body"),
    (line(response={"body": {"a": 1}}), 'goes under "json"'),
    (line(response={"headers": {"X-A": "1\r\nX-B: 2"}}), "line break"),
    (line(response={"headers": {"Content-Encoding": "lzw"}}), "cannot be encoded as lzw"),
    (line(request={"url": "/relative"}), "not an absolute"),
    (line("/a b"), "%20"),
    (line(chunks=[{"type": "text", "data": "x"}]), "chunk 0: an answer with status 101")], ids=range(11))
def test_a_slip_names_its_line_and_leaves_the_recording(ouli, slip, cause):
    before = import_lines(ouli, line("/kept")).read_bytes()
    text = jsonl(line()) + "\n" + (slip if isinstance(slip, str) else jsonl(slip))
    message = import_text(ouli, text, status=1).stderr
    assert "input, line 3" in message and cause in message
    assert {file.name: file.read_bytes() for file in ouli.dir.iterdir()} == {"default.ouli": before}
