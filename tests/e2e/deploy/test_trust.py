"""Clients trust Ouli cheaply, and go on verifying the hosts that they reach without it."""

import re
import subprocess
from pathlib import Path

import pytest
from deploy_support import PYTHON, summary
from test_clients import PRINTERS, SOURCES

from harness import PROJECT, Authority, Origin

CLIENTS = {**PRINTERS, "java": ["java", SOURCES / "Get.java"]}
WAYS_ROUND = {"pass-through": {"OULI_PASS_THROUGH": "localhost"}, "NO_PROXY": {"NO_PROXY": "localhost"}}
MODULES = {"NODE_PATH": PROJECT / "tests/node_modules"}


@pytest.fixture
def stranger(tmp_path_factory):
    """An origin whose certificate nobody trusts."""
    with Origin(tls=Authority(tmp_path_factory.mktemp("stranger")).server_context()) as origin:
        yield origin


def python(ouli, script, *arguments, **env):
    return ouli.run("run", "--", PYTHON, "-c", script, *arguments, env=env).stdout.split()


@pytest.mark.parametrize("way", WAYS_ROUND)
@pytest.mark.parametrize("client", CLIENTS)
def test_a_host_that_goes_round_ouli_is_verified(ouli, authority, tls_origin, stranger, client, way):
    def get(origin):
        env = {**WAYS_ROUND[way], "SSL_CERT_FILE": authority.file, "NODE_EXTRA_CA_CERTS": authority.file}
        return ouli.run("run", "--mode", "replay", "--", *CLIENTS[client], origin.url(host="localhost"), env=env,
                        status=None)

    done = get(tls_origin)
    assert done.stdout.startswith("GET / #1") and summary(done) == (0, 0, 0, 0)
    assert "GET /" not in get(stranger).stdout and not stranger.requests


@pytest.mark.parametrize("way", WAYS_ROUND)
@pytest.mark.parametrize("client", ["node-fetch", "node-http"])
def test_node_keeps_its_own_roots_for_such_a_host(ouli, authority, tls_origin, stranger, client, way):
    def get(origin):
        # The flag makes Node take its roots from OpenSSL's variable.
        env = {**WAYS_ROUND[way], "SSL_CERT_FILE": authority.file, "NODE_OPTIONS": "--use-openssl-ca"}
        return ouli.run("run", "--", *CLIENTS[client], origin.url(host="localhost"), env=env, status=None)

    assert get(tls_origin).stdout.startswith("GET / #1")
    assert "UNABLE_TO_VERIFY_LEAF_SIGNATURE" in get(stranger).stderr and not stranger.requests


@pytest.mark.parametrize("client", ["urllib", "requests", "httpx"])
def test_python_opens_one_certificate_and_no_bundle(ouli, tls_origin, client):
    ouli.run("run", "--", "strace", "-o", "calls", "-e", "trace=openat", *PRINTERS[client], tls_origin.url())
    opened = re.findall(r'/clients/\w+(\.pem[^"]*)"', (ouli.root / "calls").read_text())
    assert len(opened) == 1 and opened[0].startswith(".pem.d/")


def test_the_hashed_folder_is_what_openssl_would_make_of_the_bundle(ouli, authority):
    (ouli.root / "odd.pem").write_text("-----BEGIN CERTIFICATE-----\nMIIB\n-----END CERTIFICATE-----\n" + "".join(
        authority.issue(["twin"])[0].read_text() for _ in range(2)))
    bundle, = python(ouli, "import os; print(os.environ['SSL_CERT_FILE'])", SSL_CERT_FILE="odd.pem")
    (ouli.root / "hashed").mkdir()
    for index, pem in enumerate(re.findall(r"-----BEGIN.*?-END.*?\n", Path(bundle).read_text(), re.DOTALL)):
        (ouli.root / f"hashed/{index}.pem").write_text(pem)
    subprocess.run(["openssl", "rehash", ouli.root / "hashed"], capture_output=True, check=True)

    def entries(folder):
        files = list(folder.glob("*.[0-9]"))
        return {file.name for file in files}, {(file.stem, file.read_text()) for file in files}

    names, certificates = entries(Path(bundle + ".d"))
    assert (names, certificates) == entries(ouli.root / "hashed")
    assert len(names) > 100 and any(name.endswith(".1") for name in names)


def test_python_still_lists_every_root(ouli):
    script = """import os, ssl
for context in ssl.create_default_context(), ssl.create_default_context(cafile=os.environ['REQUESTS_CA_BUNDLE']):
    print(len(context.get_ca_certs()), context.cert_store_stats()['x509'])"""
    lazy = python(ouli, script)
    assert lazy == ouli.run("run", "--", PYTHON, "-I", "-c", script).stdout.split() and int(lazy[0]) > 100


def test_python_still_reads_ssl_cert_dir(ouli, authority, tls_origin):
    (ouli.root / "ca.pem").write_text(authority.file.read_text())
    subprocess.run(["openssl", "rehash", ouli.root], capture_output=True, check=True)
    env = {"NO_PROXY": "*", "SSL_CERT_DIR": ouli.root}
    done = ouli.run("run", "--", *PRINTERS["urllib"], tls_origin.url(), env=env)
    assert done.stdout.strip() == "GET / #1"


def test_python_keeps_its_path_and_its_sitecustomize_and_loads_no_ssl(ouli):
    (ouli.root / "sitecustomize.py").write_text("print('mine')")
    script = "import sys, sitecustomize; print(sitecustomize.__file__, 'ssl' in sys.modules, *sys.path)"
    for env in ({}, {"PYTHONPATH": str(ouli.root)}):
        alone = subprocess.run([PYTHON, "-c", script], env={**ouli.env, **env}, capture_output=True, text=True)
        assert python(ouli, script, **env) == alone.stdout.split()
    assert alone.stdout.startswith("mine\n")


def test_python_trusts_ouli_from_a_folder_that_no_list_can_hold(ouli, tls_origin):
    done = ouli.run("run", "--", *PRINTERS["requests"], tls_origin.url(), env={"OULI_CA_DIR": ouli.root / "a:b"})
    assert summary(done) == (0, 1, 0, 0)


def test_node_starts_without_the_slow_variables_but_sees_and_passes_them_on(ouli):
    probe = """const has = (text) => ['NODE_EXTRA_CA_CERTS', 'NODE_USE_ENV_PROXY'].filter((n) => text.includes(n));
        const atStart = require('fs').readFileSync('/proc/self/environ');
        console.log(has(atStart).length, has(Object.keys(process.env)).length);"""
    script = f"""{probe}
        const start = (...words) => new Promise((done) => require('child_process').spawn(...words).on('exit', done));
        const stdio = 'inherit', probe = ['-e', process.argv[1]];
        start(process.execPath, probe, {{stdio}})
          .then(() => start(process.execPath, probe, {{stdio, env: {{...process.env, NODE_OPTIONS: ''}}}}))
          .then(() => start('env', ['node', ...probe], {{stdio}}));"""
    assert ouli.run("run", "--", "node", "-e", script, probe).stdout.splitlines() == ["0 2", "0 2", "2 2", "2 2"]


NODE_WAYS = {
    "a proxy agent": "get({agent: new (require('https-proxy-agent').HttpsProxyAgent)(process.env.https_proxy)})",
    "a context": "get({secureContext: require('tls').createSecureContext()})",
    "a thread": "new (require('worker_threads').Worker)(`require('https').get('${url}', (answer) => "
                "answer.pipe(process.stdout))`, {eval: true})",
    "roots that it lists": "get({ca: require('tls').getCACertificates?.()})",
}


@pytest.mark.parametrize("way", NODE_WAYS)
def test_node_trusts_ouli_with(ouli, tls_origin, way):
    script = """const url = process.argv[1];
        const get = (options) => require('https').get(url, options, (answer) => answer.pipe(process.stdout));"""
    done = ouli.run("run", "--", "node", "-e", script + NODE_WAYS[way], tls_origin.url(), env=MODULES)
    assert (done.stdout, summary(done)) == ("GET / #1", (0, 1, 0, 0))


def test_node_with_roots_of_its_own_trusts_ouli_beside_them(ouli, authority, tls_origin):
    script = "require('https').get(process.argv[1], {ca: require('fs').readFileSync(process.argv[2])})"
    done = ouli.run("run", "--", "node", "-e", script, tls_origin.url(), authority.file)
    assert "1 recorded" in done.stderr and len(tls_origin.requests) == 1


@pytest.mark.parametrize("version", ["-tls1_2", "-tls1_3"])
@pytest.mark.parametrize("offered, chosen", [("P-384:P-256:X25519", "X25519|prime256v1"), ("P-256", "prime256v1"),
                                             ("X25519:P-256", "X25519")])
def test_a_handshake_takes_a_fast_group_sends_one_certificate_and_resumes(ouli, version, offered, chosen):
    proxy = ouli.replay()
    first = handshake(ouli, proxy, version, "-groups", offered, "-showcerts", "-sess_out", "session")
    assert re.search(f"Temp Key: (ECDH, )?({chosen})", first) and first.count("BEGIN CERTIFICATE") == 1
    assert "\nReused, " in handshake(ouli, proxy, version, "-groups", offered, "-sess_in", "session")


def test_a_client_with_only_a_slow_group_is_served(ouli):
    assert "Temp Key: ECDH, secp384r1" in handshake(ouli, ouli.replay(), "-tls1_3", "-groups", "P-384")


def handshake(ouli, proxy, *options):
    command = ["openssl", "s_client", "-proxy", proxy.address, "-connect", "shop.test:443", "-CAfile", proxy.ca_file,
               "-verify_return_error", "-ign_eof", *options]
    return subprocess.run(command, cwd=ouli.root, input="GET / HTTP/1.0\r\nHost: shop.test\r\n\r\n",
                          capture_output=True, text=True, check=True).stdout
