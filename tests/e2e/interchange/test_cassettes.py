"""The files of other tools: as the real ones wrote them, and in the layouts that they had before."""

import gzip
import json
from pathlib import Path

import pytest
import yaml

from conversation import ORIGIN_PORT, SECRET, STEPS
from documents import SITE, b64, entry, export_lines, export_text, har, import_text

CASSETTES = Path(__file__).parents[2] / "fixtures/cassettes"
ORIGIN = f"http://127.0.0.1:{ORIGIN_PORT}"
REAL = ["vcrpy.yaml", "vcrpy.json", "vcr.yml", "vcr.json", "go-vcr.yaml", "nock.json", "nock13.json",
        "polly_1337491027/recording.har", "wiremock"]
# vcrpy's JSON holds only UTF-8, and its filter took the key out of the URL.
NOT_HELD = {"vcrpy.json": ["/binary", "/latin", "/upload", f"/keyed?k={SECRET}&page=1"]}
PACKED = gzip.compress(b'{"a":1}', mtime=0)
JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.sanitized] * (name in ("vcr.yml", "wiremock")))
                                  for name in REAL])
def test_what_the_real_tool_recorded_replays(ouli, name):
    done = ouli.run("import", CASSETTES / name, "-o", ouli.file())
    assert "entry" not in done.stderr
    with ouli.replay() as proxy:
        for step in STEPS:
            if step.target in NOT_HELD.get(name, []):
                continue
            got = proxy.request(step.method, ORIGIN + step.target, data=step.body, headers=step.sent_headers)
            assert (step.target, got.status_code, got.content) == (step.target, step.status, step.answer)
        cookies = [value for key, value in proxy.ask(ORIGIN + STEPS[0].target).headers if key.lower() == "set-cookie"]
        assert cookies == ["a=1; Path=/", "b=2, c=3"][name == "nock.json":]  # nock 14 keeps only the last
        assert proxy.ask(ORIGIN + "/events").chunks == [b"event: tick\ndata: 1\n\n", b"data: 2\n\n"]
        for target in ("/other", "/text?b=3&a=%C3%A9", f"/keyed?k={SECRET}&page=2"):
            assert proxy.get(ORIGIN + target).status_code == 502
        assert proxy.post(ORIGIN + "/json", json={"item": 3}).status_code == 502


@pytest.mark.parametrize("name", REAL[:-1])
def test_an_editors_way_of_saving_changes_nothing(ouli, name):
    text = (CASSETTES / name).read_bytes().decode()
    import_text(ouli, text, name="clean")
    spaced = "\n\n" + text.replace("\n- request:", "\n\n# next\n- request:").replace(",\n", ",\n\n") + "\n\n"
    for saved in (text.encode("utf-8-sig"), text.replace("\n", "\r\n"), text.encode("utf-16"), spaced):
        import_text(ouli, saved)
        assert ouli.file().read_bytes() == ouli.file("clean").read_bytes()


def vcrpy(*interactions):
    return yaml.safe_dump({"version": 1, "interactions": list(interactions)})


def exchange(path="/", answer="ok", method="GET", body=None, sent=(), headers=()):
    return {"request": {"method": method, "uri": path if "://" in path else SITE + path, "body": body,
                        "headers": dict(sent)},
            "response": {"status": {"code": 200, "message": "OK"}, "headers": dict(headers),
                         "body": {"string": answer}}}


def exact(value, kind="exact"):
    return [{"matcher": kind, "value": value}]


def hoverfly(request, **response):
    return {"data": {"pairs": [{"request": request, "response": {"status": 200, "body": "ok", **response}}]}}


def azure(body, headers, **more):
    return {"Entries": [{"RequestUri": SITE + "/x?a=1", "RequestMethod": "GET", "RequestHeaders": {},
                         "RequestBody": None, "StatusCode": 200, "ResponseHeaders": headers, "ResponseBody": body,
                         **more}], "Variables": {}}


def nock(**more):
    return [{"scope": SITE + ":80", "method": "get", "path": "/x?a=1", "body": "", **more}]


def mapping(request=(), **response):
    return {"request": {"method": "GET", "url": "/x?a=1", **dict(request)}, "response": response}


OLD_VCRPY = """\
- request: !!python/object:vcr.request.Request
    body: null
    headers: !!python/object/apply:__builtin__.frozenset
    - - !!python/tuple [Accept, '*/*']
    host: shop.test
    method: GET
    path: /x?a=1
    port: 80
    protocol: http
  response:
    body: {string: !!python/unicode 'ok'}
    headers: ["Content-Length: 9\\r\\n", "X-Folded: a\\r\\n b\\r\\n"]
    status: {code: 200, message: OK}
"""
OLD_VCR = """\
---
- !ruby/struct:VCR::HTTPInteraction
  request: !ruby/struct:VCR::Request
    method: :get
    uri: http://shop.test:80/x?a=1
    body:
    headers:
  response: !ruby/struct:VCR::Response
    status: !ruby/struct:VCR::ResponseStatus
      code: 200
      message: OK
    headers:
      content-type: [text/plain]
    body: ok
"""
ALIASED = """\
shared: &answer {status: {code: 200}, headers: {X-A: &list [one]}}
interactions:
- request: {method: GET, uri: 'http://shop.test/x?a=1', headers: {X-B: *list}}
  response: {<<: *answer, body: {string: ok}}
"""
STALE = {"Content-Encoding": ["gzip"], "Content-Length": ["99"], "Content-MD5": ["AAAA"]}
GET_X = {"method": "GET", "uri": SITE + "/x?a=1"}
PARSED = {"a": [1, -2.5, 1.5e-07, True, None], "b": ["1", "1e5", "08", "true", "null", ""]}
LAYOUTS = {
    "vcrpy before 1": (OLD_VCRPY, b"ok"),
    "vcrpy with aliases": (ALIASED, b"ok"),
    "vcrpy decoded": (vcrpy(exchange("/x?a=1", "plain", headers=STALE)), b"plain"),
    "vcrpy httpx": (vcrpy({"request": GET_X, "response": {
        "status_code": 200, "content": "ok", "headers": STALE}}), b"ok"),
    "vcrpy with times": (vcrpy({**exchange("/x?a=1"), "recorded_at": "2024-03-01T10:00:00"}), b"ok"),
    "vcrpy parsed": (vcrpy({"request": GET_X, "response": {"status": {"code": 200}, "parsed_body": PARSED}})
                     .replace("- true", "- True"),
                     json.dumps(PARSED, separators=(",", ":")).encode()),
    "Betamax's oldest": ({"http_interactions": [{"request": {**GET_X, "body": ""}, "response": {
        "status_code": 200, "url": SITE, "body": {"string": "ok", "encoding": None}}}]}, b"ok"),
    "VCR 1": (OLD_VCR, b"ok"),
    "VCR Latin-1": ({"http_interactions": [{"request": GET_X, "response": {
        "status": {"code": 200}, "body": {"encoding": "ISO-8859-1", "string": "é"}}}]}, b"\xe9"),
    "go-vcr 2": ({"version": 2, "interactions": [{"id": 0, "request": {"method": "GET", "url": SITE + "/x?a=1"},
                 "response": {"code": 200, "status": "200 OK", "body": "ok", "duration": "1.5µs", "proto": "HTTP/2.0",
                              "uncompressed": True, "trailer": {"X-Sum": ["1"]}, "headers": STALE}}]}, b"ok"),
    "nock's oldest": (nock(scope=SITE, port=80, reply="200", response="ok", headers={"x-a": ["1", "2"]}), b"ok"),
    "nock 10 binary": (nock(response="ff00", rawHeaders=["Content-Length", "2"]), b"\xff\0"),
    "nock 10 digits": (nock(response="ff00", rawHeaders=["Content-Length", "4"]), b"ff00"),
    "nock JSON string": (nock(response="a", rawHeaders={**JSON, "Content-Length": "3"}), b'"a"'),
    "nock pieces": (nock(response=[PACKED[:5].hex(), PACKED[5:].hex()], rawHeaders=["content-encoding", "gzip"]),
                    b'{"a":1}'),
    "WireMock list": ({"mappings": [mapping(jsonBody={"a": 1})], "meta": {"total": 1}}, b'{"a":1}'),
    "WireMock by hand": ("// any\n" + json.dumps(mapping({"method": "ANY"}, base64Body=b64(b"\xff"))), b"\xff"),
    "WireMock plain pattern": (mapping({"url": None, "urlPattern": r"^/x\?a=1$"}, body="ok"), b"ok"),
    "Hoverfly's first": ({"data": [{
        "request": {"method": "GET", "scheme": "http", "destination": "shop.test", "path": "/x", "query": "a=1"},
        "response": {"status": 200, "body": "ok"}}]}, b"ok"),
    "Hoverfly 3": (hoverfly({"path": {"exactMatch": "/x"}, "query": {"exactMatch": "a=1"},
                             "destination": {"globMatch": "*"}}), b"ok"),
    "Hoverfly 5.0": (hoverfly({"path": exact("/x"), "deprecatedQuery": exact("a=1")}), b"ok"),
    "Hoverfly 5.2": (hoverfly({"path": exact("/x"), "destination": exact("shop.test"),
                               "query": {"a": exact(["1"], "array")}},
                              body=b64(PACKED), encodedBody=True, headers={"Content-Encoding": ["gzip"]}), b'{"a":1}'),
    "Azure JSON": (azure({"a": 1}, {**JSON, "Content-Length": "20", "Content-Encoding": "gzip"}), b'{"a":1}'),
    "Azure lines": (azure(["a\r\n", "b"], {"Content-Type": "text/plain", "Vary": ["A", "B"]}), b"a\r\nb"),
    "Azure binary": (azure(b64(b"\xff"), {"Content-Type": "image/png"}), b"\xff"),
    "Azure empty": (azure([], {}), b""),
    "Azure's oldest": (azure("abcd", {}, RequestUri="/x?a=1", EncodedRequestUri="L3g="), b"abcd"),
}


def text_of(document):
    return document if isinstance(document, str | bytes) else json.dumps(document)


def test_older_and_rarer_layouts_replay(ouli):
    for number, (document, _) in enumerate(LAYOUTS.values()):
        assert "entry" not in import_text(ouli, text_of(document), name=f"n{number}").stderr
    with ouli.replay() as proxy:
        for number, (name, (_, body)) in enumerate(LAYOUTS.items()):
            got = proxy.get(SITE + "/x?a=1", name=f"n{number}")
            assert (name, got.status_code, got.content, got.headers.get("Content-MD5")) == (name, 200, body, None)
            assert (name, proxy.get(SITE + "/x?a=2", name=f"n{number}").status_code) == (name, 502)


def texts(*answers):
    return [answer.text if answer.ok else answer.status_code for answer in answers]


def test_a_body_that_the_tool_ignored_takes_the_next_unused_answer(ouli):
    text = vcrpy(*(exchange("/say", word, "POST", json.dumps({"word": word}), JSON) for word in ("one", "two", "six")))
    import_text(ouli, text)
    import_text(ouli, text, "--match-bodies", name="strict")
    with ouli.replay() as proxy:
        asked = [proxy.post(SITE + "/say", json={"word": word}) for word in ("two", "new", "newer", "newest", "new")]
        assert texts(*asked) == ["two", "one", "six", 502, "one"]
        assert texts(proxy.post(SITE + "/say", name="strict", json={"word": "new"})) == [502]
        proxy.wait_for_log("has another body than #0")


def test_a_body_that_the_cassette_lacks_does_not_count(ouli):
    sent = {**JSON, "Content-Length": "9"}
    import_text(ouli, vcrpy(exchange("/up", "one", "PUT", None, sent), exchange("/up", "two", "PUT", None, sent)))
    for _ in range(2):  # the second time through JSONL, which must keep that
        with ouli.replay() as proxy:
            assert texts(*(proxy.request("PUT", SITE + "/up", json=n) for n in (1, 1, 2))) == ["one", "two", "two"]
            assert texts(proxy.request("PUT", SITE + "/up?a", json=1), proxy.post(SITE + "/up", json=1)) == [502, 502]
        import_text(ouli, export_text(ouli))


def test_a_filtered_secret_matches_any_value_and_nothing_else_does(ouli):
    import_text(ouli, vcrpy(
        exchange("/bot<TOKEN>/me?k=%3CKEY%3E&state=filtered", "path"), exchange("http://<ACCOUNT>.shop.test/a", "host"),
        exchange("/json", "json", "POST", '{"who": "[FILTERED]", "n": 1}', JSON),
        exchange("/xml", "xml", "POST", "<ID>1</ID>", {"Content-Type": "text/xml"})), "--match-bodies")
    xml = {"headers": {"Content-Type": "text/xml"}}
    with ouli.replay() as proxy:
        assert texts(proxy.get(SITE + "/bot12:ab/me?k=x&state=filtered"), proxy.get(SITE + "/bot1/me?state=filtered"),
                     proxy.get("http://acme.shop.test/a"), proxy.post(SITE + "/json", json={"n": 1, "who": "me"}),
                     proxy.post(SITE + "/xml", data="<ID>1</ID>", **xml)) == ["path", "path", "host", "json", "xml"]
        assert texts(proxy.get(SITE + "/bot1/2/me?state=filtered"), proxy.get(SITE + "/bot1/me?state=open"),
                     proxy.get(SITE + "/bot1/me?state=filtered&more=1"), proxy.get("http://acme.other.test/a"),
                     proxy.post(SITE + "/json", json={"n": 2, "who": "me"}),
                     proxy.post(SITE + "/xml", data="<NO>1</ID>", **xml)) == [502] * 6


def test_azures_sanitizers_match_too(ouli):
    url = "http://Sanitized.blob.test/subscriptions/00000000-0000-0000-0000-000000000000/x?name=Sanitized"
    import_text(ouli, text_of(azure("ok", {"Content-Type": "text/plain"}, RequestUri=url)))
    with ouli.replay() as proxy:
        assert texts(proxy.get("http://acme.blob.test/subscriptions/mine/x?name=n"),
                     proxy.get("http://acme.blob.test/subscriptions/mine/y?name=n")) == ["ok", 502]


def test_the_mapping_that_states_most_wins_and_scenarios_go_in_turn(ouli):
    def items(answer, query=(), **more):
        request = {"method": "GET", "urlPath": "/items", "queryParameters": {k: {"equalTo": v} for k, v in query}}
        return {"request": request, "response": {"body": answer}, **more}

    steps = [items(state, [("poll", "1")], scenarioName="s", requiredScenarioState=state, newScenarioState=following)
             for state, following in (("c", "d"), ("Started", "b"), ("b", "c"))]
    import_text(ouli, text_of({"mappings": [items("all"), items("two", [("page", "2")]), *steps]}), "--url", SITE)
    with ouli.replay() as proxy:
        queries = ["page=2&x=1", "page=3", "poll=1", "poll=1", "poll=1"]
        assert texts(*(proxy.get(f"{SITE}/items?{query}") for query in queries)) == ["two", "all", "Started", "b", "c"]
        assert proxy.get("http://other.test/items").status_code == 502


def test_an_answer_shows_what_was_sent_for_a_named_placeholder(ouli):
    about = '{"name": "<LOGIN>", "id": <USER_ID>, "key": "<REDACTED>"}'
    said = import_text(ouli, vcrpy(
        exchange("/me", '{"name": "<LOGIN>"}', headers=JSON),
        exchange("/users/<LOGIN>?id=<USER_ID>&k=<REDACTED>", about, headers={**JSON, "Location": "/u/<LOGIN>"}))).stderr
    assert "answers keep <LOGIN> where" in said
    with ouli.replay() as proxy:
        assert proxy.get(SITE + "/me").json() == {"name": "<LOGIN>"}
        got = proxy.get(SITE + '/users/a"n?id=7&k=x')
        assert (got.json(), got.headers["Location"]) == ({"name": 'a"n', "id": 7, "key": "<REDACTED>"}, '/u/a"n')
        assert proxy.get(SITE + "/me").json() == {"name": 'a"n'}
    assert "keep" not in ouli.run("import", "input", "-o", ouli.file(), "--placeholder", "<LOGIN>=bob").stderr
    with ouli.replay() as proxy:
        assert texts(proxy.get(SITE + "/me"), proxy.get(SITE + "/users/ann?id=7")) == ['{"name": "bob"}', 502]


@pytest.mark.parametrize("base", ["<API_BASE>/", "<<API_BASE>>"])
def test_a_filtered_base_url_may_have_a_path(ouli, base):
    entries = [exchange("/", answer) for answer in (base + "cart?page=2", "theirs")]
    entries[0]["request"]["uri"], entries[1]["request"]["uri"] = base + "cart", base + "users/cart"
    import_text(ouli, vcrpy(*entries))
    for _ in range(2):  # the second time through JSONL
        with ouli.replay() as proxy:
            paths = ["users/cart", "cart", "admins/cart", "other"]
            assert texts(*(proxy.get(f"{SITE}/api/v1/{path}") for path in paths)) == [
                "theirs", SITE + "/api/v1/cart?page=2", 502, 502]
        import_text(ouli, export_text(ouli))


def test_the_content_type_of_an_imported_request_does_not_count(ouli):
    import_text(ouli, vcrpy(exchange("/a"), exchange("/b", sent=JSON), exchange("/c", "ok", "POST", '{"n": 1}', JSON)),
                "--match-bodies")
    with ouli.replay() as proxy:
        posts = [proxy.post(SITE + "/c", data=f'{{"n":{n}}}', headers={"Content-Type": "text/plain"}) for n in (1, 2)]
        assert texts(proxy.get(SITE + "/a", headers=JSON), proxy.get(SITE + "/b"), *posts) == ["ok", "ok", "ok", 502]


def test_a_path_template_names_one_path_or_any_segment(ouli):
    def templated(path, answer, **values):
        parameters = {name: {"equalTo": value} for name, value in values.items()}
        return mapping({"url": None, "urlPathTemplate": path, "pathParameters": parameters}, body=answer)

    import_text(ouli, text_of({"mappings": [templated("/carts", "all"), templated("/carts/{id}", "any"),
                                            templated("/carts/{id}", "seven", id="7")]}))
    with ouli.replay() as proxy:
        paths = ["/carts", "/carts/7", "/carts/8", "/carts/7/items"]
        assert texts(*(proxy.get(SITE + path) for path in paths)) == ["all", "seven", "any", 502]


def wiremock_step(state, method, path, answer, following):
    return {**mapping({"method": method, "url": path}, body=answer), "scenarioName": "my cart",
            "requiredScenarioState": state or "Started", "newScenarioState": following}


def hoverfly_step(state, method, path, answer, following):
    return hoverfly({"method": exact(method), "path": exact(path), "requiresState": state and {"my cart": state}},
                    body=answer, transitionsState=following and {"my cart": following})["data"]["pairs"][0]


@pytest.mark.parametrize("flags", [[], ["--url", SITE]])
@pytest.mark.parametrize("step", [wiremock_step, hoverfly_step])
def test_a_scenario_goes_across_paths(ouli, step, flags):
    steps = [step("is=full", "GET", "/cart", "one item", None), step(None, "GET", "/cart", "empty", None),
             step(None, "POST", "/add", "added", "is=full")]
    import_text(ouli, text_of({"mappings": steps} if step is wiremock_step else {"data": {"pairs": steps}}), *flags)
    for looks in (0, 2):  # the second time through JSONL
        with ouli.replay() as proxy:
            asked = [*(proxy.get(SITE + "/cart") for _ in range(looks)), proxy.post(SITE + "/add"),
                     proxy.get(SITE + "/cart"), proxy.get(SITE + "/cart")]
            assert texts(*asked) == ["empty"] * looks + ["added", "one item", "one item"]
        import_text(ouli, export_text(ouli))


def test_hoverflys_semicolon_is_part_of_a_value_or_parts_two(ouli):
    import_text(ouli, text_of(hoverfly({"path": exact("/"), "query": {"a": exact("x;y")}})))
    with ouli.replay() as proxy:
        assert texts(*(proxy.get(f"{SITE}/?{query}") for query in ("a=x%3By", "a=x&a=y", "a=x"))) == ["ok", "ok", 502]


@pytest.mark.parametrize("document", [vcrpy(exchange()), nock(), mapping(), {"request": {"url": SITE}, "response": {}}],
                         ids=range(4))
def test_importing_twice_gives_the_same_bytes(ouli, document):
    import_text(ouli, text_of(document))
    ouli.run("import", "input", "-o", ouli.file("again"))
    assert ouli.file().read_bytes() == ouli.file("again").read_bytes()


def test_a_secret_comes_back_escaped_after_gos_ampersand(ouli):
    link = "http://a.test/?v=1&sig=" + "Ab3%2BZq9x" * 4
    import_text(ouli, vcrpy(exchange("/", json.dumps({"link": link}).replace("&", r"\u0026"), "POST",
                                     json.dumps({"link": link}), JSON, JSON)))
    with ouli.replay() as proxy:
        assert proxy.post(SITE, json={"link": link}).json() == {"link": link}


def test_secrets_are_redacted_and_times_are_kept(ouli):
    login = {"scope": SITE, "method": "POST", "path": "/in", "body": "user=a&password=hunter2-long-enough",
             "response": {"access_token": "hunter2-issued-token"},
             "rawHeaders": ["Date", "Sun, 01 Mar 2020 10:00:00 GMT"]}
    import_text(ouli, text_of([login]))
    assert b"hunter2" not in ouli.file().read_bytes()
    assert export_lines(ouli)[0]["started"].startswith("2020-03-01T10:00:00")
    with ouli.replay() as proxy:
        assert "REDACTED" in proxy.post(SITE + "/in", data={"password": "dummy", "user": "a"}).json()["access_token"]
        assert proxy.post(SITE + "/in", data={"password": "dummy", "user": "b"}).status_code == 502


@pytest.mark.parametrize("bad, cause", [
    (mapping({"url": None, "urlPattern": "/a.*"}), "(GET /a.*) is skipped: its urlPattern is a pattern"),
    (mapping({"bodyPatterns": [{"matchesJsonPath": "$.a"}]}), '"matchesJsonPath"'),
    (mapping(body="{{now}}", transformers=["response-template"]), "is a template"),
    (mapping(bodyFileName="../input"), "lies outside"),
    (mapping(proxyBaseUrl=SITE), "proxyBaseUrl"),
    (mapping({"url": None, "urlPathTemplate": "/{id}", "pathParameters": {"id": {"matches": "a+"}}}), '"id"'),
    (hoverfly({"path": exact("/a/.+", "regex")}), "its path is matched by a regex pattern"),
    (hoverfly({"path": exact("/a")}, body="{{ Request.Path }}", templated=True), "is a template"),
    ({"http_interactions": [{"request": {"method": "get", "uri": SITE + "/<%= id %>"}}]}, "ERB script"),
    (vcrpy(exchange(answer="", headers={"Content-Length": ["5000"]})), "states 5000 bytes and holds none"),
    (vcrpy({"request": GET_X, "response": {"status": {"code": 200}, "body": {"file": "a.zip"}}}), "body/file"),
    (nock(path={}), "pattern")], ids=range(12))
def test_what_cannot_carry_over_is_named(ouli, bad, cause):
    (ouli.root / "good").write_text(vcrpy(exchange()))
    # A mapping is one entry of a server. Any other of these files is a whole cassette.
    done = import_text(ouli, text_of(bad), "good", status=0 if "response" in list(bad) else 1)
    assert "input: entry 0" in done.stderr and cause in done.stderr and "1 interaction, 1 skipped" in done.stdout


@pytest.mark.parametrize("document, key", [
    ({**azure([], {}), "Variables": {"a": "1"}}, "Variables"), (azure([], {}, Later=1), "Later"),
    ({**mapping(), "postServeActions": [{"name": "hook"}]}, "postServeActions"),
    (mapping({"cookies": {"a": {"equalTo": "1"}}}), "request/cookies"), (nock(filteringPath="a"), "filteringPath"),
    (hoverfly({"path": exact("/a")}, logNormalDelay={"mean": 1}), "response/logNormalDelay"),
    (har(entry(response={"trailers": ["a"], "_own": 1})), "response/trailers"),
    (vcrpy(*[{**exchange(), "retries": 2, "empty": {}}] * 2), "retries")], ids=range(8))
def test_a_key_that_is_not_understood_is_named_once(ouli, document, key):
    said = import_text(ouli, text_of(document)).stderr
    assert f'its key "{key}" is left out' in said and said.count("warning") == 1


LAUGHS = "request:\n- &a0 [x, x, x, x]\n" + "".join(
    f"- &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(30))


@pytest.mark.parametrize("content, cause", [
    ({"info": {"_postman_id": "1"}, "item": []}, "a Postman collection"),
    ({"interactions": [{"description": "d", "request": {"path": "/"}}]}, "a Pact contract"),
    ([{"httpRequest": {}}], "MockServer"), ({"imposters": []}, "Mountebank"), ("openapi: 3.0.0\n", "OpenAPI"),
    (b"2051:9:websocket;0:~8:response;\xff", "mitmproxy"),
    ("const nock = require('nock');\n\nnock('http://a:80')\n  .get('/')", "JavaScript that nock printed"),
    ("- request: {url: 'http://a/'}\n  response: {status: {code: 200}}\n", "PHP-VCR"),
    ("interactions:\n- request: {uri: [}\n", "line 2, column 19: this is not valid YAML"),
    ("interactions: []\n", "nothing in input"), ("just some words", "not HAR, JSONL"),
    (LAUGHS, "32 MiB"), ("request: " + "[" * 300, "256 deep"), ("request: &a [*a]", "alias")], ids=range(14))
def test_an_input_that_cannot_be_imported_is_named(ouli, content, cause):
    assert cause in import_text(ouli, text_of(content), status=1).stderr


def test_format_overrides_the_content(ouli):
    text = text_of({"request": {"url": "/x"}, "response": {}})
    assert "not an absolute" in import_text(ouli, text, status=1).stderr
    assert import_text(ouli, text, "--format", "wiremock").stdout.endswith(": 1 interaction\n")
    assert "no entry of the format nock" in import_text(ouli, text, "--format", "nock", status=1).stderr
