"""`ouli run` as a wrapper, and `env`, `ca` and `health` beside a daemon."""

import json
import os
import pty
import re
import signal
import subprocess
from pathlib import Path

import pytest
from deploy_support import PYTHON, summary

from harness import BINARY, PATIENCE, PROJECT, closed_address

WAITER = """import signal, subprocess, sys
number = int(sys.argv[1])
signal.pthread_sigmask(signal.SIG_BLOCK, [number])
print("ready", flush=True)
signal.sigwait([number])
subprocess.run(["curl", "-sS", sys.argv[2]])
sys.exit(8 if number in signal.sigpending() else 7)"""


def environment_under(ouli, *flags, **options):
    output = ouli.run("run", *flags, "--", "env", "-0", **options).stdout
    return dict(entry.split("=", 1) for entry in output.split("\0")[:-1])


def certificates(file):
    return set(re.findall(r"-----BEGIN CERTIFICATE-----(.*?)-----END", Path(file).read_text(), re.DOTALL))


def test_streams_and_arguments_pass_through(ouli):
    words = ["--mode", "", "[a,b]", "--", "$HOME *"]
    done = ouli.run("run", "sh", "-c", 'cat; printf "<%s>" "$@"; echo oops >&2', "sh", *words, input="in\0put")
    assert done.stdout == "in\0put" + "".join(f"<{word}>" for word in words)
    assert done.stderr.startswith("oops\n")


@pytest.mark.parametrize("command, status, words", [
    (["sh", "-c", "exit 42"], 42, "0 missed"),
    (["sh", "-c", "kill -9 $$"], 137, "0 missed"),
    ([PYTHON, "-c", "raise KeyboardInterrupt"], -signal.SIGINT, "0 missed"),
    (["sh", "-c", "exit 130"], 130, "0 missed"),
    (["no-such-program"], 127, 'cannot run "no-such-program"'),
    (["/etc/passwd"], 126, "Permission denied"),
    ([], 2, "an argument is missing"),
])
def test_the_status_is_the_commands(ouli, command, status, words):
    assert words in ouli.run("run", "--", *command, status=status).stderr


def test_the_command_inherits_nothing_of_the_proxy(ouli):
    script = "grep ^Sig[BI] /proc/self/status; ulimit -n; ls /proc/self/fd"
    prefix = ["prlimit", "--nofile=256:1024"]
    alone = subprocess.run([*prefix, "sh", "-c", script], capture_output=True, text=True, check=True)
    assert ouli.run("run", "--", "sh", "-c", script, prefix=prefix).stdout == alone.stdout


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1], ids=str)
def test_a_signal_reaches_the_command_while_the_proxy_serves_on(ouli, origin, number):
    wrapper = ouli.spawn("run", "--", PYTHON, "-c", WAITER, int(number), origin.url())
    assert wrapper.process.stdout.readline() == "ready\n"
    wrapper.stop(status=7, how=number)
    assert "1 recorded" in wrapper.log
    ouli.run("verify", ouli.file())


def test_the_command_has_the_terminal_and_gets_one_interrupt(ouli, origin):
    keyboard, terminal = pty.openpty()
    script = "import os; assert os.tcgetpgrp(0) == os.getpgrp() and os.isatty(1)\n" + WAITER
    command = ["setsid", "--ctty", BINARY, "run", "--", PYTHON, "-c", script, str(int(signal.SIGINT)), origin.url()]
    with subprocess.Popen(command, cwd=ouli.root, env=ouli.env, stdin=terminal, stdout=terminal) as wrapper:
        os.close(terminal)
        assert os.read(keyboard, 100).startswith(b"ready")
        os.write(keyboard, b"\x03")
        assert wrapper.wait(PATIENCE) == 7
    os.close(keyboard)


def test_the_command_does_not_outlive_a_killed_wrapper(ouli):
    wrapper = ouli.spawn("run", "--", "sh", "-c", "echo ready; exec sleep 600")
    assert wrapper.process.stdout.readline() == "ready\n"
    wrapper.process.kill()
    assert wrapper.process.stdout.read() == ""
    wrapper.kill()


def test_a_swallowed_miss_gives_status_3(ouli, origin):
    ouli.run("run", "--", "curl", "-sS", origin.url("/a"), origin.url("/b"))
    curl = ["curl", "-sS", origin.url("/a"), origin.url("/c")]
    done = ouli.run("run", "--mode", "replay", "--report", "report.json", "--", *curl, status=3)
    assert summary(done) == (1, 0, 1, 1) and f"missed GET {origin.url('/c')}" in done.stderr
    assert json.loads((ouli.root / "report.json").read_text())["hits"] == 1
    ouli.run("run", "--mode", "replay", "--", *curl, "--fail", status=22)


def test_a_request_that_could_not_be_recorded_gives_status_3(ouli, raw_origin):
    ouli.run("run", "--mode", "record", "--", "curl", "-sS", raw_origin(b"not HTTP\r\n\r\n").url(), status=3)


def test_a_command_that_fails_of_an_outage_is_told_the_cause_and_keeps_nothing(ouli):
    with closed_address() as address:
        done = ouli.run("run", "--mode", "record", "--capture", address, "--", "curl", f"http://{address}/", status=56)
    assert f"cannot connect to {address}" in done.stderr and not ouli.file().exists()


@pytest.mark.parametrize("ci, status", [("true", 3), ("1", 3), ("false", 0), ("", 0), (None, 0)])
def test_ci_replays_by_default(ouli, origin, ci, status):
    ouli.run("run", "--", "curl", "-sS", origin.url(), env={"CI": ci}, status=status)
    assert len(origin.requests) == (status == 0)


def test_a_failed_command_keeps_the_old_take(ouli, origin):
    ouli.run("run", "--", "curl", "-sS", origin.url("/old"))
    before = ouli.file().read_bytes()
    for flags in (["--mode", "record"], ["--mode", "replay", "--prune"]):
        ouli.run("run", *flags, "--", "sh", "-c", 'curl -sS "$0"; exit 1', origin.url("/new"), status=1)
        assert ouli.file().read_bytes() == before
    assert list(ouli.dir.iterdir()) == [ouli.file()]


def test_silence_and_a_refused_certificate_get_their_likely_causes(ouli, tls_origin, authority):
    silent = ouli.run("run", "--", "true", env={"NO_PROXY": "example.test"}).stderr
    assert "no request came" in silent and "NO_PROXY lets example.test" in silent and "--isolate" in silent
    refused = ouli.run("run", "--", "curl", "-sS", "--cacert", authority.file, tls_origin.url(), status=60).stderr
    assert "refused Ouli's certificate" in refused and "ouli ca" in refused


def test_a_request_that_its_client_gave_up_on_has_come(ouli, raw_origin):
    url = raw_origin(lambda wire: wire.read_to_end()).url()
    errors = ouli.run("run", "--mode", "record", "--", "sh", "-c", f"curl -sm 0.5 {url}; true", status=None).stderr
    assert "0 missed" in errors and "no request came" not in errors
    assert "--isolate" in ouli.run("run", "--", "true").stderr


def test_json_logs_stay_json_to_the_end(ouli, origin):
    done = ouli.run("run", "--mode", "replay", "--log-format", "json", "--", "curl", "-s", origin.url(), status=3)
    assert any("1 missed" in json.loads(line)["message"] for line in reversed(done.stderr.splitlines()))
    assert all(json.loads(line) for line in done.stderr.splitlines())


def test_existing_variables_are_extended(ouli, authority):
    other, _ = authority.issue()
    (ouli.root / ".wgetrc").write_text("tries = 7")
    given = {"NODE_OPTIONS": "--no-warnings", "JAVA_TOOL_OPTIONS": "-Xmx64m", "NO_PROXY": "db.test",
             "REQUESTS_CA_BUNDLE": authority.file, "NODE_EXTRA_CA_CERTS": other}
    seen = environment_under(ouli, env=given)
    assert seen["NODE_OPTIONS"].startswith("--no-warnings --require")
    assert seen["JAVA_TOOL_OPTIONS"].startswith("-Xmx64m -D") and "db.test" in seen["JAVA_TOOL_OPTIONS"]
    assert seen["no_proxy"] == seen["NO_PROXY"] == "db.test"
    assert Path(seen["WGETRC"]).read_text().startswith("tries = 7\n")
    ours, roots = certificates(ouli.ca_file), certificates("/etc/ssl/certs/ca-certificates.crt")
    assert certificates(seen["REQUESTS_CA_BUNDLE"]) == ours | roots | certificates(authority.file)
    assert certificates(seen["NODE_EXTRA_CA_CERTS"]) == ours | certificates(other)


def test_first_runs_side_by_side_share_one_authority(ouli, tls_origin):
    runs = [ouli.spawn("run", "--name", n, "--", "curl", "-sS", tls_origin.url()) for n in range(4)]
    assert [run.process.wait(PATIENCE) for run in runs] == [0] * 4
    assert len(list(ouli.dir.iterdir())) == 4


def test_env_points_a_shell_at_a_daemon_with_another_authority(ouli, tls_origin):
    daemon = ouli.record("--token", "it's$ecret", "--ca-dir", "elsewhere")
    exports = ouli.run("env", "--listen", daemon.address, "--token", "it's$ecret", "--name", "by-env").stdout
    for shell in ("sh", "zsh", "fish"):
        subprocess.run([shell, "-c", f"{exports}curl -fsS {tls_origin.url()}"], env=ouli.env, check=True)
    daemon.stop()
    assert len(ouli.interactions("by-env")) == 3


def test_health_and_env_say_when_no_daemon_answers(ouli):
    ouli.run("health", "--listen", ouli.replay("--token", "secret").address)
    with closed_address() as address:
        assert "no Ouli answers" in ouli.run("health", "--listen", address, status=1).stderr
        done = ouli.run("env", "--listen", address)
    assert "no Ouli answers" in done.stderr and f"http://{address}" in done.stdout


def test_ca_prints_and_publishes_the_certificate_alone(ouli):
    printed = ouli.run("ca").stdout
    ouli.replay("--publish-ca", "public.pem")
    assert printed == ouli.ca_file.read_text() == (ouli.root / "public.pem").read_text()
    assert "PRIVATE" not in printed and (ouli.root / "public.pem").stat().st_mode & 0o777 == 0o644
    failed = ouli.run("replay", "--listen", "127.0.0.1:0", "--publish-ca", "absent/ca.pem", status=1)
    assert "absent/ca.pem: No such file" in failed.stderr


def test_a_reader_that_leaves_or_a_full_disk_ends_ouli_without_a_signal(ouli):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, open("/dev/full", "w") as full, open(ouli.root / "limited", "w") as limited:
        for output in (pipe, full, limited):
            done = subprocess.run(["prlimit", "--fsize=10", BINARY, "help"], stdout=output, stderr=subprocess.PIPE)
            assert done.returncode == 1
            assert done.stderr == (b"" if output is pipe else b"ouli: cannot write to standard output\n")


def test_the_demonstration_replays_offline(ouli):
    done = subprocess.run([PROJECT / "scripts/demo", BINARY], env=ouli.env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "1 replayed" in done.stderr and done.stdout.count('"city": "Oslo"') == 2
