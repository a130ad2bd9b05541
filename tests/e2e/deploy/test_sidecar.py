"""The files of docker/. scripts/check-image builds and runs the image itself."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import yaml

from harness import BINARY, PATIENCE, PROJECT, SANITIZED, Proxy, free_port

DOCKER = PROJECT / "docker"


@pytest.mark.parametrize("variables, mode", [({}, "replay"), ({"OULI_MODE": "record"}, "record")])
def test_compose_shares_the_certificate_and_takes_its_mode_from_one_variable(ouli, variables, mode):
    rendered = subprocess.check_output(["/usr/bin/docker-compose", "-f", DOCKER / "compose.yaml", "config"],
                                       env={**ouli.env, **variables})
    services = yaml.safe_load(rendered)["services"]
    sidecar, app = services["ouli"], services["app"]
    assert sidecar["command"] == [mode] and "ports" not in sidecar
    assert app["depends_on"] == {"ouli": {"condition": "service_healthy"}}
    assert app["volumes"] == ["ouli-ca:/ca:ro"] and "ouli-ca:/ca:rw" in sidecar["volumes"]
    assert app["entrypoint"] == [sidecar["environment"]["OULI_PUBLISH_CLIENTS"] + "/run"]
    assert "networks" not in app and yaml.safe_load(rendered)["networks"]["default"]["internal"]
    daemon = ouli.start(*sidecar["command"], "--listen", f"127.0.0.1:{free_port()}",
                        env={**sidecar["environment"], "OULI_PUBLISH_CLIENTS": "ca"})
    ouli.run(*sidecar["healthcheck"]["test"][2:], env={"OULI_LISTEN": daemon.address})


def test_the_kubernetes_sidecar_replays_from_read_only_recordings(ouli):
    pod = yaml.safe_load((DOCKER / "kubernetes.yaml").read_text())["spec"]["template"]["spec"]
    [sidecar], [app] = pod["initContainers"], pod["containers"]
    mounts = {mount["mountPath"]: mount for mount in sidecar["volumeMounts"]}
    assert {mount["name"] for mount in mounts.values()} == {volume["name"] for volume in pod["volumes"]}
    assert mounts["/recordings"]["readOnly"] and app["volumeMounts"] == [{**mounts["/ca"], "readOnly": True}]
    variables = {entry["name"]: entry["value"] for entry in sidecar["env"]}
    assert app["command"][0] == variables["OULI_PUBLISH_CLIENTS"] + "/run" and pod["shareProcessNamespace"]
    daemon = ouli.start(*sidecar["args"])
    ouli.run(*sidecar["startupProbe"]["exec"]["command"][1:], env={"OULI_LISTEN": daemon.address})


@pytest.fixture
def image(tmp_path):
    """The image's files: those that scripts/check-image built, or else those that docker/assemble gives here."""
    if built := os.environ.get("OULI_IMAGE_ROOT"):
        return Path(built)
    if SANITIZED or subprocess.run(["unshare", "--pid", "--fork", "--mount-proc", "true"]).returncode != 0:
        pytest.skip("needs an ordinary build, and the right to make namespaces")
    subprocess.run([DOCKER / "assemble", BINARY, tmp_path / "image"], check=True)
    return tmp_path / "image"


def contained(image, *arguments):
    """The command that runs the image's entry point as process 1, with the Dockerfile's user."""
    user, group = re.search(r"^USER (\d+):(\d+)", (DOCKER / "Dockerfile").read_text(), re.MULTILINE).groups()
    (image / "proc").mkdir(exist_ok=True)
    return [shutil.which("unshare"), "--pid", "--kill-child", "--mount-proc", f"--root={image}", f"--setuid={user}",
            f"--setgid={group}", "/usr/bin/ouli", *arguments]


def test_the_image_records_seals_as_process_1_and_replays_read_only(image, tls_origin, authority):
    env = dict(re.findall(r"\b(OULI_\w+|PATH)=([/\d]\S*)", (DOCKER / "Dockerfile").read_text()))
    unguarded = subprocess.run(contained(image, "replay"), env=env, capture_output=True, text=True, timeout=PATIENCE)
    assert unguarded.returncode == 2 and "--token" in unguarded.stderr

    # Among the image's roots, so that the test shows that OpenSSL finds them.
    with open(image / "etc/ssl/certs/ca-certificates.crt", "a") as roots:
        roots.write(authority.file.read_text())
    (image / "etc/hosts").write_text("127.0.0.1 localhost\n")
    (image / "ouli.toml").write_text('name = "é"', encoding="utf-16")
    url = tls_origin.url("/item", host="localhost")

    def answer_in(mode):
        command = contained(image, mode, "--listen", "127.0.0.1:0")
        with Proxy(command, image, env, image / "ca/ca.pem").wait_until_ready() as proxy:
            pid = int(Path(f"/proc/{proxy.process.pid}/task/{proxy.process.pid}/children").read_text())
            try:
                subprocess.run(contained(image, "health", "--listen", proxy.address), env=env, check=True)
                text = proxy.get(url).text
            finally:
                os.kill(pid, signal.SIGTERM)
            assert proxy.process.wait(PATIENCE) == 0
        return text

    assert answer_in("record") == "GET /item #1"
    tls_origin.stop()
    [recording] = (image / "recordings").iterdir()
    assert recording.stat().st_uid != 0 and not recording.name.startswith("default")
    subprocess.run(contained(image, "verify", "/recordings"), env=env, check=True)
    recording.chmod(0o444)
    recording.parent.chmod(0o555)
    assert answer_in("replay") == "GET /item #1"
    assert os.listdir(image / "ca") == ["ca.pem"]
