"""The rule that Ouli writes for a request selects it in a later run, and selects no other."""

import itertools
import time
import uuid
from datetime import datetime, timezone

import pytest

from harness.inspector import copied_by, open_row, open_view
from harness.showcase import API, interaction, store

STUB = "stub = { status = 418 }\n"
TICKS = itertools.count(step=7)
HELLO = [{"role": "user", "content": "Say '''hello''' * \\ \u202e" + " again" * 60}]


def now():
    return datetime.fromtimestamp(time.time() + next(TICKS), timezone.utc)


def presigned(path):
    return (f"{path}?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=dummy%2F{now():%Y%m%d}%2Feu%2Fs3%2Faws4_request"
            f"&X-Amz-Date={now():%Y%m%dT%H%M%SZ}&X-Amz-Expires=60&X-Amz-Signature={uuid.uuid4().hex * 2}")


def call(target, method="POST", **options):
    return method, target, options


# Each gives a call as one run sends it, and then other calls to which its rule must not apply.
CALLS = {
    "id in the path": lambda: [call(f"/users/{uuid.uuid4()}", "PUT"), call(f"/users/{uuid.uuid4()}/avatar", "PUT"),
                               call("/users/me", "PUT")],
    "time in the query": lambda: [call("/log", "GET", params={"since": now().isoformat(), "kind": kind, **more})
                                  for kind, more in [("a", {}), ("b", {}), ("a", {"page": 2})]],
    "short id": lambda: [call(f"/jobs/{name}-7f{uuid.uuid4().hex[:8]}e9", "PUT") for name in ("build", "tests")],
    "names and numbers": lambda: [call(f"/orgs/{name}/orders/{number}", "GET") for name, number in (
        ("northwind2", 83920174), ("southgate2", 83920174), ("northwind2", 59271630))],
    "no query": lambda: [call("/items", "GET"), call("/items?page=2", "GET")],
    "presigned": lambda: [call(presigned(path), "GET") for path in ("/bucket/a.txt", "/bucket/b.txt")],
    "ids in JSON": lambda: [call("/jobs", json={"job": {"name": f"run-{uuid.uuid4()}", "at": int(now().timestamp()),
                                                        "size": size, "after": None}}) for size in (1, 2)],
    "chat": lambda: [call("/chat", json={"model": "m", **fields}) for fields in (
        {"messages": HELLO}, {"messages": HELLO * 2}, {"messages": HELLO, "stream": True},
        {"messages": [{"role": "user", "content": HELLO[0]["content"] + "!"}]})],
    "JSON-RPC": lambda: [call("/rpc", json={"jsonrpc": "2.0", "id": next(TICKS), "method": name}) for name in "ab"],
    "secrets": lambda: [call("/login", params={"api_key": uuid.uuid4().hex},
                             json={"user": user, "password": uuid.uuid4().hex}) for user in ("ada", "bob")],
    "form": lambda: [call("/charges", data={"items[0][n]": n, "ref": str(uuid.uuid4()), "at": now().isoformat()})
                     for n in (1, 2)],
    "XML": lambda: [call("/soap", data=f"<a><id>{uuid.uuid4()}</id><n>{n}</n></a>",
                         headers={"Content-Type": "text/xml"}) for n in (1, 2)],
    "multipart": lambda: [call("/upload", files={"file": ("a.txt", text)}) for text in ("one", "two")],
    "operation in a header": lambda: [call("/", json={}, headers={"X-Amz-Target": name}) for name in ("List", "Scan")],
    "marks of a pattern": lambda: [call(f"/People('{name}')/:x+y$?$filter=a*&a,b=1&t=1&t=2", "GET") for name in "ab"],
}


def selection(proxy, path):
    answer = proxy.control(f"/__ouli/api/v1/{path}/selection")
    assert answer.status_code == 200, answer.text
    return answer.json()


def send(proxy, origin, calls):
    return [proxy.request(method, origin.url(target), **options).status_code for method, target, options in calls]


@pytest.mark.sanitized
@pytest.mark.parametrize("source", ["recordings/default/interactions/0", "misses/1"])
@pytest.mark.parametrize("kind", CALLS)
def test_the_rule_takes_that_call_of_a_later_run_and_no_other(ouli, origin, kind, source):
    with ouli.start("replay" if source.startswith("misses") else "record") as proxy:
        send(proxy, origin, CALLS[kind]())
        chosen = selection(proxy, source)
    assert (chosen["others"], chosen["ignores_body"]) == ([], False)
    ouli.configure(chosen["toml"] + STUB)
    first, *others = send(ouli.replay(), origin, CALLS[kind]())
    assert (first, 418 in others) == (418, False), chosen["toml"]


def test_an_id_that_an_answer_gave_out_stays_and_others_that_fit_a_wildcard_are_named(ouli):
    issued, drawn = ([str(uuid.uuid4()) for _ in range(2)] for _ in range(2))
    store(ouli, "default", [interaction(f"{API}/users", issued), *(interaction(f"{API}/users/{id}") for id in issued),
                            *(interaction(f"{API}/jobs/{id}", method="PUT") for id in drawn),
                            interaction(f"{API}/blob", method="PUT", sent=b"\0\xff")])
    ui = ouli.start("ui")
    user, job, blob = (selection(ui, f"recordings/default/interactions/{index}") for index in (1, 3, 5))
    assert (issued[0] in user["toml"], user["others"]) == (True, [])
    assert (drawn[0] in job["toml"], job["others"]) == (False, [4])
    assert blob["ignores_body"]


def test_what_the_match_rules_ignore_is_left_free(ouli):
    rules = '[match]\nignore_query = ["v"]\nignore_json = ["/n"]\nignore_patterns = ["build-\\\\d+"]\n'
    ouli.configure(rules)
    with ouli.replay() as proxy:
        proxy.post(f"{API}/build-1/a?v=1", json={"n": 1, "by": "x build-1 y"})
        ouli.configure(rules + selection(proxy, "misses/1")["toml"] + STUB)
    proxy = ouli.replay()
    assert [proxy.post(f"{API}/build-23/a?v=2", json={"n": 2, "by": f"{by} build-23 y"}).status_code
            for by in "xz"] == [418, 502]


def test_the_page_copies_such_rules_and_says_what_else_they_select(ouli, origin, page):
    def chat(proxy, prompt):
        return proxy.post(origin.url("/chat"), json={"trace": str(uuid.uuid4()), "messages": [{"content": prompt}]})

    with ouli.record() as proxy:
        _, second, _ = (chat(proxy, prompt).text for prompt in ("one", "two", "one"))
    proxy = ouli.replay()
    assert chat(proxy, "three").status_code == 502
    page.goto(f"{proxy.url}/__ouli/#recording=default&interaction=0").click("[role=tab]", "Rule")
    page.wait_for_text(".notice", "also selects #2")
    patch = copied_by(page, "Copy patch").replace("status = 200", "status = 429")
    open_view(page, "Misses")
    open_row(page, "/chat")
    ouli.configure(patch + copied_by(page, "Copy stub"))
    proxy = ouli.replay()
    one, two, three, four = (chat(proxy, prompt) for prompt in ("one", "two", "three", "four"))
    assert (one.status_code, two.status_code, two.text, three.json(), four.status_code) == (429, 200, second, {}, 502)
