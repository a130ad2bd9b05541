"""`stub` in a [[rule]], and the keys by which a rule selects."""

import gzip
import json
import uuid
from datetime import datetime, timezone
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree

import pytest

from harness import free_port

NOWHERE = f"http://127.0.0.1:{free_port()}"
HOSTILE = 'a"b\\c\r\nX-Injected: 1<b>&\'{{uuid}}é'


@pytest.fixture
def stubbed(ouli):
    def start(*rules, mode="replay"):
        ouli.configure("".join(f"[[rule]]\n{rule}\n" for rule in rules))
        return ouli.start(mode, "--report", "report.json")

    return start


@pytest.mark.parametrize("mode", ["record", "replay", "auto"])
def test_a_stub_needs_no_origin_and_no_recording_and_stores_nothing(ouli, stubbed, mode):
    with stubbed('stub = { status = 201, headers = { X-A = ["1", "2"] }, json = { z = 1.0, a = [true] } }',
                 mode=mode) as proxy:
        answer = proxy.post(NOWHERE + "/users", data=b"x" * 200_000)
        assert (answer.status_code, answer.text) == (201, '{"z":1.0,"a":[true]}')
        assert (answer.headers["X-A"], answer.headers["Content-Type"]) == ("1, 2", "application/json")
        assert proxy.request("HEAD", NOWHERE).headers["Content-Length"] == "20"
        secure = NOWHERE.replace("http:", "https:")
        assert proxy.curl("--http2", "-w", " %{http_version}", "-d", "x", secure) == b'{"z":1.0,"a":[true]} 2'
    report = json.loads((ouli.root / "report.json").read_text())
    assert (report["stubs"], report["missed"], report["recorded"]) == (3, 0, 0)
    assert not ouli.file().exists()


@pytest.mark.sanitized
@pytest.mark.parametrize("mode", ["record", "auto"])
def test_a_request_that_no_stub_selects_reaches_the_origin_whole_and_replays(ouli, origin, stubbed, mode):
    rule = 'json = { plan = "pro" }\nstub = { body = "stubbed" }'
    with stubbed(rule, mode=mode) as proxy:
        assert proxy.post(origin.url("/"), json={"plan": "pro"}).text == "stubbed"
        assert proxy.post(origin.url("/"), json={"plan": "free"}).text == "POST / #1"
    assert [request.body for request in origin.requests] == [b'{"plan": "free"}']
    with stubbed(rule) as proxy:
        assert proxy.post(origin.url("/"), json={"plan": "free"}).text == "POST / #1"


def test_each_selector_takes_its_own_requests_and_no_others(stubbed):
    selectors = {
        "method": 'method = ["put", "PATCH"]',
        "query": 'query = { q = "a b*", page = 2 }',
        "header": 'headers = { Authorization = "Bearer expired-*" }',
        "fields": 'json = { user = { id = 7 }, tags = ["a"], sql = \'SELECT \\* FROM t\' }',
        "pointer": 'json = { "/items/*/sku" = "x1" }',
        "null": "json = '{\"coupon\": null}'",
    }
    fields = {"user": {"id": 7.0, "more": 1}, "tags": ["a"], "sql": "SELECT * FROM t", "more": 1}
    with stubbed(*(f'{selector}\nstub.body = "{name}"' for name, selector in selectors.items())) as proxy:
        def taken_by(method="POST", target="/", **options):
            answer = proxy.request(method, NOWHERE + target, **options)
            return answer.headers.get("X-Ouli-Error", answer.text)

        assert [taken_by("PUT"), taken_by("PATCH"), taken_by("GET")] == ["method", "method", "miss"]
        assert taken_by(target="/?page=2&x=1&q=a+b%21") == "query"
        assert taken_by(headers={"authorization": "Bearer expired-0123456789abcdef"}) == "header"
        assert taken_by(json=fields) == "fields"
        assert taken_by(data=gzip.compress(json.dumps(fields).encode()),
                        headers={"Content-Encoding": "gzip"}) == "fields"
        assert taken_by(json={"items": [{"sku": "y"}, {"sku": "x1"}]}) == "pointer"
        assert taken_by(json={"coupon": None}) == "null"
        for target in ("/?q=a+b", "/?q=a+b&page=22", "/?Q=a+b&page=2"):
            assert taken_by(target=target) == "miss"
        assert taken_by(headers={"Authorization": "Bearer fresh-0123456789abcdef"}) == "miss"
        for change in ({"user": {"id": "7"}}, {"user": 7}, {"tags": ["a", "b"]}, {"sql": "SELECT id FROM t"}):
            assert taken_by(json=fields | change) == "miss"
        for body in ("{}", '{"coupon": null', '{"coupon": "null"}', "", "[" * 100_000):
            assert taken_by(data=body) == "miss"


def test_selectors_also_narrow_match_rules(ouli, origin):
    ouli.configure('[[rule]]\nquery = { kind = "poll" }\nmatch.ignore_query = ["n"]')
    with ouli.record() as proxy:
        proxy.get(origin.url("/?kind=poll&n=1")), proxy.get(origin.url("/?kind=page&n=1"))
    with ouli.replay() as proxy:
        assert [proxy.get(origin.url(f"/?kind={kind}&n=2")).status_code for kind in ("poll", "page")] == [200, 502]


@pytest.mark.sanitized
def test_parts_of_the_request_keep_their_type_and_stay_text_in_json(stubbed):
    rule = '''[rule.stub]
        headers = { X-Id = "{{uuid}}" }
        [rule.stub.json]
        id = "{{request.json.user.id}}"
        user = "{{ request.json.user }}"
        note = "<{{request.json.texts.1}}>"
        "{{request.json.texts.1}}" = "{{request.json.absent}}"
        password = "{{request.json.password}}"
        head = "{{request.method}} {{request.path}} {{request.path.1}} {{request.query.q}} {{request.headers.x-a}}"
        uuid = "{{uuid}}"
        now = "{{now}}"'''
    with stubbed(rule) as proxy:
        sent = {"user": {"id": 2 ** 70}, "texts": ["", HOSTILE], "password": "correct-horse-battery"}
        answers = [proxy.post(NOWHERE + "/users/a%20b?q=%22", json=sent, headers={"X-A": "b"}) for _ in range(2)]
    got = answers[0].json()
    assert uuid.UUID(got["uuid"]).version == 4
    assert got.pop("uuid") == answers[0].headers["X-Id"] != answers[1].headers["X-Id"]
    assert abs(datetime.fromisoformat(got.pop("now")) - datetime.now(timezone.utc)).total_seconds() < 600
    assert got == {"id": 2 ** 70, "user": sent["user"], "note": f"<{HOSTILE}>", HOSTILE: None,
                   "password": sent["password"], "head": 'POST /users/a%20b a b " b'}


def test_a_request_s_text_stays_text_in_every_place(stubbed):
    part = "{{request.form.t}}"
    bodies = {"application/json": f'{{"quoted": "{part}", "bare": {part}}}', "text/plain": part,
              "application/xml": f'<a b="{part}">{part}</a>', "text/html": f"<p title={part}>{part}</p>",
              "application/x-www-form-urlencoded": f"t={part}&u=1",
              "text/event-stream": f'data: {part}\n\ndata: {{"t": "{part}"}}\n\n'}
    rules = [f'path = "/{kind}"\nstub = {{ headers.Content-Type = "{kind}", body = {json.dumps(body)} }}'
             for kind, body in bodies.items()]
    rules.append(f'stub.headers = {{ X-Echo = "{part}", Set-Cookie = "t={part}; Path=/", '
                 f'Location = "{{{{request.form.to}}}}?state={part}" }}')
    with stubbed(*rules) as proxy:
        sent = {"t": HOSTILE, "to": "http://127.0.0.1/back"}
        got = {kind: proxy.post(f"{NOWHERE}/{kind}", data=sent).content.decode() for kind in bodies}
        headers = proxy.post(NOWHERE, data=sent).headers
    assert json.loads(got["application/json"]) == {"quoted": HOSTILE, "bare": HOSTILE}
    assert got["text/plain"] == HOSTILE
    element = ElementTree.fromstring(got["application/xml"])
    assert (element.get("b"), element.text, len(element)) == (HOSTILE, HOSTILE, 0)
    assert got["text/html"].count("<") == 2 and got["text/html"].partition(">")[0].count(" ") == 1
    assert parse_qs(got["application/x-www-form-urlencoded"]) == {"t": [HOSTILE], "u": ["1"]}
    plain, document, _ = got["text/event-stream"].split("\n\n")
    assert all(line.startswith("data: ") for line in plain.splitlines())
    assert json.loads(document.removeprefix("data: ")) == {"t": HOSTILE}
    assert "X-Injected" not in headers and "%0D%0AX-Injected" in headers["X-Echo"]
    assert headers["Set-Cookie"].count(";") == 1 and '"' not in headers["Set-Cookie"]
    assert headers["Location"].startswith(sent["to"])
    assert parse_qs(urlsplit(headers["Location"]).query) == {"state": [HOSTILE]}


def test_a_file_is_found_beside_the_config_and_may_be_binary_or_plain(ouli, stubbed):
    (ouli.root / "a.json").write_text('{"path": "{{request.path}}"}')
    (ouli.root / "a.png").write_bytes(b"\x89PNG\r\n{{no.part}}\0")
    with stubbed('path = "/json"\nstub.file = "a.json"', 'path = "/png"\nstub.file = "a.png"',
                 'stub = { body = "{{name}}", templates = false }') as proxy:
        assert proxy.get(NOWHERE + "/json").json() == {"path": "/json"}
        image = proxy.get(NOWHERE + "/png")
        assert (image.headers["Content-Type"], image.content) == ("image/png", b"\x89PNG\r\n{{no.part}}\0")
        assert proxy.get(NOWHERE).text == "{{name}}"


def test_a_list_answers_in_turn_for_each_recording_until_a_rewind(stubbed):
    with stubbed('stub = [{ status = 202 }, { status = 409 }, { status = 200 }]') as proxy:
        assert [proxy.get(NOWHERE, "a").status_code for _ in range(4)] == [202, 409, 200, 200]
        assert proxy.get(NOWHERE, "b").status_code == 202
        assert proxy.control("/__ouli/api/v1/recordings/a/rewind", "POST").status_code == 200
        assert proxy.get(NOWHERE, "a").status_code == 202


@pytest.mark.sanitized
@pytest.mark.parametrize("fault, curl_status, start",
                         [("status = 503", 22, b""), ("reset = true", 56, b""), ("cut_after = 2", 18, b"fi")])
def test_a_fault_comes_before_a_stub_and_takes_no_turn(stubbed, fault, curl_status, start):
    with stubbed(f'stub = [{{ body = "first" }}, {{ body = "second" }}]\nfault = {{ {fault}, times = 1 }}') as proxy:
        assert proxy.curl("--fail", NOWHERE, status=curl_status) == start
        assert [proxy.get(NOWHERE).text for _ in range(2)] == ["first", "second"]


@pytest.mark.parametrize("rule, complaint", [
    ('stub = { body = "{{request.jsn.id}}" }', "{{request.jsn.id}} is not known"),
    ('stub = { body = "a", json = {} }', "only one of"),
    ('stub = { file = "absent.json" }', "cannot read"),
    ('stub = { status = 204, body = "a" }', "has no body"),
    ('stub = { status = 101 }', "from 200 to 599"),
    ('stub = { headers = { X = "a\\r\\nY: b" } }', "holds a line end"),
    ('stub = { headers = { "a b" = "c" } }', "not the name of a header"),
    ('stub = { json = "{" }', "JSON text"),
    ('stub = []', "the list is empty"),
    ('stub = { staus = 200 }', 'did you mean "status"'),
    ('patch = {}', "give a status"),
    ('method = "POST."', "expected a method"),
    ('json = { "/a~2" = 1 }', "not a JSON pointer"),
    ('stub = {}\npatch = { status = 500 }', "does not go with"),
    ('json = { a = 1 }\nmatch.ignore_json = ["/b"]', "cannot select by json"),
    ('form = { a = 1 }\nmatch.ignore_json = ["/b"]', "cannot select by json, form or body"),
    ('body = ""', "the pattern is empty"),
    ('headers = { X-Key = "*" }\nredact.json_keys = ["b"]', "host, path and method alone"),
])
def test_a_mistake_in_a_rule_is_named_with_its_line(ouli, rule, complaint):
    ouli.configure(f"[[rule]]\n{rule}")
    errors = ouli.run("run", "--", "true", status=2).stderr
    assert complaint in errors and f"ouli.toml:{1 if chr(10) in rule else 2}: " in errors


def test_a_run_names_the_rules_that_selected_nothing(ouli):
    ouli.configure('[[rule]]\npath = "/used"\nstub = {}\n[[rule]]\nmethod = "POST"\npath = "/usde"\nstub = {}\n'
                   '[[rule]]\npath = "/other"\nmatch.ignore_query = ["t"]\n')
    said = ouli.run("run", "--report", "report.json", "--", "curl", "-s", f"{NOWHERE}/used").stderr
    [unused] = json.loads((ouli.root / "report.json").read_text())["unused_rules"]
    assert "ouli.toml:4: " in unused and unused.endswith("(POST /usde)")
    assert f"no request was selected by {unused}\n" in said


def test_a_rule_of_the_api_selects_by_a_form_and_exactly(ouli):
    proxy = ouli.replay()
    rule = {"form": {"json": "a *", "n": 1}, "exact": True, "stub": {"status": 418}}
    proxy.control("/__ouli/api/v1/recordings/default/rules", "POST", json=rule).raise_for_status()
    sent = [("", "n=1&json=a+b"), ("", "n=2&json=a+b"), ("", "n=1&json=a+b&m=1"), ("?q", "n=1&json=a+b")]
    assert [proxy.post(f"{NOWHERE}/{query}", data=form).status_code for query, form in sent] == [418, 502, 502, 502]
