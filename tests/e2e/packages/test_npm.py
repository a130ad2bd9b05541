"""The npm packages, installed from files and from a registry, on this platform and as if on others."""

import json
import platform
import shutil
import signal
import subprocess
import tarfile

import pytest
from package_support import bundle, output_of

from harness import BINARY

CPU = {"x86_64": "x64", "aarch64": "arm64"}[platform.machine()]
TEST = """
require('node:test')('asks', async () => console.log(await (await fetch(process.env.URL)).text()));
"""


@pytest.fixture(scope="module")
def tarballs(tmp_path_factory):
    return sorted(bundle(tmp_path_factory.mktemp("release"), "x86_64", "aarch64").glob("*.tgz"))


class Project:
    def __init__(self, ouli, registry):
        self.root = ouli.root
        self.env = {**ouli.env, "npm_config_registry": registry.url("/"), "npm_config_cache": str(ouli.root / "cache"),
                    "npm_config_audit": "false", "npm_config_update_notifier": "false"}
        self.env.pop("OULI_BINARY", None)
        (self.root / "package.json").write_text("{}")
        (self.root / "a.test.js").write_text(TEST)

    def run(self, *command, status=0, **variables):
        return output_of(*command, status=status, cwd=self.root, env={**self.env, **variables})

    def run_tests(self, **options):
        return self.run("node", "--require", "ouli/node-test", "--test", **options)

    def binaries(self):
        return [file.parent.name for file in self.root.glob("node_modules/@ouli/*/ouli")]


@pytest.fixture
def project(ouli, origin, tarballs):
    """The origin is its registry, and holds the packages."""
    for file in tarballs:
        with tarfile.open(file) as archive:
            manifest = json.load(archive.extractfile("package/package.json"))
        assert "private" not in manifest
        name, version = manifest["name"], manifest["version"]
        release = {**manifest, "dist": {"tarball": origin.on(f"/{file.name}", file.read_bytes())}}
        origin.on("/" + name.replace("/", "%2f"),
                  {"name": name, "dist-tags": {"latest": version}, "versions": {version: release}})
    return Project(ouli, origin)


def test_a_registry_gives_the_binary_of_this_platform_and_a_test_replays(project, origin):
    project.run("npm", "install", "--save-dev", "ouli")
    assert project.binaries() == [f"linux-{CPU}"]
    version = output_of(BINARY, "--version")
    for way in (["node_modules/.bin/ouli"], ["node", "node_modules/.bin/ouli"]):
        assert project.run(*way, "--version") == version
        assert project.run(*way, "run", "--", "sh", "-c", 'echo "$0"; exit 7', "a  $b", status=7).startswith("a  $b\n")
    project.run("node", "-e", "require('ouli/jest-preset'); require('ouli').stub; import('ouli/vitest')")

    url = origin.on("/weather", "sunny")
    project.run_tests(URL=url)
    origin.stop()
    output = project.run_tests(URL=url, CI="true")
    assert "sunny" in output and "1 replayed" in output


@pytest.mark.parametrize("source", ["registry", "files"])
def test_one_lock_file_serves_every_platform(project, origin, tarballs, source):
    if source == "files":
        main, *binaries = (shutil.copy(file, project.root) for file in tarballs)
        project.run("npm", "install", "--save-optional", *binaries)
    project.run("npm", "install", "--save-dev", main if source == "files" else "ouli")
    for system, cpu, expected in [("darwin", "arm64", []), ("win32", "x64", []), ("linux", "arm64", ["linux-arm64"])]:
        project.run("npm", "ci", f"--os={system}", f"--cpu={cpu}")
        assert project.binaries() == expected and (project.root / "node_modules/ouli/index.cjs").exists()
    assert bool(origin.requests) == (source == "registry")


def test_without_a_binary_the_command_and_the_plugin_say_why(project):
    project.run("npm", "install", "--save-dev", "--os=darwin", "--cpu=arm64", "ouli")
    path = f"{project.root}/node_modules/.bin:{project.env['PATH']}"
    for field, value, cause in [("platform", "darwin", "Linux only, and this is darwin"),
                                ("arch", "riscv64", "no binary for riscv64"),
                                ("arch", CPU, f"optional dependency @ouli/linux-{CPU}")]:
        (project.root / "other.cjs").write_text(f"Object.defineProperty(process, '{field}', {{ value: '{value}' }});")
        there = {"PATH": path, "NODE_OPTIONS": "--require ./other.cjs"}
        [line] = project.run("ouli", "--version", status=127, **there).splitlines()
        assert cause in line and cause in project.run_tests(status=1, **there)


def test_the_command_becomes_the_binary_so_that_signals_reach_it(project):
    project.run("npm", "install", "--save-dev", "ouli")
    command = ["node_modules/.bin/ouli", "run", "--", "sh", "-c", "echo $PPID; exec sleep 60"]
    with subprocess.Popen(command, cwd=project.root, env=project.env, stdout=subprocess.PIPE) as process:
        parent = int(process.stdout.readline())
        process.terminate()
    assert parent == process.pid and process.returncode == 128 + signal.SIGTERM
