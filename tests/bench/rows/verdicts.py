"""Whether a replayed suite fails just where the live one does: real SDKs, real servers, and edits of the code."""

import contextlib
import os
import runpy
import secrets
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import requests

from figures import Figure
from harness import BINARY, PROJECT, free_port, wait_for
from rig import BenchError, Rig
from rows import row

SOURCES = Path(__file__).parent.parent / "verdicts"
SERVERS = PROJECT / "build/servers"
# The command, with {port} to be filled in, and a path that answers once it is ready.
SERVICES = {
    "minio": ("minio server data --address 127.0.0.1:{port} --console-address 127.0.0.1:{spare} --quiet",
              "/minio/health/cluster"),
    "vault": ("vault server -dev -dev-no-store-token -dev-listen-address=127.0.0.1:{port}",
              "/v1/secret/config"),
    "consul": ("consul agent -dev -http-port={port} -server-port={spare} -dns-port=-1 -grpc-port=-1 "
               "-serf-wan-port=-1 -serf-lan-port={other} -hcl=disable_update_check=true", "/v1/catalog/service/consul"),
}
PEERS = {"vcrpy": "method uri", "vcrpy with bodies": "method uri body"}


class Suite:
    """One service's tests, in a git repository, and the ways to run them."""

    def __init__(self, rig: Rig, service: str) -> None:
        self.service, self.port, self.folder = service, free_port(), rig.folder / service
        self.folder.mkdir()
        self.file = Path(shutil.copy(SOURCES / f"test_{service}.py", self.folder))
        self.source = self.file.read_text()
        shutil.copy(SOURCES / "conftest.py", self.folder)
        for command in (["init", "-q"], ["add", "."]):
            subprocess.run(["git", *command], cwd=self.folder, check=True)
        secret = secrets.token_hex(16)
        self.env = {**rig.ouli.env, "URL": f"http://127.0.0.1:{self.port}", "SECRET": secret,
                    "MINIO_ROOT_USER": "benchmark", "MINIO_ROOT_PASSWORD": secret, "MINIO_UPDATE": "off",
                    "VAULT_DEV_ROOT_TOKEN_ID": secret, "AWS_EC2_METADATA_DISABLED": "true", "OULI_BINARY": str(BINARY),
                    "PYTHONPATH": str(PROJECT / "plugins/python"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
                    "PYTHONDONTWRITEBYTECODE": "1", "PATH": f"{SERVERS / 'bin'}:{os.environ['PATH']}"}

    @contextlib.contextmanager
    def served(self) -> Iterator[None]:
        """By a server that has no state yet."""
        command, probe = SERVICES[self.service]
        shutil.rmtree(self.folder / "data", ignore_errors=True)

        def is_ready() -> bool:
            with contextlib.suppress(requests.ConnectionError):
                answer = requests.get(self.env["URL"] + probe, headers={"X-Vault-Token": self.env["SECRET"]})
                return answer.ok and answer.text != "[]\n"
            return False

        words = command.format(port=self.port, spare=free_port(), other=free_port()).split()
        with subprocess.Popen(words, cwd=self.folder, env=self.env, stdout=subprocess.DEVNULL,
                              stderr=subprocess.DEVNULL) as server:
            try:
                wait_for(is_ready, f"{self.service} to be ready")
                yield
            finally:
                server.kill()

    def run(self, tool: str, mode: str = "replay") -> subprocess.CompletedProcess[str]:
        peer = {"VCR_MODE": "all" if mode == "record" else "none", "VCR_MATCH": PEERS[tool]} if tool in PEERS else {}
        flags = ["-p", "ouli.plugin", "--ouli", "--ouli-mode", mode] if tool == "Ouli" else []
        return subprocess.run(["/usr/bin/python3", "-m", "pytest", "-qx", "-p", "no:cacheprovider", *flags], text=True,
                              cwd=self.folder, env={**self.env, **peer}, capture_output=True, timeout=300)

    def record(self) -> None:
        for tool in ("Ouli", "vcrpy"):
            with self.served():
                self._require(self.run(tool, "record"), f"record by {tool}")
        for tool in ("Ouli", *PEERS):
            self._require(self.run(tool), f"replay by {tool}")

    def wrong_tools(self, edit: tuple[str, str, str], is_bug: bool) -> list[str]:
        """Those whose verdict on the edited code is not the live one."""
        name, old, new = edit
        if old not in self.source:
            raise BenchError(f"{name}: the text to edit is gone")
        self.file.write_text(self.source.replace(old, new))
        with self.served():
            live = self.run("live")
        if live.returncode != int(is_bug):
            raise BenchError(f"{name}: the live run contradicts its label:\n{live.stdout[-2000:]}")
        return [tool for tool in ("Ouli", *PEERS) if bool(self.run(tool).returncode) != is_bug]

    def _require(self, done: subprocess.CompletedProcess[str], work: str) -> None:
        if done.returncode:
            raise BenchError(f"the unedited tests of {self.service} do not {work}:\n{done.stdout[-3000:]}")


@row("the verdicts of edited suites beside vcrpy's; needs micromamba", optional=True)
def verdicts(rig: Rig) -> Iterator[Figure]:
    if not (SERVERS / "bin/consul").exists():
        subprocess.run(["micromamba", "create", "-qy", "-p", SERVERS, "-c", "conda-forge", "minio-server", "vault",
                        "consul"], check=True)
    edits = runpy.run_path(str(SOURCES / "edits.py"))
    suites = [Suite(rig, service) for service in SERVICES]
    for suite in suites:
        suite.record()
    for work, label in (("bugs that fail in replay", "BUGS"), ("harmless edits that pass in replay", "HARMLESS")):
        wrong = {edit[0]: suite.wrong_tools(edit, label == "BUGS")
                 for suite in suites for edit in edits[label][suite.service]}
        right = {tool: sum(tool not in tools for tools in wrong.values()) for tool in ("Ouli", *PEERS)}
        ours = "; ".join(name for name, tools in wrong.items() if "Ouli" in tools)
        yield Figure(f"of {len(wrong)} {work}", f"**{right['Ouli']}**" + f" (not: {ours})" * bool(ours),
                     ", ".join(f"{tool} {right[tool]}" for tool in PEERS))
