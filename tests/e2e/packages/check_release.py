"""The files that scripts/release built. scripts/check-release runs this, as root."""

import contextlib
import json
import os
import shlex
import shutil
import socket
import subprocess
import tarfile
import threading
import time
from pathlib import Path

import pytest
from walkthrough import Walkthrough

DIST = Path(os.environ["OULI_DIST"])
CLEAN_ROOT = Path(os.environ["OULI_CLEAN_ROOT"])
PROCESSORS = {"x86-64": ("x86_64", []), "without AVX2": ("x86_64", ["qemu-x86_64", "-cpu", "qemu64"]),
              "arm64": ("aarch64", ["qemu-aarch64"])}
SECRET = "ghp_" + "a1B2c3" * 6


def package(pattern):
    [file] = DIST.glob(pattern)
    return file


def unpack(machine, folder):
    with tarfile.open(package(f"*-linux-{machine}.tar.gz")) as archive:
        archive.extractall(folder)
    [unpacked] = folder.glob(f"ouli-*-{machine}")
    return unpacked


def instead(*command):
    """A prefix that runs this command in the place of the binary under test."""
    return ["sh", "-c", f'shift; exec {shlex.join(map(str, command))} "$@"', "sh"]


@pytest.fixture
def empty_root(ouli):
    """Makes ouli's folder a root that holds the binary alone. Gives the options to run it there."""
    shutil.move(unpack("x86_64", ouli.root) / "ouli", ouli.root)
    return {"prefix": instead(shutil.which("chroot"), ouli.root, "/ouli"),
            "env": {"XDG_STATE_HOME": "/state", "OULI_UPSTREAM_CA": None}}


def put(ouli, path, text):
    file = ouli.root / path.lstrip("/")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)


def test_the_checksums_cover_every_file():
    checked = subprocess.check_output(["sha256sum", "--check", "SHA256SUMS"], cwd=DIST, text=True)
    assert checked.count(": OK") == len(list(DIST.iterdir())) - 1


@pytest.mark.parametrize("processor", PROCESSORS)
def test_it_records_and_replays_on_each_processor(ouli, tls_origin, processor):
    machine, emulator = PROCESSORS[processor]
    unpacked = unpack(machine, ouli.root)
    assert {"libc6", "libssl", "LGPL-2.1", "VERSIONS"} < {file.name for file in (unpacked / "licenses").iterdir()}
    assert "INTERP" not in subprocess.check_output(["readelf", "--segments", unpacked / "ouli"], text=True)
    prefix = instead(*emulator, unpacked / "ouli")
    url = tls_origin.on("/page", "words " * 5000 + SECRET + " end")
    ouli.run("run", "--compression", "zstd", "--", "curl", "-sSf", url, prefix=prefix)
    tls_origin.stop()
    # What one processor wrote, with its own code for checksums, another reads.
    for reader in (prefix, instead(unpack("x86_64", ouli.root / "other") / "ouli")):
        answer = ouli.run("run", "--mode", "replay", "--", "curl", "-sSf", url, prefix=reader).stdout
        assert answer.startswith("words " * 5000) and answer.endswith(" end") and SECRET not in answer


def test_it_records_and_replays_in_an_empty_root(ouli, origin, empty_root):
    with ouli.record(**empty_root) as proxy:
        live = proxy.get(origin.url()).text
    origin.stop()
    with ouli.replay(**empty_root) as proxy:
        assert proxy.get(origin.url()).text == live


@pytest.mark.parametrize("bundle", [None, "/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt",
                                    "/etc/ssl/ca-bundle.pem", "/etc/ssl/cert.pem"])
def test_it_finds_the_roots_of_each_distribution(ouli, tls_origin, authority, empty_root, bundle):
    if bundle:
        put(ouli, bundle, authority.file.read_text())
    with ouli.record(**empty_root) as proxy:
        proxy.curl(tls_origin.url(), status=None)
    assert len(tls_origin.requests) == (1 if bundle else 0)


@contextlib.contextmanager
def name_server():
    """Answers every question for an IPv4 address with 127.0.0.1."""
    def serve():
        with contextlib.suppress(OSError):
            while True:
                query, client = server.recvfrom(512)
                question = query[12:query.index(b"\0", 12) + 5]
                is_ipv4 = question.endswith(b"\0\1\0\1")
                answer = b"\xc0\x0c\0\1\0\1\0\0\0\x3c\0\4\x7f\0\0\1" * is_ipv4
                server.sendto(query[:2] + b"\x81\x80\0\1\0" + bytes([is_ipv4]) + bytes(4) + question + answer, client)

    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.84.84.53", 53))
        threading.Thread(target=serve, daemon=True).start()
        yield server.getsockname()[0]


def test_it_resolves_names_without_the_systems_modules(ouli, origin, empty_root):
    put(ouli, "/etc/nsswitch.conf", "hosts: mdns4_minimal [UNAVAIL=return] resolve\n")
    put(ouli, "/etc/hosts", "127.0.0.1 listed.test\n")
    with name_server() as address:
        put(ouli, "/etc/resolv.conf", f"nameserver {address}\n")
        with ouli.record(**empty_root) as proxy:
            assert [proxy.get(origin.url(host=host)).status_code for host in ("listed.test", "asked.test")] == [200] * 2


@pytest.mark.parametrize("encoding, charset, text", [
    ("utf-16", "windows-1252", "€ é"), ("utf-16-be", "Shift_JIS", "日本語"), ("utf-32", "ISO-8859-1", "é"),
    ("utf-8", "GBK", "中文"), ("utf-16", "utf-16le", "😀 é"), ("utf-8", "koi8-r", "мир")])
def test_it_converts_charsets_without_the_systems_modules(ouli, empty_root, encoding, charset, text):
    headers = [{"name": "Content-Type", "value": f"text/plain; charset={charset}"}]
    entry = {"request": {"method": "GET", "url": "http://shop.test/", "headers": []},
             "response": {"status": 200, "headers": headers, "content": {"text": text}}}
    (ouli.root / "in.har").write_text(json.dumps({"log": {"entries": [entry]}}, ensure_ascii=False), encoding)
    ouli.run("import", "in.har", "-o", "recordings/default.ouli", **empty_root)
    with ouli.replay(**empty_root) as proxy:
        assert proxy.get("http://shop.test/").content == text.encode(charset)


def copy_node(root):
    """This machine's, since Debian's own is too old for the plugins."""
    node, npm = (Path(shutil.which(name)).resolve() for name in ("node", "npm"))
    libraries = [word for word in subprocess.check_output(["ldd", node], text=True).split() if word.startswith("/")]
    files = [file for file in (node, npm.parents[1], *libraries, Path("/usr/share/nodejs")) if os.path.exists(file)]
    subprocess.check_call(["cp", "--recursive", "--dereference", "--no-clobber", "--parents", "-t", root, *files])
    for name, target in (("node", node), ("npm", npm)):
        with contextlib.suppress(FileExistsError):
            (root / "usr/local/bin" / name).symlink_to(target)


NODE_TEST = """
echo "require('node:test')('asks', async () => { await require('ouli').stub('/', { body: 'hi' });
  require('assert').equal(await (await fetch('https://shop.test/')).text(), 'hi'); });" > a.test.js
node --require ouli/node-test --test
"""
INSTALLATIONS = {
    "archive": ("*-x86_64.tar.gz", "tar xf ouli-*.tar.gz && install ouli-*/ouli /usr/local/bin"),
    "wheel": ("*_x86_64.whl", "python3 -m venv --system-site-packages v && . v/bin/activate && pip install ouli-*.whl"),
    "npm": ("*.tgz", "npm install --offline --save-optional ./ouli-linux-*.tgz && "
                     "npm install --offline --save-dev ./ouli-[0-9]*.tgz && PATH=$PWD/node_modules/.bin:$PATH"
            + NODE_TEST),
    "deb": ("*.deb", "apt-get update && apt-get install --yes ./ouli_*.deb"),
}


@pytest.mark.timeout(600)
@pytest.mark.parametrize("kind", INSTALLATIONS)
def test_a_new_user_installs_it_and_walks_through_in_a_minute(tmp_path, kind):
    pattern, installation = INSTALLATIONS[kind]
    root = tmp_path / "root"
    subprocess.check_call(["cp", "--archive", CLEAN_ROOT, root])
    assert not list(root.glob("usr/bin/*gcc*")) and not list(root.glob("usr/bin/clang*"))
    for file in DIST.glob(pattern):
        shutil.copy(file, root / "root")
    if kind == "npm":
        copy_node(root)
    walkthrough = Walkthrough(with_pytest=kind == "wheel")
    script = f"set -e\n{{\n{installation}\n}} >&2\nset +e\n{walkthrough.script}"

    start = time.monotonic()
    done = subprocess.run(["unshare", "--pid", "--fork", "--mount-proc", "--root", root, "--wd", "/root", "bash", "-c",
                           script], env={"PATH": "/usr/local/bin:/usr/sbin:/usr/bin", "HOME": "/root"}, text=True,
                          stdin=subprocess.DEVNULL, capture_output=True)
    seconds = time.monotonic() - start
    shutil.rmtree(root)
    print(f"{kind}: installed and walked through in {seconds:.1f} s")
    assert done.returncode == 0, done.stderr
    walkthrough.check(done.stdout)
    assert seconds < 60
