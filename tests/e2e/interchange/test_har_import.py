"""HAR as browsers and proxies really write it."""

import gzip
import random
import re
import zipfile

import pytest
import requests

from documents import SITE, b64, entry, export_lines, har, import_text, named_values
from harness import raw_request

PNG = b"\x89PNG\r\n\x1a\n\0\xff\xfe"
STALE = {"Content-Encoding": "gzip", "Content-Length": "3"}
LATIN = {"Content-Type": "text/plain; charset=ISO-8859-1"}


def post(headers=(), **data):
    return {"method": "POST", "headers": named_values(headers), "postData": data}


# A name, the entry's fields, and the body that a client must get.
ANSWERS = [
    ("stale-coding", dict(text="decoded already", headers=STALE), b"decoded already"),
    ("stale-chunking", dict(headers={"Transfer-Encoding": "chunked", "Connection": "close"}), b"ok"),
    ("base64", dict(text=b64(PNG), content={"encoding": "base64", "size": len(PNG)}), PNG),
    ("wrapped-base64", dict(text="aGVs\r\nbG8=", content={"encoding": "base64", "size": 5}), b"hello"),
    ("base64-stale-coding", dict(text=b64(PNG), headers=STALE, content={"encoding": "base64", "size": len(PNG)}), PNG),
    ("still-coded", dict(text=b64(gzip.compress(b"zip")), headers=STALE, content={"encoding": "base64", "size": 3}),
     b"zip"),
    ("pseudo-headers", dict(headers={":status": "200"}, request={"httpVersion": "h2", "headers": named_values(
        {":method": "GET", ":authority": "shop.test", ":path": "/pseudo-headers"})}), b"ok"),
    ("cached", dict(text="from the cache", status=304, headers={"Content-Length": "0"},
                    request={"headers": named_values({"If-None-Match": '"1"'})}), b"from the cache"),
    ("empty", dict(text=None, content={"size": 0}), b""),
    ("size-in-characters", dict(text="héé", content={"size": 3}), "héé".encode()),
    ("latin-1", dict(text="café", headers=LATIN, content={"size": 4}), b"caf\xe9"),
    ("half-a-pair", dict(text="a\ud83d", content={"size": -1}), "a\ufffd".encode()),
    ("status-as-text", dict(status="200"), b"ok"),
    ("raw space é", {}, b"ok"),
    ("fragment#top", {}, b"ok"),
]


def test_odd_answers_replay_at_once(ouli):
    bare = {"request": {"method": "GET", "url": SITE + "/bare"}, "response": {"status": 200}}
    done = import_text(ouli, har(*(entry("/" + name, **fields) for name, fields, _ in ANSWERS), bare))
    assert (done.stdout, done.stderr) == (f"{ouli.file()}: {len(ANSWERS) + 1} interactions\n", "")
    with ouli.replay() as proxy:
        for name, _, body in [*ANSWERS, ("bare", {}, b"")]:
            answer = proxy.get(f"{SITE}/{name}")
            assert (name, answer.status_code, answer.content) == (name, 200, body)


def test_pseudo_headers_are_dropped(ouli):
    asked = named_values({":method": "GET", ":authority": "shop.test", ":path": "/", "accept": "*/*"})
    import_text(ouli, har(entry(headers={":status": "200", "x-a": "1"},
                                request={"httpVersion": "h2", "headers": asked})))
    # As bytes, because a client library drops such a line before a test can see it.
    with ouli.replay() as proxy, proxy.connect() as wire:
        wire.send(raw_request(SITE + "/"))
        head = wire.read_until(b"\r\n\r\n")
    assert b"\r\nx-a: 1\r\n" in head and b":status" not in head
    stored = ouli.file().read_bytes()
    assert b"accept: */*" in stored and not re.search(b":(method|authority|path|status)", stored)


def test_answers_without_a_body_keep_their_heads(ouli):
    import_text(ouli, har(
        entry("/moved", None, 302, {"Location": "/new", "Content-Length": "120"}, {"size": 0}),
        entry("/head", None, headers={"Content-Length": "500"}, request={"method": "HEAD"}),
        entry("/fresh", None, 304, request={"headers": named_values({"If-None-Match": '"1"'})}),
        entry("/links", headers={"Link": "<a>\n<b>", "Set-Cookie": "a=1; Expires=Wed, 01 Jan 2031 00:00:00 GMT, b=2"})))
    with ouli.replay() as proxy:
        assert proxy.ask(SITE + "/moved").header("Location") == "/new"
        assert proxy.ask(SITE + "/head", "HEAD").header("Content-Length") == "500"
        assert proxy.ask(SITE + "/fresh", headers=['If-None-Match: "1"']).status == 304
        assert [name for name, _ in proxy.ask(SITE + "/links").headers][:4] == ["Link"] * 2 + ["Set-Cookie"] * 2


def test_requests_match_however_the_tool_wrote_them(ouli):
    fields = named_values({"q": "a b&c", "n": "1"})
    upload = [{"name": "file", "fileName": "a.txt", "contentType": "text/plain", "value": "data"}]
    import_text(ouli, har(
        entry("/json", request=post(mimeType="application/json", text='{"a": 1}')),
        entry("/form", request=post(mimeType="application/x-www-form-urlencoded", params=fields)),
        entry("/upload", request=post(mimeType="multipart/form-data", params=upload)),
        entry("/bytes", request=post(mimeType="image/png", text=b64(PNG), encoding="base64")),
        entry("/query?x=0", request={"queryString": fields, "postData": {"mimeType": "", "text": ""}}),
        creator="Insomnia REST Client"))
    with ouli.replay() as proxy:
        answers = [proxy.post(SITE + "/json", json={"a": 1}), proxy.post(SITE + "/form", data={"q": "a b&c", "n": 1}),
                   proxy.post(SITE + "/upload", files={"file": ("a.txt", "data", "text/plain")}),
                   proxy.post(SITE + "/bytes", data=PNG, headers={"Content-Type": "image/png"}),
                   proxy.get(SITE + "/query?x=0", params={"q": "a b&c", "n": 1})]
    assert [answer.text for answer in answers] == ["ok"] * 5


@pytest.mark.parametrize("bad, cause", [
    (entry("/bad", None, 0, response={"_error": "net::ERR_BLOCKED_BY_CLIENT"}), "no response (net::ERR_BLOCKED"),
    (entry("/bad", None, content={"size": 512}), "body is not in the HAR"),
    (entry("/bad", '{"cut": "he', content={"size": 5000}), "truncated"),
    (entry("/bad", "!!!", content={"encoding": "base64"}), "marked as base64"),
    (entry("/bad", "\ufffdPNG\ufffd", content={"mimeType": "image/png", "size": 5}), "saved as text"),
    (entry("/bad", None, content={"_file": "../outside"}), "lies outside"),
    (entry("/bad", headers={"X-A": "1\r\nX-B: 2"}), "line break"),
    (entry("/bad", status=100), "no final answer"),
    (entry(request={"url": "data:image/png;base64,AAAA"}), "data:image/png"),
    (entry(request={"url": "chrome-extension://abc/a.js"}), "chrome-extension://abc/a.js"),
    (entry(request={"method": "CONNECT"}), "tunnel"),
    (None, "no request")], ids=range(12))
def test_an_entry_that_cannot_be_replayed_is_skipped_by_name(ouli, bad, cause):
    done = import_text(ouli, har(entry("/a"), bad, entry("/b")))
    assert "input: entry 1" in done.stderr and cause in done.stderr
    assert done.stdout.endswith(": 2 interactions, 1 skipped\n")
    assert [item["request"]["url"] for item in export_lines(ouli)] == [SITE + "/a", SITE + "/b"]


@pytest.mark.parametrize("error, failure", [
    ({"_error": "net::ERR_CONNECTION_REFUSED"}, "reset"), ({"_error": "net::ERR_EMPTY_RESPONSE"}, "close"),
    ({"_failureText": "NS_ERROR_UNKNOWN_HOST", "status": -1}, "reset")])
def test_a_failed_request_fails_again(ouli, error, failure):
    import_text(ouli, har(entry("/prices", None, 0, response=error)))
    assert export_lines(ouli)[0]["failure"] == failure
    with ouli.replay() as proxy, pytest.raises(requests.ConnectionError):
        proxy.get(SITE + "/prices")


def test_event_streams_keep_their_events(ouli):
    stream = {"Content-Type": "text/event-stream"}
    listed = [{"time": 0, "eventName": "tick", "eventId": "7", "data": "a\nb"}]
    import_text(ouli, har(entry("/text", "data: 1\n\ndata: 2\n\n", headers=stream),
                          entry("/listed", None, headers=stream, _eventSourceMessages=listed)))
    with ouli.replay() as proxy:
        assert proxy.ask(SITE + "/text").chunks == [b"data: 1\n\n", b"data: 2\n\n"]
        assert proxy.ask(SITE + "/listed").body == b"event: tick\nid: 7\ndata: a\ndata: b\n\n"


def test_secrets_reach_neither_the_recording_nor_the_warnings(ouli):
    sent = post({"Authorization": "Bearer hunter2-a", "Cookie": "id=hunter2-b"}, mimeType="application/json",
                text='{"password": "hunter2-c"}')
    text = har(entry("/login?api_key=hunter2-d", '{"access_token": "hunter2-e", "note": "hunter2-f"}', request=sent,
                     headers={"Set-Cookie": "id=hunter2-g-long-enough", "Content-Type": "application/json"}),
               entry(status=0, request={"url": "http://me:hunter2-h@shop.test/hunter2-f?key=hunter2-i"}))
    done = import_text(ouli, text, "--redact-env", "NOTE", env={"NOTE": "hunter2-f"})
    assert b"hunter2" not in ouli.file().read_bytes()
    assert "entry 1" in done.stderr and "hunter2" not in done.stderr
    with ouli.replay() as proxy:
        answer = proxy.post(SITE + "/login?api_key=other", json={"password": "other"})
    assert "REDACTED" in answer.json()["access_token"]


def test_host_keeps_only_the_wanted_traffic(ouli):
    others = [entry(status=status, request={"url": "https://ads.test/"}) for status in (0, 200)]
    done = import_text(ouli, har(*others, entry()), "--host", "shop.*")
    assert (done.stdout, done.stderr) == (f"{ouli.file()}: 1 interaction\n", "")


def test_a_body_too_long_for_memory_arrives_whole(ouli):
    body = random.Random(1).randbytes(13_000_001)
    import_text(ouli, har(entry("/big", b64(body), content={"encoding": "base64", "size": len(body)}), entry("/next")))
    with ouli.replay() as proxy:
        assert proxy.get(SITE + "/big").content == body
        assert proxy.get(SITE + "/next").text == "ok"


def test_entries_go_by_their_time_however_it_is_spelled(ouli):
    times = {"third": "2024-01-01T10:00:09+01:00", "first": "2024-01-01 09:00:00.5Z", "second": "2024-01-01 09:00:01"}
    import_text(ouli, har(*(entry("/", text, startedDateTime=time) for text, time in times.items())))
    assert [(item["response"]["body"], item["started"][11:21]) for item in export_lines(ouli)] == [
        ("first", "09:00:00.5"), ("second", "09:00:01.0"), ("third", "09:00:09.0")]


def test_a_request_body_gets_its_charset_back_and_a_missing_one_does_not_count(ouli):
    done = import_text(ouli, har(entry("/latin", request=post(LATIN, text="café")),
                                 entry("/none", request=post({"Content-Length": "9"}))))
    assert "entry 1 (POST http://shop.test/none): its request body is not in the HAR" in done.stderr
    with ouli.replay() as proxy:
        assert proxy.post(SITE + "/latin", data=b"caf\xe9", headers=LATIN).text == "ok"
        assert proxy.post(SITE + "/none", data="any").text == "ok"


def test_pollys_pieces_and_header_lists(ouli):
    packed, coded = gzip.compress(b"zip"), {"content-encoding": "gzip", "set-cookie": ["a=1", "b=2"]}
    pieces = f'["{packed[:9].hex()}","{packed[9:].hex()}"]'
    import_text(ouli, har(entry("/marked", pieces, headers=coded, content={"_isBinary": True}),
                          entry("/unmarked", pieces, headers=coded), entry("/ids", '["ab"]', headers=coded),
                          entry("/hex", PNG.hex(), content={"_isBinary": True}), creator="Polly.JS"))
    with ouli.replay() as proxy:
        answers = [proxy.get(f"{SITE}/{path}") for path in ("marked", "unmarked", "ids", "hex")]
    assert [answer.content for answer in answers] == [b"zip", b"zip", b'["ab"]', PNG]
    assert answers[0].cookies.get_dict() == {"a": "1", "b": "2"}


def test_playwrights_bodies_come_from_beside_the_har_or_its_zip_and_nowhere_else(ouli):
    folder = ouli.root / "saved"
    folder.mkdir()
    (ouli.root / "private").write_text("private")
    (folder / "link").symlink_to("../private")
    others = ["../private", str(ouli.root / "private"), "link", "absent", "."]
    files = {"har.har": har(entry("/a", None, content={"_file": "a.png"}, request=post(_file="sent", text="")),
                            *(entry("/bad", None, content={"_file": name}) for name in others), creator="Playwright"),
             "a.png": PNG, "sent": "question"}
    with zipfile.ZipFile(ouli.root / "saved.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    for source in ("saved/har.har", "saved.zip"):
        assert ouli.run("import", source, "-o", ouli.file()).stdout.endswith(": 1 interaction, 5 skipped\n")
        with ouli.replay() as proxy:
            assert proxy.post(SITE + "/a", data="question").content == PNG


def test_a_round_trip_keeps_trailers_cookies_and_header_bytes(ouli, raw_origin):
    answer = (b"HTTP/1.1 200 OK\r\nSet-Cookie: p=a, b=c; Path=/\r\nX-Name: caf\xe9\r\nX-Text: caf\xc3\xa9\r\n"
              b"Transfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nX-Sum: 1\r\n\r\n")
    url = raw_origin(answer).url()
    with ouli.record() as proxy:
        proxy.ask(url)
    ouli.run("export", ouli.file(), "-o", "a.har")
    ouli.run("import", "a.har", "-o", ouli.file())
    with ouli.replay() as proxy, proxy.connect() as wire:
        wire.send(raw_request(url))
        replayed = wire.read_until(b"X-Sum: 1\r\n\r\n")
    assert set(answer.split(b"\r\n")) <= set(replayed.split(b"\r\n"))
