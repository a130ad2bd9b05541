"""CONNECT, the certificates that Ouli shows inside it, and the ones that it demands of origins."""

import ssl
import stat
import subprocess

import pytest

from harness import Origin, raw_request


def inner_get(address, path="/"):
    return f"GET {path} HTTP/1.1\r\nHost: {address}\r\n\r\n"


def leaf_for(proxy, host):
    with proxy.tunnel(f"{host}:443") as wire:
        return ssl.DER_cert_to_PEM_cert(wire.socket.getpeercert(binary_form=True))


def test_plain_http_inside_connect_matches_the_absolute_form(ouli, origin):
    with ouli.record() as proxy, proxy.tunnel(origin.address, tls=False) as wire:
        recorded = wire.ask(inner_get(origin.address))
    with ouli.replay() as proxy:
        assert proxy.ask(origin.url()) == recorded
    assert recorded.body == b"GET / #1"


def test_an_absolute_https_url_matches_the_tunnelled_request(ouli, tls_origin):
    with ouli.record() as proxy:
        assert proxy.ask(tls_origin.url()).body == b"GET / #1"
    with ouli.replay() as proxy:
        assert proxy.get(tls_origin.url()).text == "GET / #1"
        assert proxy.ask(f"http://{tls_origin.address}/").refusal == (502, "miss")


@pytest.mark.sanitized
def test_bytes_sent_along_with_connect_are_not_lost(ouli, origin):
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.send(f"CONNECT {origin.address} HTTP/1.0\r\n\r\n" + inner_get(origin.address))
        assert wire.read_head().status == 200
        assert wire.read_response().body == b"GET / #1"


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3], ids=["1.2", "1.3"])
def test_both_tls_versions_work_on_both_sides(ouli, authority, version):
    serving = authority.server_context()
    serving.maximum_version = version
    with Origin(tls=serving) as origin, ouli.record() as proxy, proxy.tunnel(origin.address, tls=False) as wire:
        asking = ssl.create_default_context(cafile=ouli.ca_file)
        asking.maximum_version = version
        wire.start_tls(asking, origin.host)
        assert wire.ask(inner_get(origin.address)).body == b"GET / #1"


def test_leaf_certificates_pass_strict_verification_and_are_cached(ouli):
    long_name = "a" * 60 + "." + "b" * 60 + ".example"
    with ouli.replay() as proxy:
        for host in ("api.example", "localhost", "xn--bcher-kva.example", long_name, "127.0.0.1", "[::1]"):
            leaf = leaf_for(proxy, host)
            check = "-verify_ip" if host in ("127.0.0.1", "[::1]") else "-verify_hostname"
            verified = subprocess.run(["openssl", "verify", "-x509_strict", "-purpose", "sslserver", "-auth_level", "2",
                                       check, host.strip("[]"), "-CAfile", ouli.ca_file],
                                      input=leaf, text=True, capture_output=True)
            assert verified.returncode == 0, (host, verified.stdout, verified.stderr)
            assert leaf_for(proxy, host) == leaf


def test_the_ca_is_made_once_per_user_with_a_private_key(ouli):
    ouli.replay(prefix=["sh", "-c", 'umask 0; exec "$@"', "sh"]).stop()
    first = ouli.ca_file.read_text()
    keys = [file for file in ouli.ca_dir.iterdir() if b"PRIVATE KEY" in file.read_bytes()]
    assert [stat.S_IMODE(key.stat().st_mode) for key in keys] == [0o600]
    assert "PRIVATE KEY" not in first
    assert ouli.run("ca").stdout == first
    assert ouli.run("ca", "--ca-dir", "another-user").stdout != first


@pytest.mark.concurrency
def test_daemons_that_first_start_together_share_one_ca(ouli):
    daemons = [ouli.spawn("replay", "--listen", "127.0.0.1:0") for _ in range(8)]
    for daemon in daemons:
        daemon.wait_until_ready()
    assert all("BEGIN CERTIFICATE" in leaf_for(daemon, "api.example") for daemon in daemons)


@pytest.mark.sanitized
def test_a_client_that_distrusts_the_ca_is_told_of_in_the_log(ouli, tls_origin, authority):
    with ouli.record() as proxy:
        proxy.curl("--cacert", authority.file, tls_origin.url(), status=60)
        proxy.wait_for_log("certificate")
        assert proxy.get(tls_origin.url()).text == "GET / #1"


def test_the_origin_is_sent_its_name_but_never_an_address_as_sni(ouli, authority):
    names = []
    context = authority.server_context()
    context.sni_callback = lambda _socket, name, _context: names.append(name)
    with Origin(tls=context) as origin, ouli.record() as proxy:
        assert [proxy.get(origin.url(host=host)).status_code for host in ("localhost", "127.0.0.1")] == [200, 200]
    assert names == ["localhost", None]


@pytest.mark.parametrize("certificate, env, host, cause", [
    ({}, {"OULI_UPSTREAM_CA": None}, "localhost", "issuer"),
    ({"days": -1}, {}, "localhost", "expired"),
    ({"names": ["other.example"]}, {}, "localhost", "hostname mismatch"),
    ({"names": ["localhost"]}, {}, "127.0.0.1", "address mismatch"),
], ids=["unknown CA", "expired", "other name", "other address"])
def test_a_bad_origin_certificate_is_refused_unless_insecure(ouli, authority, certificate, env, host, cause):
    with Origin(tls=authority.server_context(**certificate)) as origin:
        with ouli.record(env=env) as proxy:
            answer = proxy.ask(origin.url(host=host))
        assert answer.refusal == (502, "upstream")
        assert cause in answer.json()["message"].lower()
        assert not origin.requests
        with ouli.record("--insecure-upstream", env=env) as proxy:
            assert proxy.get(origin.url(host=host)).status_code == 200


def test_system_roots_are_trusted_by_default(ouli, tls_origin, authority):
    with ouli.record(env={"OULI_UPSTREAM_CA": None, "SSL_CERT_FILE": authority.file}) as proxy:
        assert proxy.get(tls_origin.url()).status_code == 200


@pytest.mark.sanitized
@pytest.mark.parametrize("garbage", [b"\x16\x03\x01\x00\x05hello", b"SSH-2.0-OpenSSH_9.2\r\n\r\n"], ids=["TLS", "SSH"])
def test_a_tunnel_that_carries_no_http_is_closed_and_harms_nobody(ouli, origin, garbage):
    with ouli.record() as proxy, proxy.tunnel(origin.address, tls=False) as wire:
        wire.send(garbage)
        wire.read_to_end()
        assert proxy.ask(origin.url()).body == b"GET / #1"


def test_a_request_that_names_ouli_as_its_origin_does_not_loop(ouli):
    with ouli.record() as proxy, proxy.connect() as wire:
        answer = wire.ask(raw_request(f"{proxy.url}/again"))
    # A loop would end in an error too, once the connections ran out.
    assert answer.refusal == (502, "upstream") and "loop" in answer.json()["message"]
