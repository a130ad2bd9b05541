"""What a release recorded replays for ever, with the same answers. Change no expectation here."""

import contextlib
import shutil

import pytest

import format_reader
import release_clients as clients
import second_release_clients as second
from harness import closed_address
from release_clients import gzipped, multipart, typed

PAGE = {"ETag": '"v1"', "Content-Length": "4"}
HTTP1 = [(200, PAGE, "page"), (200, PAGE, "page"), (304, {"ETag": '"v1"'}, ""), (200, PAGE, ""),
         (206, {"Content-Range": "bytes 0-1/4", "Content-Length": "2"}, "pa"),
         (200, {"Content-Encoding": "gzip", "Content-Length": "28"}, "unzipped"),
         (200, {"Content-Length": "7"}, "cart #1"), (204, {}, ""), (200, {"Content-Length": "7"}, "cart #3")]
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n"
CREDENTIALS = ("REDACTEDXXXXXXXXXX",
               ["header #1", "query #1", "json #1", "xml #1", "signed #1", "known", "you sent REDACTEDXXXXXXXXXXXXXXX",
                "account #1"], {"session": "REDACTEDXXXXXXXXXXXX", "theme": "dark"})


def under_rules(run):
    return (["search #1", "run-1 #1", "form #1", f'{{"id": {run}, "result": 42}}', "tenant #1", "tenant #2"],
            [f'{{"id": {run}, "sent": 1}}'])


EVENTS = [(b"data: hello", True), (b"data: one", True), (b"data: two", True)], []
SECOND_ANSWERS = {
    "fresh_values": (['{"name": "test-NAME", "at": "NOW"}', "/queues/test-NAME", "/queues/test-NAME is empty",
                      '{"jsonrpc": "2.0", "id": "CALL", "method": "NAME"}'], True),
    "callers": (["ada", "bob"], ["ada", "bob"]),
    "own_secret": {"user": "ada", "password": clients.SECRET},
    "lifetimes": ("ada", [10, 60]),
    "duplex": [b"A\n", b"A\nB\n", b"A\nB\nbye\n"],
    "failures": (["close", "reset", "silence"], b"half|18", ({}, 11), (b"half", 8)),
    "causes": EVENTS,
    "ticks": EVENTS,
    "vcrpy": ("plan", "noted"),
    "wiremock": ("found", 502),
    "interrupted": ["sealed #1", "added #1"],
}
ANSWERS = {
    **SECOND_ANSWERS,
    "bodies": {kind: [f"{kind} #1", f"{kind} #2"] for kind in clients.BODIES},
    "http1": HTTP1,
    "encrypted": HTTP1,
    "framing": [
        CHUNKED + b"Trailer: X-Sum\r\n\r\n3\r\ntea\r\n0\r\nX-Sum: 3\r\n\r\n",
        b"HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\nHTTP/1.1 200 Fine\r\nContent-Length: 2\r\n\r\nok",
        CHUNKED + b"Content-Type: text/event-stream\r\n\r\n"
                  b"9\r\ndata: 1\n\n\r\n14\r\nevent: end\ndata: 2\n\n\r\n0\r\n\r\n"],
    "unfinished": (b"half|18", 200, b"data: 1\n\n", "stays open"),
    "credentials": CREDENTIALS,
    "http2": (b"got tea|2", {":status": "201", "x-path": "/sum"}, b"got ", {"x-sum": "42"}),
    "grpc_calls": (b"\x12\x03tea\x08\x01 #1",
                   ([b"a #2", b"b #3"], (("shard", "7"),), (("cost", "3"), ("trace-bin", b"\x00\xff"))),
                   b"c+d #4", [b"e #5", b"f #6"], ("NOT_FOUND", "no such café: 100%"), b"z" * 200 + b" #1"),
    "websocket": (("chat.v1", ["héllo #1", b"\0\xff #2", '{"b":1,"a":2} #3'], (4000, "done")),
                  ("goodbye", (4404, "gone"))),
    "rules": under_rules(1),
}
RESPELLED = {
    "json": lambda word: typed("application/json; charset=utf-8", f'{{ "\\u0069tem": "{word}",\n"n": 1.0 }}'),
    "json-suffix": lambda word: typed("application/merge-patch+json", f'{{"item": "{word}", "n": 1}}'),
    "json-as-form": lambda word: typed("application/x-www-form-urlencoded", f'{{"item": "{word}", "n": 1}}'),
    "json-untyped": lambda word: {"data": f'{{"item": "{word}", "n": 1}}'},
    "json-lines": lambda word: typed("application/x-ndjson", f'{{"a": 2, "n": 1}}\n{{"item": "{word}"}}\n'),
    "form": lambda word: typed("application/x-www-form-urlencoded", f"item=green%20{word}&n=1"),
    "multipart": lambda word: multipart(word, "second", order=-1),
    "gzip": lambda word: gzipped(f'{{"item": "{word}", "n": 1}}', 2),
    "chunked": lambda word: typed("text/plain", f"green {word}"),
}


def files_of(name):
    """The recording's first part, and then any interrupted take."""
    return sorted((second if name in SECOND_ANSWERS else clients).FIXTURES.glob(f"{name}.ouli*"))


@pytest.fixture
def serve(ouli):
    """Starts a daemon on a copy of one fixture. Whatever it tried to forward would meet a closed port."""
    def start(name, *flags, mode="replay", config="", compact=False):
        ouli.dir.mkdir()
        for file in files_of(name):
            shutil.copyfile(file, ouli.dir / file.name.replace(name, "default"))
        ouli.configure((clients.RULES if name == "rules" else "") + config)
        if name == "encrypted":
            ouli.env.update(OULI_KEY_ENV="KEY", KEY=clients.KEY)
        if compact:
            ouli.run("compact", "--compression", "zstd", ouli.file())
        return ouli.start(mode, "--upstream-proxy", stack.enter_context(closed_address()), *flags)

    with contextlib.ExitStack() as stack:
        yield start


def answers(proxy, name):
    return getattr(second if name in SECOND_ANSWERS else clients, "http1" if name == "encrypted" else name)(proxy)


def test_every_fixture_has_its_answers():
    answered = {file for name in ANSWERS for file in files_of(name)}
    assert {*clients.FIXTURES.iterdir(), *second.FIXTURES.iterdir()} == answered


def test_the_second_release_left_each_of_its_extensions():
    recordings = [format_reader.Recording(file) for file in second.FIXTURES.iterdir()]
    tags = {tag for recording in recordings for owner in (recording, *recording.interactions)
            for tag in owner.extensions}
    assert tags == {11, 12, 14, 20, 22, 24, 40, 42, 60, 62}


@pytest.mark.sanitized
@pytest.mark.parametrize("order", ["relaxed", "strict"])
@pytest.mark.parametrize("name", ANSWERS)
def test_a_recording_replays(serve, name, order):
    assert answers(serve(name, "--order", order), name) == ANSWERS[name]


@pytest.mark.parametrize("name", ANSWERS)
def test_it_replays_under_a_new_rule_which_makes_its_fingerprints_anew(serve, name):
    proxy = serve(name, "--order", "strict", config='[[rule]]\nmatch.ignore_query = ["unheard_of"]\n')
    assert answers(proxy, name) == ANSWERS[name]


@pytest.mark.sanitized
@pytest.mark.parametrize("name", ANSWERS)
def test_it_replays_after_compact(serve, name):
    assert answers(serve(name, "--order", "strict", compact=True), name) == ANSWERS[name]


@pytest.mark.sanitized
# Auto mode asks again for an answer that was cut or never came.
@pytest.mark.parametrize("name", [name for name in ANSWERS if name not in ("unfinished", "failures")])
def test_auto_mode_replays_it_and_leaves_the_file_alone(ouli, serve, name):
    with serve(name, mode="auto") as proxy:
        assert answers(proxy, name) == ANSWERS[name]
    assert ouli.file().read_bytes() == files_of(name)[0].read_bytes()


@pytest.mark.sanitized
def test_bodies_of_every_kind_are_told_apart(serve):
    got = clients.bodies(serve("bodies"), ["rice", "tea", "salt"])
    assert {kind: (first, second, "was never recorded" in third) for kind, (first, second, third) in got.items()} == {
        kind: (f"{kind} #2", f"{kind} #1", True) for kind in clients.BODIES}


def test_bodies_match_in_another_spelling(serve):
    assert clients.bodies(serve("bodies"), ["rice", "tea"], RESPELLED) == {
        kind: [f"{kind} #2", f"{kind} #1"] for kind in RESPELLED}


def test_dummy_credentials_match(serve):
    assert clients.credentials(serve("credentials", "--order", "strict"), "dummy") == CREDENTIALS


def test_the_rules_of_the_recording_cover_other_values(serve):
    assert clients.rules(serve("rules", "--order", "strict"), 77) == under_rules(77)


def test_a_fault_is_injected_into_an_old_recording_and_says_so(serve):
    answer = serve("http1", config='[[rule]]\nfault.status = 503').get(clients.HTTPS + "/zipped")
    assert (answer.status_code, answer.headers["X-Ouli-Fault"]) == (503, "status")


def test_callers_get_their_own_answers_in_another_order(serve):
    assert second.callers(serve("callers"), ["bob", "ada"]) == (["bob", "ada"], ["bob", "ada"])


def test_a_dummy_comes_back_in_the_place_of_the_recorded_secret(serve):
    assert second.own_secret(serve("own_secret"), "dummy-password") == {"user": "ada", "password": "dummy-password"}


def test_the_list_of_what_was_redacted_is_read(ouli):
    assert "password" in ouli.run("secrets", *files_of("own_secret")).stdout
