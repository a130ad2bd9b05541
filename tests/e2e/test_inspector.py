"""The inspector, in headless Chromium against a running daemon."""

import json
import subprocess
import uuid
from urllib.parse import quote

import pytest

from harness import BINARY, PROJECT, SANITIZED, Origin, wait_for
from harness.inspector import ROWS, copied, copied_by, expect, expect_rows, filter_by, open_row, open_view
from harness.showcase import API, EVENTS, SHOWCASE, interaction, png, store

MARKUP = "<img src=x onerror=window.ran=1><script>window.ran=1</script>"


@pytest.fixture
def shop(ouli, page):
    """The page shows the showcase, which a proxy replays."""
    store(ouli, "shop", SHOWCASE)
    proxy = ouli.replay("--name", "shop")
    page.goto(f"{proxy.url}/__ouli/#recording=shop").wait_for_text("footer", "9 interactions")
    return proxy


def test_the_modules_pass_the_type_checker():
    done = subprocess.run([PROJECT / "tests/node_modules/.bin/tsc", "-p", PROJECT / "inspector"], capture_output=True,
                          text=True)
    assert done.returncode == 0, done.stdout


def test_the_list_is_filtered_searched_and_sorted(shop, page):
    queries = {"cdn": [2, 3], "method:post v1": [5], "-status:2xx": [4, 7], "type:image": [2], "host:auth": [0],
               'body:"no such"': [4], "host:api -body:tea": [4, 8], "nothing-has-this": [], " ": range(9)}
    for query, indexes in queries.items():
        filter_by(page, query)
        expect_rows(page, indexes)
    page.click(".chips button", "Streams")
    expect_rows(page, [6, 7])
    page.click(".head button", "Status")
    expect_rows(page, [7, 6])


def test_the_waterfall_shows_order_and_overlap(shop, page):
    bars = page.evaluate("""[...document.querySelectorAll(".track")].map(track =>
        [track.firstChild.getBoundingClientRect().left, track.lastChild.getBoundingClientRect().right])""")
    assert bars == sorted(bars)
    assert bars[2][0] < bars[3][0] < bars[3][1] < bars[2][1] < bars[5][0]


def test_each_kind_of_body_has_its_view(shop, page):
    open_row(page, "/v1/orders")
    page.wait_for_text(".json", 'sku: "pot-kyusu"')
    page.click(".json summary", "items")
    assert not [text for text in page.texts(".leaf") if "pot-kyusu" in text]
    page.click("[role=tab]", "Redacted")
    expect(page, ".section dt", ["Request header Authorization", "Response body /payment/client_secret"])
    open_row(page, "/v1/products", "Response")
    assert "as gzip" in page.wait_for_text(".body", "tea-199")
    open_row(page, "sencha.png")
    page.wait_for_text("figcaption", "240 × 160")
    open_row(page, "menu.woff2")
    page.wait_for_text(".hex", "00000000  77 4f 46 32 00 01 00 01 02")
    page.click("[role=tab]", "Headers")
    page.wait_for_text(".pairs dd", "font/woff2")


def test_json_is_shown_as_it_was_written(ouli, page):
    store(ouli, "exact", [interaction(API, '{"b": 12345678901234567890, "1": 1.10, "b": "\\"}", "__proto__": []}')])
    page.goto(ouli.start("ui").url + "/__ouli/#recording=exact&interaction=0")
    expect(page, ".leaf", ["b: 12345678901234567890", "1: 1.10", 'b: "\\"}"', "__proto__: []"])


def test_escaped_letters_are_shown_and_found(ouli, page):
    store(ouli, "names", [interaction(f"{API}/a", r'{"name": "M\u00fcller \ud83d\ude00", "kept": "\\u00fc\u202e"}'),
                          interaction(f"{API}/M%C3%BCller", "plain", "text/plain"),
                          interaction(f"{API}/events", 'data: {"to": "Z\\u00fcrich"}\n\ndata: 2\n\n',
                                      "text/event-stream")])
    page.goto(ouli.start("ui").url + "/__ouli/#recording=names&interaction=0")
    expect(page, ".leaf", ['name: "Müller 😀"', r'kept: "\\u00fc\u202e"'])
    for query, indexes in {"body:MÜLLER": [0], "body:ü": [0, 2], "müller": [1], "body:😀": [0], "body:ö": []}.items():
        filter_by(page, query)
        expect_rows(page, indexes)
    filter_by(page, "events")
    open_row(page, "/events", "Messages")
    page.click(".stream input")
    page.type("zürich")
    expect(page, ".stream .rows .w-rest", ['{"to": "Zürich"}'])


def is_in_view(page, selector, text):
    """Whether the first such text lies wholly within the element that holds it, and within the window."""
    return page.evaluate(f"""{{
        const text = {json.dumps(text)};
        const holder = [...document.querySelectorAll({json.dumps(selector)})].find(e => e.textContent.includes(text));
        const nodes = document.createTreeWalker(holder, NodeFilter.SHOW_TEXT);
        while (!nodes.nextNode().data.includes(text));
        const range = new Range();
        range.setStart(nodes.currentNode, nodes.currentNode.data.indexOf(text));
        range.setEnd(nodes.currentNode, range.startOffset + text.length);
        const [inner, outer] = [range.getBoundingClientRect(), holder.getBoundingClientRect()];
        inner.left >= outer.left && inner.right <= Math.min(outer.right + 1, innerWidth);
    }}""")


def test_the_names_of_tests_can_be_told_apart(ouli, page):
    tests = [f"test_a_customer_can_pay_for_a_cart[{way}]" for way in ("card", "voucher")]
    names = [f"tests/test_shop.py::{test}" for test in tests]
    with ouli.record() as proxy, Origin() as origin:
        for name in [*names, "web/cart.test.js cart adds an item", "zoo"]:
            proxy.get(origin.url("/a"), name)
        page.goto(proxy.url)
        expect(page, ".recordings :is(h3, .label)",
               ["tests/test_shop.py", *tests, "web/cart.test.js", "cart adds an item", "zoo"])
        assert is_in_view(page, ".recordings .label", "[voucher]")
        assert is_in_view(page, f"{ROWS} .w-name", "[voucher]")


@pytest.mark.parametrize("width", [420, 900, 1200])
def test_a_narrow_window_keeps_the_end_of_a_path(ouli, page, width):
    url = f"{API}/v1/organisations/northwind-traders/customers/ada-lovelace/invoices?expand=lines"
    store(ouli, "default", [interaction(url, {"n": 1})])
    proxy = ouli.replay()
    proxy.get(url)
    page.resize(width, 800)
    open_row(page.goto(proxy.url), "/invoices")
    assert is_in_view(page, f"{ROWS} .w-rest", "lovelace/invoices")
    assert is_in_view(page, ".details h2", "expand=lines")


def test_the_keys_move_on_from_a_bookmark(shop, page):
    page.goto("about:blank").goto(f"{shop.url}/__ouli/#recording=shop&interaction=4")
    page.wait_for_text(".details h2", "SPRING")
    page.press("j")
    page.wait_for_text(".details h2", "/v1/orders")
    page.click("[role=tab]", "Headers")
    page.press("k")
    page.wait_for_text(".details h2", "SPRING")


def test_the_copied_commands_carry_the_token_and_the_name_of_the_recording(ouli, page):
    name = "tests/test_shop.py::test_it's[ü]"
    with ouli.record() as proxy, Origin() as origin:
        recorded = proxy.get(origin.url("/a"), name.encode()).text
    proxy = ouli.replay("--token", "it's+$ecret")
    page.goto(f"{proxy.url}/__ouli/#token=it's+$ecret")
    assert "ecret" not in page.wait_for_text(".blank", "OULI_TOKEN")
    exports = copied_by(page, "Copy").splitlines()[0]
    page.click("nav a", "test_it's")
    open_row(page, "/a")
    env = {**ouli.env, "PATH": f"{BINARY.parent}:{ouli.env['PATH']}"}
    done = subprocess.run(["sh", "-c", f"{exports}\n{copied(page)}"], cwd=ouli.root, env=env, capture_output=True)
    assert done.stdout.decode() == recorded, done.stderr


def test_messages_stand_on_a_timeline_with_their_direction(shop, page):
    open_row(page, "/v1/assistant")
    expect(page, ".stream .rows .w-rest", [line[6:] for line in EVENTS.splitlines() if line.startswith("data: ")])
    assert page.texts(".stream .rows .w-number:not(.muted)") == ["300 ms", "480 ms", "640 ms"]
    page.click(ROWS, "101")
    expect(page, ".stream .rows .w-rest",
           ['{"subscribe": "ord_7Hq2"}', '{"status": "packed"}', "00 01 fe", "1000 done"])
    assert page.texts(".stream .rows .w-arrow") == ["↑", "↓", "↓", "↑"]
    page.click(".stream .row", "packed")
    page.wait_for_text(".chosen-message .leaf", 'status: "packed"')


def test_the_keyboard_alone_finds_opens_and_closes_an_interaction(shop, page):
    page.press("l")
    page.wait_for_text(".title", "Live traffic")
    page.press("r", "s", "h", "Enter")
    page.wait_for_text("footer", "9 interactions")
    page.press("/", "v", "1", "Enter", "j", "ArrowDown")
    page.wait_for_text(".details h2", "/v1/orders")
    assert page.evaluate("location.hash") == "#recording=shop&interaction=5"
    page.press("]")
    page.wait_for_text(".json", "request_id")
    page.press("Escape", "?")
    page.wait_for_text("dialog", "Keyboard shortcuts")
    assert page.texts(".detail") == []
    page.click("dialog button")
    assert page.texts("dialog") == []


def test_live_traffic_is_marked_and_the_controls_steer_the_proxy(ouli, origin, page):
    proxy = ouli.record()
    page.goto(proxy.url).wait_for_text(".blank", f"ouli env --listen {proxy.address}")
    page.click(".controls input")
    page.press("End", "-", "2", "Enter")
    page.wait_for_text(".toast", "default-2")
    first = proxy.get(origin.url("/a")).text
    open_view(page, "default-2")
    expect_rows(page, [0])
    second = proxy.get(origin.url("/a")).text
    expect_rows(page, [0, 1])
    open_view(page, "Live")
    open_row(page, "/a")
    page.wait_for_text(".body", first)
    page.press("j")
    page.wait_for_text(".body", second)
    page.click(".facts a", "default-2 #1")

    page.click(".modes button", "Replay")
    page.wait_for_text(".toast", "replay mode")
    assert proxy.get(origin.url("/a")).text == first
    page.click("button", "Rewind")
    page.wait_for_text(".toast", "Rewound")
    assert proxy.get(origin.url("/a")).text == first
    proxy.get(origin.url("/b"))
    open_view(page, "Live")
    expect(page, f"{ROWS} .badge", ["recorded", "recorded", "replayed", "replayed", "missed"])
    expect(page, ".tally", ["2 replayed", "2 recorded", "1 missed"])


def test_a_new_take_replaces_the_rows_of_the_old(ouli, origin, page):
    store(ouli, "default", SHOWCASE[:2])
    proxy = ouli.record()
    page.goto(f"{proxy.url}/__ouli/#recording=default")
    expect_rows(page, [0, 1])
    for path in ("/a", "/b", "/c"):
        proxy.get(origin.url(path))
    expect(page, f"{ROWS} .w-rest", ["/a", "/b", "/c"])
    page.click("button", "Seal")
    page.wait_for_text(".toast", "Sealed")
    assert len(ouli.interactions()) == 3


def test_a_miss_stands_beside_its_nearest_request_and_the_copied_rule_mends_it(ouli, shop, page):
    order = {"cart": "c_81", "request_id": "req-9b7e-41"}
    assert shop.post(f"{API}/v1/orders", json=order).status_code == 502
    page.press("m")
    page.wait_for_text(".title", "Misses")
    open_row(page, "/v1/orders")
    assert (page.texts("del"), page.texts("ins")) == (["1f0c"], ["9b7e"])
    ouli.configure(copied(page))
    assert ouli.replay("--name", "shop").post(f"{API}/v1/orders", json=order).status_code == 201
    page.click(".comparison a", "Recorded #5")
    page.wait_for_text(".json", "ord_7Hq2")


def test_copied_stubs_and_patches_answer_and_are_marked(ouli, page):
    awkward = "'''\"\\ {{now}} \x7f\u202e\r\n[[rule]]\n" + MARKUP
    store(ouli, "shop", [interaction(f"{API}/text?q=a*%22", awkward, "text/plain",
                                     answer_headers=[("X-N", "1"), ("X-N", "2")]),
                         interaction(f"{API}/logo", png(3, 2), "image/png"),
                         interaction(f"{API}/rpc", {"plan": "pro"}, method="POST", sent={"call": "plan"})])
    proxy = ouli.replay("--name", "shop")
    page.goto(f"{proxy.url}/__ouli/#recording=shop")
    rules = []
    for path, label in [("/text", "Copy stub"), ("/logo", "Copy stub"), ("/rpc", "Copy patch")]:
        open_row(page, path, "Rule")
        rules.append(copied_by(page, label))
    proxy.get(f"{API}/absent?page=2")
    open_view(page, "Misses")
    open_row(page, "/absent")
    rules.append(copied_by(page, "Copy stub"))

    ouli.configure("".join(rules).replace("json = {} }", 'json = { plan = "free" } }'))
    proxy.stop()
    proxy = ouli.replay("--name", "shop", "--listen", proxy.address)
    text = proxy.get(f"{API}/text?q=a*%22", "none")
    assert (text.content, text.headers["X-N"]) == (awkward.encode(), "1, 2")
    assert proxy.get(f"{API}/text?q=ab%22", "none").status_code == 502
    assert proxy.get(f"{API}/logo", "none").content == png(3, 2)
    assert proxy.post(f"{API}/rpc", json={"call": "plan"}).json() == {"plan": "free"}
    assert proxy.get(f"{API}/absent?page=2").json() == {"plan": "free"}
    page.goto(f"{proxy.url}/__ouli/")
    open_view(page, "Live")
    expect(page, f"{ROWS} .badge", ["stubbed", "missed", "stubbed", "patched", "stubbed"])
    open_row(page, "/rpc")
    page.wait_for_text(".facts", "shown as recorded")


def test_a_binding_is_shown_and_so_is_a_value_that_was_not_bound(ouli, origin, page):
    recorded, live, fixed, edited = (str(uuid.uuid4()) for _ in range(4))
    with ouli.record() as proxy:
        proxy.post(origin.url("/things"), json={"name": recorded})
        proxy.get(origin.url(f"/users/{fixed}"))
    proxy = ouli.replay()
    assert proxy.post(origin.url("/things"), json={"name": live}).status_code == 200
    assert proxy.get(origin.url(f"/users/{edited}")).status_code == 502
    page.goto(f"{proxy.url}/__ouli/")
    open_view(page, "Live")
    open_row(page, "/things", "Bindings")
    expect(page, ".bindings td", [recorded, live])
    assert "name" in page.texts(".bindings tbody th")[0]
    open_row(page, "/users")
    page.wait_for_text(".unbound", edited)


def test_markup_in_recorded_content_stays_text(ouli, page):
    svg = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="7" onload="top.ran=1"></svg>'
    url = f"{API}/{MARKUP.replace(' ', '/')}?{quote(MARKUP)}={quote(MARKUP)}"
    store(ouli, "markup", [
        interaction(url, MARKUP, "text/html", method="POST", sent={MARKUP: MARKUP}, headers=[("X-Note", MARKUP)]),
        interaction(f"{API}/picture", svg, "image/svg+xml"),
        interaction(f"{API}/events", f"event: {MARKUP}\ndata: {MARKUP}\n\n", "text/event-stream")])
    proxy = ouli.auto()
    page.goto(f"{proxy.url}/__ouli/#recording=markup")
    for tab in ("Response", "Request", "Headers"):
        open_row(page, "<script>", tab)
        page.wait_for_text(".tab-panel", MARKUP)
    open_row(page, "/picture", "Response")
    page.wait_for_text("figcaption", "9 × 7")
    open_row(page, "/events", "Messages")
    page.wait_for_text(".stream .w-rest", MARKUP)
    proxy.control("/__ouli/api/v1/current", "PUT", json={"mode": "replay", "name": MARKUP})
    proxy.post(url, name="markup", json={MARKUP: "other"})
    proxy.get(API)
    open_view(page, "Misses")
    open_row(page, "POST")
    page.wait_for_text(".comparison", MARKUP)
    page.wait_for_text(ROWS, "502")
    assert page.evaluate("[window.ran, document.querySelectorAll('body script, main img, svg').length]") == [None, 0]


def test_the_policy_refuses_markup_and_inline_script(browser, ouli):
    tab = browser.page().goto(ouli.start("ui").url + "/__ouli/")
    for attempt in ("document.body.innerHTML = '<b>'", "document.createElement('script').text = '1'"):
        assert tab.evaluate(f"try {{ {attempt} }} catch (error) {{ error.name }}") == "TypeError"
    tab.close()


@pytest.mark.parametrize("shell", ["sh", "bash"])
def test_the_copied_curl_command_sends_the_same_request(ouli, origin, page, shell):
    awkward = "it's $(touch ran) `touch ran` \\ \"é\" !1"
    bodies = [f"@{awkward}\n", b"\0\xff\x1b[201~'\r\n"]
    target = "/a/../{b}[1]?q='$(touch${IFS}ran)'"
    note = [("X-Note", awkward + "\t.")]
    store(ouli, "awkward", [interaction(origin.url(target), method="PUT", sent=body, headers=note) for body in bodies])
    ui = ouli.start("ui")
    for index, body in enumerate(bodies):
        page.goto(f"{ui.url}/__ouli/#recording=awkward&interaction={index}")
        page.wait_for_text("[role=tab]", "Request")
        page.click("[role=tab]", "Request")
        page.wait_for_text(".content", ["touch", "00 ff"][index])
        subprocess.run([shell, "-c", copied(page)], cwd=ouli.root, env=ouli.env, check=True, capture_output=True)
        sent = origin.requests[index]
        assert (sent.method, sent.target) == ("PUT", target)
        assert sent.body == (body if isinstance(body, bytes) else body.encode())
        assert sent.header("X-Note").encode("latin-1").decode() == awkward + "\t."
    assert not (ouli.root / "ran").exists()


def test_a_body_can_be_saved_with_a_token_and_a_wrong_token_is_said_to_be(ouli, browser, page, tmp_path):
    store(ouli, "shop", SHOWCASE)
    url = ouli.start("ui", "--token", "right+1").url + "/__ouli/"
    page.goto(url).wait_for_text(".sign-in", "needs its token")
    page.press(*"wrong", "Enter")
    page.wait_for_text("[role=alert]", "not the token")
    page.press(*"right+1", "Enter")
    open_row(page, "sencha.png")
    browser.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
    page.click("button", "Save")
    wait_for(lambda: (tmp_path / "response.bin").exists() and (tmp_path / "response.bin").read_bytes() == png(240, 160))

    linked = browser.page().goto(url + "#token=right+1")
    linked.wait_for_text("footer", "9 interactions")
    assert "right" not in linked.evaluate("location.href")
    linked.close()


def test_an_empty_folder_a_damaged_file_and_a_stopped_daemon_are_explained(ouli, page):
    ui = ouli.start("ui")
    page.goto(ui.url + "/__ouli/").wait_for_text(".blank", "ouli run --mode record")
    ouli.dir.mkdir()
    ouli.file("pay").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 900\n")
    page.click("button", "Look again")
    page.wait_for_text(".blank", "git lfs pull")
    ui.stop()
    page.wait_for_text("[role=alert]", "does not answer")
    ouli.start("replay", "--listen", ui.address)
    page.wait_for_text(".modes", "Replay")
    assert page.texts("[role=alert]") == [""]


def test_the_theme_follows_the_system_until_another_is_chosen(shop, page):
    def expect_background(colour):
        wait_for(lambda: page.evaluate("getComputedStyle(document.body).backgroundColor") == colour, colour)

    expect_background("rgb(255, 255, 255)")
    page.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": "dark"}])
    expect_background("rgb(22, 24, 29)")
    page.click("header button", "Light")
    page.goto("about:blank").goto(shop.url).wait_for_text("header button", "Dark")
    expect_background("rgb(255, 255, 255)")


@pytest.mark.timeout(300)
def test_a_full_file_keeps_only_the_rows_in_view_in_the_page(ouli, page):
    count = 6000 if SANITIZED else 65_536
    store(ouli, "full", (interaction(f"{API}/items/{n}", {"n": f"<{n}>"}) for n in range(count)))
    page.goto(ouli.start("ui").url + "/__ouli/").wait_for_text("footer", f"{count:,} interactions")
    page.press("/", "Enter", "End")
    page.wait_for_text(".json", f"<{count - 1}>")
    assert page.texts(f"{ROWS} .w-index")[-1] == str(count - 1)
    assert len(page.texts(ROWS)) < 60
    filter_by(page, "body:<4321>")
    expect_rows(page, [4321])
