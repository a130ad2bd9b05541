"""Upstream proxies, client certificates and reverse listeners."""

import asyncio
import gzip
import ssl

import pytest
import requests
import websockets
from deploy_support import Tinyproxy, snippet, summary

from harness import PATIENCE, Origin, closed_address, free_port


@pytest.fixture
def corporate(tmp_path):
    with Tinyproxy(tmp_path, "BasicAuth alice s3cret-pw") as proxy:
        proxy.url = f"http://alice:s3cret%2Dpw@{proxy.address}"
        yield proxy


@pytest.fixture
def guarded_origin(authority):
    """Demands a client certificate."""
    context = authority.server_context()
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(authority.file)
    with Origin(tls=context) as server:
        yield server


def refusal(answer):
    return answer.status_code, answer.headers.get("X-Ouli-Error")


def reverse(ouli, mode, url, *flags):
    """A daemon, and the URL of its reverse listener."""
    daemon = ouli.start(mode, "--reverse", f"127.0.0.1:0={url}", *flags)
    return daemon, "http://" + daemon.process.stdout.readline().split()[2]


def direct(url, method="GET", **options):
    with requests.Session() as session:
        session.trust_env = False
        return session.request(method, url, allow_redirects=False, timeout=PATIENCE, **options)


def test_an_upstream_proxy_carries_http_and_https_and_keeps_its_password(ouli, corporate, origin, tls_origin):
    urls = [origin.url("/plain"), tls_origin.url("/secure")]
    with ouli.record("--upstream-proxy", corporate.url, "--log-level", "debug") as proxy:
        assert [proxy.get(url).text for url in urls] == ["GET /plain #1", "GET /secure #1"]
    seen = [f"GET {urls[0]}", f"CONNECT {tls_origin.address}"]
    assert corporate.requests() == seen
    assert not any(server.requests[0].header("Proxy-Authorization") for server in (origin, tls_origin))
    kept = proxy.log + ouli.run("show", ouli.file()).stdout
    assert "s3cret" not in kept and "YWxpY2U6" not in kept

    with ouli.replay("--upstream-proxy", corporate.url) as proxy:
        assert [proxy.get(url).text for url in urls] == ["GET /plain #1", "GET /secure #1"]
    assert corporate.requests() == seen


@pytest.mark.parametrize("credentials", ["", "alice:wrong@"])
def test_a_refusal_by_the_upstream_proxy_is_an_error_and_not_recorded(ouli, corporate, any_origin, credentials):
    with ouli.record("--upstream-proxy", f"http://{credentials}{corporate.address}") as proxy:
        answer = proxy.get(any_origin.url())
    assert refusal(answer) == (502, "upstream") and "upstream proxy" in answer.json()["message"]
    assert not any_origin.requests and not ouli.file().exists()


def test_an_upstream_proxy_that_is_down_is_named(ouli, any_origin):
    with closed_address() as address:
        answer = ouli.record("--upstream-proxy", address).get(any_origin.url())
    assert refusal(answer) == (502, "upstream") and "upstream proxy" in answer.json()["message"]


@pytest.mark.parametrize("no_proxy, bypassed", [
    ("other.test, 127.0.0.1", True), ("127.0.0.0/8", True), ("*", True), ("127.0.0.1:{port}", True),
    ("127.0.0.1:1", False), ("27.0.0.1", False), ("127.1.0.0/16", False),
])
def test_run_takes_the_proxy_that_was_set_and_honours_no_proxy(ouli, corporate, tls_origin, no_proxy, bypassed):
    env = {"HTTP_PROXY": corporate.url, "NO_PROXY": no_proxy.format(port=tls_origin.port)}
    assert summary(ouli.run("run", "--", "curl", "-fsS", tls_origin.url(), env=env)) == (0, 1, 0, 0)
    assert corporate.requests() == ([] if bypassed else [f"CONNECT {tls_origin.address}"])


def test_a_passed_through_host_goes_through_the_upstream_proxy_unopened(ouli, corporate, tls_origin, authority):
    proxy = ouli.replay("--upstream-proxy", corporate.url, "--pass-through", "127.0.0.1")
    assert proxy.get(tls_origin.url(), verify=str(authority.file)).text == "GET / #1"
    assert corporate.requests() == [f"CONNECT {tls_origin.address}"]


@pytest.mark.parametrize("detour", [False, True], ids=["directly", "through-another-proxy"])
def test_a_request_that_loops_back_is_refused(ouli, any_origin, detour):
    own = f"127.0.0.1:{free_port()}"
    with Tinyproxy(ouli.root, f"Upstream http {own}") as other:
        proxy = ouli.record("--listen", own, "--upstream-proxy", other.address if detour else own)
        answer = proxy.get(any_origin.url())
        assert answer.status_code >= 500 and answer.headers["X-Ouli-Error"]
        proxy.wait_for_log("loop")
        assert len(other.requests()) == detour and not any_origin.requests
    proxy.stop()
    assert not ouli.file().exists()


def test_a_reverse_listener_that_stands_for_itself_is_refused(ouli):
    own = f"127.0.0.1:{free_port()}"
    ouli.record("--reverse", f"{own}=http://{own}")
    assert "loop" in direct(f"http://{own}/").json()["message"]


def test_a_client_certificate_is_shown_only_where_its_rule_applies(ouli, authority, guarded_origin):
    certificate, key = authority.issue(["client"])
    certificate.rename(ouli.root / "client.pem")
    key.rename(ouli.root / "client-key.pem")
    ouli.configure(snippet("protocols.md", "client_cert").replace("ledger.corp.example", "127.0.0.1"))
    with ouli.record() as proxy, proxy.session() as session:
        assert session.get(guarded_origin.url("/v1/books")).text == "GET /v1/books #1"
        assert refusal(session.get(guarded_origin.url("/other"))) == (502, "upstream")
        assert refusal(session.get(guarded_origin.url("/v1/books", host="localhost"))) == (502, "upstream")
    assert len(guarded_origin.requests) == 1

    (ouli.root / "client-key.pem").unlink()
    assert ouli.replay().get(guarded_origin.url("/v1/books")).text == "GET /v1/books #1"
    assert "client-key.pem" in ouli.run("run", "--mode", "record", "--", "true", status=2).stderr


def test_one_file_may_hold_certificate_and_key_but_they_must_be_a_pair(ouli, authority, guarded_origin):
    (certificate, key), (_, other_key) = authority.issue(["client"]), authority.issue(["other"])
    ouli.configure('[[rule]]\nclient_cert = "both.pem"')
    (ouli.root / "both.pem").write_text(certificate.read_text() + key.read_text())
    assert ouli.run("run", "--", "curl", "-fsS", guarded_origin.url()).stdout == "GET / #1"
    (ouli.root / "both.pem").write_text(certificate.read_text() + other_key.read_text())
    assert "both.pem" in ouli.run("run", "--", "true", status=2).stderr


@pytest.mark.sanitized
def test_reverse_and_forward_share_their_recordings(ouli, any_origin):
    daemon, base = reverse(ouli, "record", any_origin.url("/api/"))
    assert direct(f"{base}/a?x=1", "POST", json={"n": 1}).text == "POST /api/a?x=1 #1"
    assert daemon.get(any_origin.url("/api/b")).text == "GET /api/b #2"
    assert direct(f"{base}/c", headers={"X-Ouli-Recording": "named"}).text == "GET /api/c #3"
    assert any_origin.requests[0].header("Host") == any_origin.address
    daemon.stop()
    any_origin.stop()

    daemon, base = reverse(ouli, "replay", any_origin.url("/api"))
    assert daemon.post(any_origin.url("/api/a?x=1"), json={"n": 1}).text == "POST /api/a?x=1 #1"
    assert direct(f"{base}/b").text == "GET /api/b #2"
    assert refusal(direct(f"{base}/c")) == (502, "miss") and len(ouli.interactions("named")) == 1


def test_redirects_stay_on_the_reverse_listener(ouli, tls_origin):
    url = tls_origin.url
    rewritten = {url("/api/next?a=1#b"): "{}/next?a=1#b", "/api/next": "/next", "next": "next",
                 url("/apiary"): url("/apiary"), "https://other.test/api/next": "https://other.test/api/next"}
    for number, location in enumerate(rewritten):
        tls_origin.on(f"/api/{number}", status=302, headers={"Location": location})
    for mode in ("record", "replay"):
        daemon, base = reverse(ouli, mode, url("/api"))
        with daemon:
            seen = [direct(f"{base}/{number}").headers["Location"] for number in range(len(rewritten))]
        assert seen == [location.format(base) for location in rewritten.values()]
    assert ouli.replay().get(url("/api/0"), allow_redirects=False).headers["Location"] == url("/api/next?a=1#b")


@pytest.mark.parametrize("scheme, flag, version", [
    ("http", "--http1.1", "1.1"), ("http", "--http2-prior-knowledge", "2"),
    ("https", "--http1.1", "1.1"), ("https", "--http2", "2"),
])
def test_a_reverse_listener_speaks_tls_and_http2(ouli, tls_origin, scheme, flag, version):
    tls_origin.on("/packed", gzip.compress(b"hello"), headers={"Content-Encoding": "gzip"})
    for mode in ("record", "replay"):
        daemon, base = reverse(ouli, mode, tls_origin.url(""))
        with daemon:
            output = daemon.curl("--noproxy", "*", flag, "--compressed", "-w", " %{http_version}",
                                 base.replace("http", scheme) + "/packed")
        assert output.decode() == f"hello {version}"
    assert len(tls_origin.requests) == 1


def test_a_websocket_passes_a_reverse_listener_and_an_upstream_proxy(ouli, corporate):
    async def shout(socket):
        await socket.send(f"{(await socket.recv()).upper()} at {socket.path}")

    async def talk(mode, url):
        daemon, base = reverse(ouli, mode, url, "--upstream-proxy", corporate.url)
        async with websockets.connect(base.replace("http", "ws") + "/room") as socket:
            await socket.send("hello")
            answer = await socket.recv()
        await asyncio.to_thread(daemon.stop)
        return answer

    async def record_and_replay():
        async with websockets.serve(shout, "127.0.0.1", 0) as server:
            url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/chat"
            live = await talk("record", url)
        return live, await talk("replay", url)

    assert asyncio.run(record_and_replay()) == ("HELLO at /chat/room",) * 2
    assert len(corporate.requests()) == 1


def test_a_token_guards_a_reverse_listener(ouli, origin):
    _, base = reverse(ouli, "record", origin.url(), "--token", "secret")
    assert refusal(direct(base))[1] == "auth" and not origin.requests
    assert direct(base, headers={"Proxy-Authorization": "Bearer secret"}).text == "GET / #1"
    assert not origin.requests[0].header("Proxy-Authorization")
