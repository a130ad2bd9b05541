"""The routes under /__ouli/, against a running daemon."""

import base64
import collections
import concurrent.futures
import itertools
import json
import re
import struct
import threading
from pathlib import Path
from urllib.parse import quote

import jsonschema
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from harness import PROJECT, closed_address, wait_for
from harness.showcase import API, SHOWCASE, interaction, png, store

OPENAPI = yaml.safe_load((PROJECT / "docs/openapi.yaml").read_text())
OPERATIONS = [(method.upper(), path) for path, methods in OPENAPI["paths"].items() for method in methods]
RULE = {"path": "/stubbed", "stub": {"status": 200}}
PUBLIC = ["/health", "/ca.pem"]
TOKEN = "c29tZS10b2tlbg+/="
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def api(proxy, path, method="GET", status=200, **options):
    answer = proxy.control(f"/__ouli/api/v1/{path}", method, **options)
    assert answer.status_code == status, answer.text
    return answer.json()


def switch(proxy, **change):
    return api(proxy, "current", "PUT", json=change)


def perform(proxy, method, path, name="shop", index=0, **options):
    """Calls an operation of the OpenAPI file."""
    bodies = {"PUT current": {"name": "switched"}, "PUT {worker}": {"recording": "other"}, "POST rules": RULE}
    body = bodies.get(f"{method} {path.rpartition('/')[2]}")
    route = path.format(name=name, index=index, id=2, worker="worker", sequence=2)
    return proxy.control("/__ouli" + route, method, json=body, **options)


def resolved(node):
    while "$ref" in node:
        pointer, node = node["$ref"], OPENAPI
        for step in pointer.split("/")[1:]:
            node = node[step]
    return node


def closed(schema):
    """As JSON Schema that allows no field which the OpenAPI file leaves out."""
    schema = dict(resolved(schema))
    properties = {name: closed(field) for name, field in schema.get("properties", {}).items()}
    for part in map(closed, schema.pop("allOf", [])):
        properties |= part["properties"]
        schema.update(type="object", required=schema.get("required", []) + part.get("required", []))
    if properties:
        schema.update(properties=properties, additionalProperties=False)
    if "oneOf" in schema:
        schema["oneOf"] = list(map(closed, schema["oneOf"]))
    if "items" in schema:
        schema["items"] = closed(schema["items"])
    if schema.get("nullable"):
        schema["type"] = [schema["type"], "null"]
    return schema


def assert_as_documented(answer, method, path):
    responses = OPENAPI["paths"][path][method.lower()]["responses"]
    content = resolved(responses.get(str(answer.status_code), responses["default"]))["content"]
    media_type = answer.headers["Content-Type"].partition(";")[0]
    assert media_type in content, path
    if media_type == "application/json":
        jsonschema.Draft7Validator(closed(content[media_type]["schema"])).validate(answer.json())


@pytest.fixture
def shop(ouli):
    store(ouli, "shop", SHOWCASE)
    return ouli.replay("--name", "shop")


def test_the_openapi_file_is_valid_and_names_exactly_the_routes_of_the_daemon(shop):
    meta_schema = json.loads(Path("/usr/share/openapi-specification/schemas/v3.0/schema.json").read_text())
    jsonschema.Draft4Validator(meta_schema).validate(OPENAPI)
    served = api(shop, "nothing", status=404)["routes"]
    assert sorted(served) == sorted(f"{method} /__ouli{path}" for method, path in OPERATIONS)


@pytest.mark.sanitized
def test_every_answer_is_as_the_openapi_file_says(ouli, shop):
    ouli.file("damaged").write_bytes(ouli.file("shop").read_bytes()[:-9])
    shop.get(f"{API}/v1/coupons/SPRING")
    shop.post(f"{API}/v1/orders", json={"cart": "c_81", "request_id": "other"})
    shop.get(f"{API}/", name="absent")
    shop.get(f"{API}/", name="damaged")
    # The recording is deleted last.
    for method, path in sorted(OPERATIONS, key=lambda operation: operation[1].endswith("{name}")):
        if "{id}" in path:
            api(shop, "recordings/shop/rules", "POST", json=RULE)
        for index in range(len(SHOWCASE)) if "{index}" in path else [0]:
            answer = perform(shop, method, path, index=index)
            assert answer.status_code == 200, answer.text
            assert_as_documented(answer, method, path)
        if "{name}" in path and not path.endswith(("/rules", "/requests")):
            answer = perform(shop, method, path, name="never-made")
            assert (answer.status_code, "never-made" in answer.json()["message"]) == (404, True)
            assert_as_documented(answer, method, path)


def test_lists_are_paged(shop):
    pages = [api(shop, f"recordings/shop/interactions?limit=4&offset={offset}") for offset in (0, 4, 8, 99)]
    assert [(page["total"], page["next"]) for page in pages] == [(9, 4), (9, 8), (9, None), (9, None)]
    assert [item["url"] for page in pages for item in page["items"]] == [line["request"]["url"] for line in SHOWCASE]
    for query in ("limit=0", "limit=-1", "offset=x", "offset=", "offset=99999999999999999999999"):
        assert query.partition("=")[0] in api(shop, f"recordings?{query}", status=400)["message"]


@pytest.mark.sanitized
def test_interactions_are_searched_by_headers_decoded_bodies_and_messages(shop):
    wanted = {"no SUCH coupon": [4], "tea-299": [1], "font/woff2": [3], "packed": [7], "c_81": [5], "not-a-real": []}
    found = {text: api(shop, "recordings/shop/interactions", params={"contains": text})["items"] for text in wanted}
    assert {text: [item["index"] for item in items] for text, items in found.items()} == wanted


def test_a_long_body_is_cut_in_json_and_whole_as_a_download(ouli):
    text = "a" + "é" * (3 << 20)
    store(ouli, "long", [interaction(API, text, "text/html"), interaction(API, png(3, 3), "image/png")])
    proxy = ouli.replay()
    body = api(proxy, "recordings/long/interactions/0")["response"]["body"]
    assert (body["truncated"], body["text"] == text[:2 << 20]) == (True, True)
    download = proxy.control("/__ouli/api/v1/recordings/long/interactions/0/response")
    assert (download.content == text.encode(), download.headers["Content-Type"]) == (True, "application/octet-stream")
    assert base64.b64decode(api(proxy, "recordings/long/interactions/1")["response"]["body"]["base64"]) == png(3, 3)
    assert "it holds 2" in api(proxy, "recordings/long/interactions/2", status=404)["message"]


@pytest.mark.sanitized
def test_any_name_can_be_switched_to_listed_and_sealed(ouli, origin):
    proxy = ouli.record()
    names = ["tests/a.py::test_x[é 1]", "../up", "a,b+c%41", " padded "]
    for name in names:
        assert switch(proxy, name=name) == {"mode": "record", "name": name}
        proxy.get(origin.url())
        assert api(proxy, f"recordings/{quote(name, safe='')}/interactions")["total"] == 1
    last = f"recordings/{quote(names[-1], safe='')}/seal"
    assert [api(proxy, last, "POST")["was_open"] for _ in range(2)] == [True, False]
    listed = api(proxy, "recordings")["items"]
    assert {item["name"]: item["sealed"] for item in listed} == dict.fromkeys(names, True)
    ouli.run("verify", ouli.dir)


@pytest.mark.sanitized
def test_what_was_recorded_replays_after_a_switch_and_again_after_a_rewind(ouli, origin):
    proxy = ouli.record()
    live = [proxy.get(origin.url()).text for _ in range(2)]
    assert switch(proxy, mode="replay") == {"mode": "replay", "name": "default"}
    origin.stop()
    assert [proxy.get(origin.url()).text for _ in range(3)] == [*live, live[1]]
    api(proxy, "recordings/default/rewind", "POST")
    assert proxy.get(origin.url()).text == live[0]
    events = [(event["verdict"], event["index"]) for event in api(proxy, "events?after=1")["items"]]
    assert events == [("recorded", None), ("replayed", 0), ("replayed", 1), ("repeated", 1), ("replayed", 0)]


@pytest.mark.sanitized
def test_a_bad_switch_names_the_cause_and_changes_nothing(shop):
    causes = {"": "JSON object", "[]": "JSON object", "{}": "nothing", '{"name": "x", "mode": "rec"}': '"rec"',
              '{"mode": "auto", "nmae": "x"}': '"nmae"', '{"name": ""}': "empty", '{"name": 7}': "string"}
    for body, cause in causes.items():
        assert cause in api(shop, "current", "PUT", status=400, data=body)["message"]
    assert api(shop, "current", "PUT", status=413, json={"name": "x" * 70_000})["error"] == "limit"
    assert shop.control("/__ouli/api/v1/current").headers["Allow"] == "PUT"
    assert api(shop, "status").items() >= {"mode": "replay", "name": "shop"}.items()


@pytest.mark.sanitized
@pytest.mark.concurrency
def test_switching_under_load_stores_each_answer_once_and_seals_every_take(ouli, origin):
    proxy = ouli.record("--name", "take-0", "--threads", "4")
    numbers, done, answered = itertools.count(), threading.Event(), []

    def client():
        session = proxy.session()
        while not done.is_set():
            answer = session.get(origin.url(f"/{next(numbers)}"))
            assert answer.status_code == 200, answer.text
            answered.append(answer.url)

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        clients = [pool.submit(client) for _ in range(4)]
        try:
            for take in range(1, 13):
                enough = len(answered) + 10
                wait_for(lambda: len(answered) >= enough or any(each.done() for each in clients))
                assert api(proxy, f"recordings/take-{take - 1}/interactions")["total"] > 0
                switch(proxy, name=f"take-{take}", mode=["record", "auto"][take % 2])
        finally:
            done.set()
        for each in clients:
            each.result()
    switch(proxy, mode="replay")
    wait_for(lambda: all(item.get("sealed") for item in api(proxy, "recordings")["items"]), "every take to be sealed")
    ouli.run("verify", ouli.dir)
    stored = [item["url"] for recording in api(proxy, "recordings")["items"]
              for item in api(proxy, f"recordings/{recording['name']}/interactions?limit=10000")["items"]]
    assert collections.Counter(stored) == collections.Counter(answered)


@pytest.mark.sanitized
def test_metrics_and_status_count_what_happened(ouli, origin):
    proxy = ouli.record()
    for path in ("/a", "/b", "/c", "/d"):
        proxy.get(origin.url(path))
    with closed_address() as nowhere:
        proxy.get(f"http://{nowhere}/")
    switch(proxy, mode="replay")
    for path in ("/a", "/b", "/c", "/a", "/a", "/new"):
        proxy.get(origin.url(path))

    families = text_string_to_metric_families(proxy.control("/__ouli/metrics").text)
    samples = collections.defaultdict(dict)
    for sample in (sample for family in families for sample in family.samples):
        samples[sample.name]["".join(sample.labels.values())] = sample.value
    assert samples["ouli_requests_total"] == {"recorded": 4, "replayed": 3, "repeated": 2, "missed": 1, "failed": 1,
                                              "forwarded": 0, "faulted": 0, "stubbed": 0}
    assert samples["ouli_mode"] == {"record": 0, "replay": 1, "auto": 0}
    assert samples["ouli_connections"][""] >= 1
    assert set(re.findall(r"`(ouli_\w+)", (PROJECT / "docs/control-api.md").read_text())) == set(samples)
    assert api(proxy, "status")["totals"].items() >= {"requests": 11, "hits": 5, "repeats": 2, "misses": 1}.items()
    assert [miss["url"] for miss in api(proxy, "misses")["items"]] == [origin.url("/new")]


@pytest.mark.sanitized
def test_with_a_token_only_health_and_the_certificate_are_open(ouli):
    store(ouli, "shop", SHOWCASE)
    proxy = ouli.replay("--name", "shop", "--token", TOKEN)
    wrong = [{}, *({"Authorization": value} for value in ("Bearer", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", TOKEN))]
    for (method, path), headers in itertools.product(OPERATIONS, wrong):
        answer = perform(proxy, method, path, headers=headers)
        assert answer.status_code == (200 if path in PUBLIC else 401), path
        assert_as_documented(answer, method, path)
    assert [path for method, path in OPERATIONS if "security" in OPENAPI["paths"][path][method.lower()]] == PUBLIC
    assert api(proxy, "status", headers=BEARER)["name"] == api(proxy, "status", auth=("any", TOKEN))["name"] == "shop"

    assert proxy.ask(f"{API}/v1/coupons/SPRING").refusal == (407, "auth")
    credentials = base64.b64encode(f"shop:{TOKEN}".encode()).decode()
    assert proxy.ask(f"{API}/v1/carts/c_81", "DELETE", [f"Proxy-Authorization: Basic {credentials}"]).status == 204
    assert TOKEN not in proxy.log + proxy.control("/__ouli/api/v1/events", headers=BEARER).text


@pytest.mark.parametrize("command", ["replay", "ui"])
def test_listening_beyond_loopback_needs_a_token_or_no_auth(ouli, command):
    assert "--no-auth" in ouli.run(command, "--listen", "0.0.0.0:0", status=2).stderr


def test_a_web_page_can_neither_read_nor_steer(shop):
    foreign = [{"Origin": "https://page.example"}, {"Origin": "null"}, {"Origin": "http://127.0.0.1:1"},
               {"Host": f"page.example:{shop.port}"}, {"Host": f"localhost.page.example:{shop.port}"},
               {"Host": f"page.example:{shop.port}", "Origin": f"http://page.example:{shop.port}"}]
    calls = [*OPERATIONS, ("GET", "/"), ("OPTIONS", "/api/v1/current")]
    for (method, path), headers in itertools.product(calls, foreign):
        answer = perform(shop, method, path, headers=headers)
        assert (answer.status_code, answer.headers["X-Ouli-Error"]) == (403, "auth"), (path, headers)
        assert "Access-Control-Allow-Origin" not in answer.headers
    own = {"Host": f"localhost:{shop.port}", "Origin": f"http://localhost:{shop.port}"}
    assert api(shop, "status", headers=own)["name"] == "shop"


def test_a_sidecar_is_reached_by_its_service_name_and_by_a_public_name_only_with_the_token(ouli):
    sidecar = ouli.replay("--no-auth")
    hosts = {"ouli:8484": 200, "ouli.ci.svc.cluster.local": 200, "192.0.2.1:8484": 200, "page.example": 403}
    assert {host: sidecar.control("/__ouli/metrics", headers={"Host": host}).status_code for host in hosts} == hosts
    guarded = ouli.replay("--no-auth", "--token", TOKEN)
    assert guarded.control("/__ouli/metrics", headers={"Host": "ouli.example", **BEARER}).status_code == 200


def test_no_route_gives_the_key_of_the_ca(ouli, shop):
    assert shop.control("/__ouli/ca.pem").text == ouli.ca_file.read_text()
    keys = [file for file in ouli.ca_dir.iterdir() if b"PRIVATE KEY" in file.read_bytes()]
    assert keys and ouli.ca_file not in keys
    for key in keys:
        as_recording = f"api/v1/recordings/{quote(str(key), safe='')}/interactions"
        for path in (key.name, f"../state/ouli/{key.name}", as_recording):
            with shop.connect() as wire:
                answer = wire.ask(f"GET /__ouli/{path} HTTP/1.1\r\nHost: {shop.address}\r\n\r\n".encode())
            assert (answer.status, b"PRIVATE" in answer.body) == (404, False)


@pytest.mark.sanitized
def test_ui_shows_recordings_and_neither_proxies_nor_writes(ouli, origin):
    store(ouli, "shop", SHOWCASE)
    before = set(ouli.root.rglob("*"))
    with ouli.start("ui") as ui:
        ui.wait_for_log(f"{ui.url}/__ouli/")
        assert api(ui, "recordings")["items"][0]["interactions"] == len(SHOWCASE)
        assert "ouli ui" in api(ui, "current", "PUT", status=409, json={"mode": "record"})["message"]
        assert ui.ask(origin.url()).header("X-Ouli-Error") == "bad-request"
        # As the preloaded library enters for a client that then begins TLS.
        with ui.connect() as wire:
            wire.send(struct.pack("=4sBxH16s16x", b"\x0fo1\n", 5, origin.port, bytes(10) + b"\xff\xff\x7f\0\0\1")
                      + b"\x16\3\1\r\n\r\n")
            assert wire.read_response().status == 400
    assert (origin.connections, set(ouli.root.rglob("*"))) == (0, before)
    assert "not a folder" in ouli.run("ui", "--dir", ouli.file("shop"), status=2).stderr
