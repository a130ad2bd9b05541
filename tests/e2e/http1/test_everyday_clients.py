"""The main job: record, shut the origin down, replay the same bytes."""

import random
import subprocess

import pytest

from harness import UNRESOLVABLE, Reply, traced

BLOB = random.Random(1).randbytes(300_000)


@pytest.mark.parametrize("options", [[], ["--http1.1"], ["--http1.0"], ["--proxytunnel"]], ids=" ".join)
def test_curl_gets_the_same_bytes(ouli, any_origin, options):
    download = any_origin.on("/blob", BLOB, headers={"ETag": '"v1"'})
    moved = any_origin.on("/moved", status=302, headers={"Location": download})
    (ouli.root / "upload").write_bytes(BLOB * 5)

    def session(proxy):
        return [proxy.curl(*options, "-L", moved),
                proxy.curl(*options, "-F", f"file=@{ouli.root}/upload", any_origin.url("/form")),
                proxy.curl(*options, "-T", ouli.root / "upload", any_origin.url("/put"))]

    live, replayed = ouli.round_trip(any_origin, session)
    assert live == replayed == [BLOB, b"POST /form #3", b"PUT /put #4"]


def test_requests_gets_the_same_answers(ouli, any_origin):
    def session(proxy):
        client = proxy.session()
        answers = [client.get(any_origin.url("/cart")), client.post(any_origin.url("/cart"), json={"item": "é"}),
                   client.get(any_origin.url("/cart")), client.delete(any_origin.url("/cart")),
                   client.head(any_origin.url("/cart")), client.options(any_origin.url("/cart"))]
        return [(answer.status_code, list(answer.headers.items()), answer.text) for answer in answers]

    live, replayed = ouli.round_trip(any_origin, session)
    assert live == replayed
    assert [text for *_, text in live[:3]] == ["GET /cart #1", "POST /cart #2", "GET /cart #3"]


def git(*arguments, env, **options):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"]
    return subprocess.run(["git", *identity, *map(str, arguments)], env=env, check=True, stdout=subprocess.PIPE,
                          **options).stdout


def smart_http(root, env):
    """Answers a request through git's own CGI program."""
    def answer(request):
        variables = {"GIT_PROJECT_ROOT": str(root), "GIT_HTTP_EXPORT_ALL": "1", "REQUEST_METHOD": request.method,
                     "PATH_INFO": request.path, "QUERY_STRING": request.target.partition("?")[2],
                     "CONTENT_TYPE": request.header("Content-Type") or "",
                     "HTTP_CONTENT_ENCODING": request.header("Content-Encoding") or "",
                     "GIT_PROTOCOL": request.header("Git-Protocol") or ""}
        head, _, body = git("http-backend", env={**env, **variables}, input=request.body).partition(b"\r\n\r\n")
        return Reply(iter([body]), headers=[line.split(": ", 1) for line in head.decode().split("\r\n")])

    return answer


def test_git_clones_the_same_repository(ouli, any_origin):
    source = ouli.root / "source"
    git("init", "-q", "-b", "main", source, env=ouli.env)
    (source / "blob").write_bytes(BLOB)
    git("-C", source, "add", ".", env=ouli.env)
    git("-C", source, "commit", "-qm", "Add a blob", env=ouli.env)
    for path in ("/source/info/refs", "/source/git-upload-pack"):
        any_origin.on(path, smart_http(ouli.root, ouli.env))

    def clone(proxy):
        copy = ouli.root / f"copy-{len(ouli.daemons)}"
        git("clone", "-q", any_origin.url("/source"), copy, env=proxy.client_env)
        return git("-C", copy, "rev-parse", "HEAD", env=ouli.env), (copy / "blob").read_bytes() == BLOB

    expected = git("-C", source, "rev-parse", "HEAD", env=ouli.env), True
    assert ouli.round_trip(any_origin, clone) == (expected, expected)


def test_a_miss_is_a_clear_502(ouli, origin):
    with ouli.record() as proxy:
        proxy.get(origin.url("/known"))
    with ouli.replay() as proxy:
        answer = proxy.ask(origin.url("/unknown"))
    assert answer.refusal == (502, "miss")
    assert (answer.header("X-Should-Retry"), answer.header("Content-Type")) == ("false", "application/json")
    assert answer.json()["error"] == "miss"
    assert "/unknown" in answer.json()["message"] and "/unknown" in proxy.log


def test_strict_order_takes_only_the_recorded_conversation(ouli, origin):
    with ouli.record() as proxy:
        for path in ("/a", "/b"):
            proxy.ask(origin.url(path))
    with ouli.replay("--order", "strict") as proxy:
        assert [proxy.ask(origin.url(path)).status for path in ("/b", "/a", "/a", "/b", "/b")] == [
            502, 200, 502, 200, 502]
    with ouli.replay() as proxy:
        assert [proxy.ask(origin.url(path)).body for path in ("/b", "/a")] == [b"GET /b #2", b"GET /a #1"]


def test_replay_neither_resolves_nor_connects(ouli, any_origin):
    unknown = any_origin.url(host=UNRESOLVABLE)
    trace = ouli.root / "trace"

    def system_calls(mode):
        with ouli.start(mode, **traced("trace=connect,openat", trace)) as proxy:
            assert [proxy.ask(url).status for url in (any_origin.url(), unknown)] == [200, 502]
        return trace.read_text()

    recording = system_calls("record")
    assert "connect(" in recording and "/etc/hosts" in recording
    replaying = system_calls("replay")
    assert "default.ouli" in replaying and "connect(" not in replaying and "/etc/hosts" not in replaying
    assert any_origin.connections == 1
