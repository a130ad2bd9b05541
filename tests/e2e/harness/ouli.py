import contextlib
import functools
import json
import os
import re
import subprocess
from pathlib import Path

from .proxy import SANITIZER_REPORT, Proxy, assert_sound

PROJECT = Path(__file__).resolve().parents[3]
BINARY = Path(os.environ.get("OULI_BINARY", PROJECT / "build/release/ouli")).resolve()
SANITIZED = BINARY.exists() and re.search(rb"__[at]san_init", BINARY.read_bytes()) is not None
INHERITED = ("PATH", "ASAN_OPTIONS", "LSAN_OPTIONS", "TSAN_OPTIONS", "UBSAN_OPTIONS")
REPORT = "sanitizer-report"


class Ouli:
    """Runs ouli in the folder `root`, with a clean environment, so that every default path lies inside it."""

    def __init__(self, root, upstream_ca):
        self.root = root
        self.dir = root / "recordings"
        self.ca_dir = root / "state/ouli"
        self.ca_file = self.ca_dir / "ca.pem"
        self.env = {name: os.environ[name] for name in INHERITED if name in os.environ}
        self.env.update(HOME=str(root), XDG_STATE_HOME=str(root / "state"), OULI_UPSTREAM_CA=str(upstream_ca))
        # Into files, so that a report is seen also where a test sends standard error elsewhere.
        for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS"):
            self.env[name] = f'{self.env.get(name, "")}:print_stacktrace=1:log_path="{root}/{REPORT}"'
        self.daemons = []
        self._cleanup = contextlib.ExitStack()
        self._cleanup.callback(self._assert_no_report)

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        return self._cleanup.__exit__(*failure)

    def file(self, name="default"):
        return self.dir / f"{name}.ouli"

    def configure(self, text):
        """Writes ouli.toml, which later commands read."""
        (self.root / "ouli.toml").write_text(text)

    def run(self, *arguments, status=0, env=None, prefix=(), text=True, **options):
        """Runs a command to its end and checks its exit status, unless `status` is None."""
        done = subprocess.run(self._command(prefix, arguments), cwd=self.root, env=self._env(env), capture_output=True,
                              text=text, **options)
        errors = done.stderr if text else done.stderr.decode(errors="replace")
        assert_sound(done.returncode, errors)
        assert status is None or done.returncode == status, f"{done.stdout}\n{errors}"
        return done

    def git(self, *arguments):
        """Runs git in the workspace, and returns what it printed."""
        identity = ["-c", "user.name=t", "-c", "user.email=t@example.test"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=self.root, env=self.env, text=True)

    def commit(self):
        self.git("add", "--all")
        self.git("commit", "--message", "Record")

    def spawn(self, *arguments, env=None, prefix=()):
        """Starts a command without waiting for anything. If the test does not stop it, the fixture does."""
        proxy = Proxy(self._command(prefix, arguments), self.root, self._env(env), self.ca_file)
        self.daemons.append(proxy)
        self._cleanup.callback(proxy.process.kill)
        return self._cleanup.enter_context(proxy)

    def start(self, mode, *flags, **options):
        """Starts a daemon on a free port, and returns its Proxy once it listens."""
        listen = () if "--listen" in flags else ("--listen", "127.0.0.1:0")
        return self.spawn(mode, *listen, *flags, **options).wait_until_ready()

    record = functools.partialmethod(start, "record")
    replay = functools.partialmethod(start, "replay")
    auto = functools.partialmethod(start, "auto")

    def round_trip(self, origin, client, *flags):
        """Runs client(proxy) while recording, stops the origin and runs it again in replay. Returns both results."""
        with self.record(*flags) as proxy:
            live = client(proxy)
        origin.stop()
        with self.replay(*flags) as proxy:
            return live, client(proxy)

    def interactions(self, name="default"):
        """What `ouli ls --json` says of a recording."""
        return [json.loads(line) for line in self.run("ls", "--json", self.file(name)).stdout.splitlines()]

    def _assert_no_report(self):
        """Runs after the last daemon has ended, since leaks are reported at exit."""
        reports = "".join(file.read_text(errors="replace") for file in self.root.glob(f"{REPORT}.*"))
        assert not SANITIZER_REPORT.search(reports), reports

    def _env(self, changes):
        """A value of None removes the variable."""
        return {name: str(value) for name, value in {**self.env, **(changes or {})}.items() if value is not None}

    @staticmethod
    def _command(prefix, arguments):
        return [str(word) for word in (*prefix, BINARY, *arguments)]
