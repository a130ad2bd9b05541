"""The inspector tells the truth about traffic and recordings that change while it is open."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import PATIENCE, Reply, wait_for
from harness.inspector import ROWS, copied, copied_by, expect, expect_rows, open_row, open_view
from harness.showcase import API, interaction, store
from websocket_peers import Socket


def switch(proxy, mode):
    proxy.control("/__ouli/api/v1/current", "PUT", json={"mode": mode}).raise_for_status()


def open_misses(page, proxy, text):
    open_view(page.goto(proxy.url), "Misses")
    open_row(page, text)


def test_each_of_ten_parallel_calls_to_one_url_opens_itself(ouli, origin, page):
    together = threading.Barrier(10, timeout=PATIENCE)

    def answer(request):
        together.wait()
        return Reply(request.json(), 200 + request.json()["n"] % 3)

    url = origin.on("/chat", answer)
    proxy = ouli.record()
    with ThreadPoolExecutor(10) as pool:
        list(pool.map(lambda n: proxy.post(url, json={"n": n}), range(10)))
    page.goto(proxy.url).wait_for_text("footer", "10 requests")
    seen = []
    for _ in range(10):
        page.press("j")
        seen += wait_for(lambda: [leaf for leaf in page.texts(".leaf") if leaf not in seen])
        assert page.texts("[aria-selected=true] .status") == [str(200 + int(seen[-1][3:]) % 3)]
    assert sorted(seen) == [f"n: {n}" for n in range(10)]


def test_rows_from_before_a_new_take_say_that_it_replaced_theirs(ouli, origin, page):
    proxy = ouli.record()
    for mode in ("replay", "replay", "record", "replay"):
        proxy.post(origin.url("/chat"), json={"prompt": f"after {len(origin.requests)}" if mode == "record" else "old"})
        switch(proxy, mode)
    open_view(page.goto(proxy.url), "Live")
    expect(page, f"{ROWS} .badge", ["recorded", "replayed", "missed", "recorded"])
    for verdict in ("recorded", "replayed", "missed"):
        page.press("j")
        page.wait_for_text(".facts", verdict)
        page.wait_for_text(".details", "replaced since")
    page.press("j")
    page.wait_for_text(".body", "POST /chat #2")


def test_a_replayed_row_follows_its_interaction_to_another_number(ouli, page):
    at_once = {"started": "2026-03-02T09:15:00.000Z"}
    store(ouli, "default", [interaction(f"{API}/chat", {"n": n}, method="POST", sent={"n": n}, **at_once)
                            for n in range(3)])
    proxy = ouli.replay()
    for n in range(2):
        proxy.post(f"{API}/chat", json={"n": n})
    ouli.run("rm", ouli.file(), "0")
    page.goto(proxy.url).wait_for_text("footer", "2 requests")
    page.press("j")
    page.wait_for_text(".details", "replaced since")
    page.press("j")
    page.wait_for_text(".facts", "default #0")
    expect(page, ".leaf", ["n: 1"])


@pytest.mark.parametrize("command", ["ui", "replay"])
def test_reload_shows_an_edit(ouli, page, command):
    store(ouli, "default", [interaction(f"{API}/a", {"plan": "old"}, status=201), interaction(f"{API}/b")])
    proxy = ouli.start(command)
    if command == "replay":
        proxy.get(f"{API}/a")
    page.goto(f"{proxy.url}/__ouli/#recording=default&interaction=0").wait_for_text(".leaf", "old")
    for script, statuses, plan in [("s/: 201/: 202/", ["202", "200"], "old"),
                                   ("s/\"old\"/\"new\"/", ["202", "200"], "new")]:
        ouli.run("edit", ouli.file(), env={"EDITOR": f"sed -i '{script}'"})
        page.click("button", "Reload")
        expect(page, f"{ROWS} .status", statuses)
        expect(page, ".facts .status", statuses[:1])
        page.wait_for_text(".leaf", plan)


@pytest.mark.parametrize("view", ["live", "recording=default"])
def test_a_running_stream_is_said_to_be_open_and_reload_shows_its_end(ouli, origin, page, view):
    ending = threading.Event()

    def events():
        yield "data: first\n\n"
        ending.wait(PATIENCE)
        yield "data: last\n\n"

    url = origin.on("/events", lambda _: Reply(events(), headers={"Content-Type": "text/event-stream"}))
    proxy = ouli.record()
    stream = proxy.session().get(url, stream=True)
    proxy.get(origin.url("/later"))
    open_row(page.goto(f"{proxy.url}/__ouli/#{view}"), "/events", "Messages")
    expect(page, ".facts .faulted", ["Still open"])
    ending.set()
    assert "last" in stream.text
    wait_for(lambda: page.click("button", "Reload") or not page.texts(".facts .faulted"))
    expect(page, ".stream .rows .w-rest", ["first", "last"])


def test_a_message_that_differs_shows_the_field(ouli, page):
    url = "http://live.shop.example/orders"
    store(ouli, "default", [interaction(url, media_type="", status=101, chunks=[
        {"from": "client", "data": '{"subscribe": "orders", "depth": 5}'}, {"from": "server", "data": "ok"}])])
    proxy = ouli.replay()
    with Socket(proxy, "ws://live.shop.example:80/orders") as socket:
        socket.send('{"subscribe": "orders", "depth": 7}')
        socket.ending()
    open_misses(page, proxy, "/orders")
    assert page.texts(".miss h3")[0] == "A message differs from the recorded one"
    assert page.texts(".comparison tbody :is(th, td)") == ["json /depth", "5", "7"]
    assert "Copy stub" not in page.texts(".snippet button")


def test_a_miss_counts_its_tries_as_they_come(ouli, page):
    proxy = ouli.replay()
    proxy.get(f"{API}/absent")
    open_view(page.goto(proxy.url), "Misses")
    expect(page, f"{ROWS} .badge", ["missed"])
    for _ in range(2):
        proxy.get(f"{API}/absent")
    expect(page, f"{ROWS} .badge", ["3 tries"])
    open_row(page, "/absent")
    page.wait_for_text(".facts", "3 tries")
    open_view(page, "Live")
    expect(page, f"{ROWS} .badge", ["missed", "try 2", "try 3"])
    page.click(ROWS, "try 3")
    assert 'path = "/absent"' in copied_by(page, "Copy stub")


def test_a_request_that_the_service_would_take_differently_is_shown_as_a_miss(ouli, origin, page):
    url = origin.url("/v1/charges")
    with ouli.record() as proxy:
        proxy.get(url, headers={"Stripe-Version": "2024-06-20"})
    proxy = ouli.replay()
    assert proxy.get(url, headers={"Stripe-Version": "2024-09-20"}).json()["reason"] == "differs"
    open_misses(page, proxy, "/v1/charges")
    page.wait_for_text(".miss h3", "The service would take this request differently")
    assert (page.texts("del"), page.texts("ins")) == (["06"], ["09"])
    page.wait_for_text(".miss h3", "add this to ouli.toml and restart Ouli")
    ouli.configure(copied(page))
    assert ouli.replay().get(url, headers={"Stripe-Version": "2024-09-20"}).status_code == 200


def test_a_finding_on_the_flow_is_shown_as_a_miss(ouli, origin, page):
    url = origin.on("/v1/orders", {"id": 1}, 201)
    with ouli.record() as proxy:
        proxy.post(url, json={"item": "tea"})
    proxy = ouli.replay()
    open_view(page.goto(proxy.url), "Misses")
    assert [proxy.post(url, json={"item": "tea"}).status_code for _ in range(2)] == [201, 201]
    open_row(page, "/v1/orders")
    [miss] = proxy.control("/__ouli/api/v1/misses").json()["items"]
    assert (miss["status"], miss["details"]["reason"], page.texts(f"{ROWS} .status")) == (0, "flow", ["–"])
    assert page.texts(".finding") == [f"This POST {miss['details']['finding']}."]
    assert page.texts(".snippet button") == ["Copy rule"]
    assert "match.flow = false" in copied(page)
    page.click(".miss a", "#0 POST")
    expect_rows(page, [0])


def test_what_was_learned_is_listed_and_left_free_in_a_copied_rule(ouli, origin, page):
    def run(mode, name):
        ouli.run("run", "--mode", mode, "--", "curl", "-sf", "--json", json.dumps({"name": name, "plan": "pro"}), url)

    url = origin.url("/users")
    run("record", "Ada")
    ui = ouli.start("ui")
    page.goto(f"{ui.url}/__ouli/#recording=default&interaction=0").wait_for_text("footer", "received")
    assert page.texts(".learned") == []
    run("learn", "Grace")
    [line] = ui.control("/__ouli/api/v1/recordings/default").json()["learned"]
    assert line.endswith("/users: /name varies")
    page.click("button", "Reload")
    page.click(".learned summary", "Learned: 1 thing")
    expect(page, ".learned li", [line])
    page.click("[role=tab]", "Rule")
    assert '{"name":"*","plan":"pro"}' in copied_by(page, "Copy stub")


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_a_character_that_reorders_text_is_escaped_wherever_it_is_printed(ouli, log_format):
    key = "note\u202egpj.exe"
    store(ouli, "default", [interaction(f"{API}/a", {key: key}, method="POST", sent={key: "a1"})])
    with ouli.replay("--log-format", log_format) as proxy:
        miss = proxy.post(f"{API}/a", json={key: "b2"})
    advice = miss.json()["config"]
    for text in (ouli.run("show", ouli.file()).stdout, proxy.log, miss.content.decode(), advice):
        assert "\u202e" not in text and "\\u202egpj" in text
    ouli.configure(advice)
    assert json.loads(ouli.replay().post(f"{API}/a", json={key: "b2"}).content) == {key: key}


def test_a_recording_with_such_a_character_in_its_name_keeps_its_file(ouli, origin):
    with ouli.record("--name", "a\u202eb") as proxy:
        proxy.get(origin.url())
    assert [file.name[:4] for file in ouli.dir.glob("*.ouli")] == ["a\u202eb~"]
