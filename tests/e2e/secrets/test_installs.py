"""Real package managers install from a recording, although their packages mention credentials."""

import base64
import hashlib
import io
import json
import subprocess
import tarfile
import zipfile

from harness import PATIENCE

README = """Connect with postgresql://user:pass@localhost/db, or with https://scott:tiger@example.com/?api_key=abc123

    {"password": "hunter2", "token": "${TOKEN}"}
    Authorization: Bearer SlAV32hkKG
"""


def tarball(manifest):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, text in {"package.json": json.dumps(manifest), "README.md": README}.items():
            entry = tarfile.TarInfo(f"package/{name}")
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
    return packed.getvalue()


def publish(origin, name, version, dependencies=None):
    manifest = {"name": name, "version": version, "dependencies": dependencies or {}}
    packed = tarball(manifest)
    dist = {"tarball": origin.on(f"/files/{name}.tgz", packed),
            "integrity": "sha512-" + base64.b64encode(hashlib.sha512(packed).digest()).decode()}
    origin.on("/" + name.replace("/", "%2f"), {"name": name, "dist-tags": {"latest": version}, "readme": README,
                                               "versions": {version: {**manifest, "dist": dist}}})


def run_in(folder, proxy, *command):
    done = subprocess.run(command, cwd=folder, env={**proxy.client_env, "HOME": str(folder)}, capture_output=True,
                          text=True, timeout=4 * PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr


def test_npm_installs_packages_that_are_named_like_credentials(ouli, origin, tmp_path_factory):
    wanted = {"registry-auth-token": "5.0.2", "@inquirer/password": "4.0.0", "secret": "1.0.0-beta.1"}
    for name, version in wanted.items():
        publish(origin, name, version)
    publish(origin, "app", "1.0.0", {"registry-auth-token": "^5.0.2", "@inquirer/password": ">=4 <5",
                                     "secret": "1.0.0-beta.1"})

    def install(proxy):
        folder = tmp_path_factory.mktemp("npm")
        (folder / "package.json").write_text("{}")
        run_in(folder, proxy, "npm", "install", "app", "--registry", origin.url("/"), "--no-audit",
               "--no-update-notifier", "--fetch-retries=0")
        return {name: json.loads((folder / "node_modules" / name / "package.json").read_text())["version"]
                for name in wanted}

    assert ouli.round_trip(origin, install) == (wanted, wanted)
    assert "0 values redacted" in ouli.run("secrets").stdout


def test_pip_checks_the_hashes_of_a_wheel_and_its_metadata(ouli, origin, tmp_path_factory):
    metadata = f"Metadata-Version: 2.1\nName: dbtool\nVersion: 1.0\n\n{README}".encode()
    packed = io.BytesIO()
    # Stored, so that its text is in plain sight.
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_STORED) as wheel:
        wheel.writestr("dbtool.py", f"USAGE = '''{README}'''\n")
        wheel.writestr("dbtool-1.0.dist-info/METADATA", metadata)
        wheel.writestr("dbtool-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr("dbtool-1.0.dist-info/RECORD", "")
    name, binary = "dbtool-1.0-py3-none-any.whl", {"Content-Type": "binary/octet-stream"}
    origin.on(f"/{name}", packed.getvalue(), headers=binary)
    origin.on(f"/{name}.metadata", metadata, headers=binary)
    origin.on("/simple/dbtool/", f'<a href="/{name}#sha256={hashlib.sha256(packed.getvalue()).hexdigest()}" '
              f'data-dist-info-metadata="sha256={hashlib.sha256(metadata).hexdigest()}">{name}</a>',
              headers={"Content-Type": "text/html"})

    def install(proxy):
        folder = tmp_path_factory.mktemp("pip")
        run_in(folder, proxy, "/usr/bin/python3", "-m", "pip", "--isolated", "install", "dbtool", "--target", "site",
               "--index-url", origin.url("/simple/"), "--disable-pip-version-check", "--no-cache-dir", "--retries=0")
        return README in (folder / "site/dbtool.py").read_text()

    assert ouli.round_trip(origin, install) == (True, True)
    assert {one["url"].rpartition("/")[2] for one in ouli.interactions()} == {"", f"{name}.metadata", name}


def test_a_real_key_goes_from_an_archive_with_a_warning(ouli, origin):
    key = "ghp" + "_q7LwT4mZk29xVb4Hc8RnE5uJ0aYd3Gs6Wp1K"
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_STORED) as archive:
        archive.writestr("ci.env", f"GH={key}\n")
    url = origin.on("/download", packed.getvalue(), headers={"Content-Type": "application/zip"})
    with ouli.record() as proxy:
        proxy.get(url)
    assert f"removed from the response body of GET {url}, which is an archive" in proxy.log
    assert key.encode() not in ouli.file().read_bytes()
