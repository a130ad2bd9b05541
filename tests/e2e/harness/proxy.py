import functools
import re
import signal
import ssl
import subprocess
import threading

import requests

from .waiting import PATIENCE, wait_for
from .wire import Wire, raw_request

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY): \w+Sanitizer|: runtime error: ")
CRASHES = {-signal.SIGABRT, -signal.SIGBUS, -signal.SIGFPE, -signal.SIGILL, -signal.SIGSEGV, -signal.SIGTRAP}


def assert_sound(status, errors):
    """What holds even where a test takes any exit status."""
    assert not SANITIZER_REPORT.search(errors), errors
    assert status not in CRASHES, f"it crashed with signal {-status}\n{errors}"


class Proxy:
    """A running daemon, and clients that go through it. Leaving a `with` block stops it and expects status 0."""

    def __init__(self, command, cwd, env, ca_file):
        self.ca_file = ca_file
        self.process = subprocess.Popen(command, cwd=cwd, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                                        stderr=subprocess.PIPE, text=True, errors="replace")
        self.stopped = False
        self._env = env
        self._sessions = []
        self._log = []
        self._log_reader = threading.Thread(target=self._log.extend, args=(self.process.stderr,), daemon=True)
        self._log_reader.start()

    def wait_until_ready(self):
        line = self.process.stdout.readline()
        ready = re.match(r"listening on (\S+):(\d+)$", line)
        if not ready:
            self.kill()
            raise AssertionError(f"ouli did not start (status {self.process.returncode}): {line}{self.log}")
        self.port = int(ready[2])
        self.address = f"{ready[1]}:{self.port}"
        self.url = f"http://{self.address}"
        return self

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if not self.stopped:
            self.kill() if failure else self.stop()

    @property
    def log(self):
        """Standard error so far."""
        return "".join(self._log)

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log, f"{text!r} in the log")

    def stop(self, status=0, how=signal.SIGTERM):
        """Signals the daemon, waits for it and checks its exit status, unless `status` is None."""
        self.process.send_signal(how)
        self.process.wait(PATIENCE)
        self.stopped = True
        self._log_reader.join()
        for resource in (self.process.stdout, self.process.stderr, *self._sessions):
            resource.close()
        assert_sound(self.process.returncode, self.log)
        assert status is None or self.process.returncode == status, self.log

    def kill(self):
        self.stop(status=None, how=signal.SIGKILL)

    def session(self, name=None):
        """A new requests session through the proxy; `name` chooses the recording."""
        session = requests.Session()
        session.trust_env = False
        session.proxies = {"http": self.url, "https": self.url}
        session.verify = str(self.ca_file)
        session.request = functools.partial(session.request, timeout=PATIENCE)
        if name:
            session.headers["X-Ouli-Recording"] = name
        self._sessions.append(session)
        return session

    def request(self, method, url, name=None, **options):
        """One request on a connection of its own. Takes the options of requests."""
        with self.session(name) as session:
            return session.request(method, url, **options)

    get = functools.partialmethod(request, "GET")
    post = functools.partialmethod(request, "POST")

    def control(self, path, method="GET", **options):
        """A request to the daemon itself, such as control("/__ouli/health")."""
        return self.request(method, self.url + path, proxies={"http": ""}, **options)

    @property
    def client_env(self):
        """An environment that sends curl, git and requests through the proxy."""
        trust = dict.fromkeys(("CURL_CA_BUNDLE", "GIT_SSL_CAINFO", "REQUESTS_CA_BUNDLE"), str(self.ca_file))
        return {**self._env, **trust, "http_proxy": self.url, "https_proxy": self.url}

    def curl(self, *arguments, status=0, input=None):
        """Runs curl through the proxy, checks its exit status unless `status` is None, and returns its output."""
        done = subprocess.run(["curl", "-sS", *map(str, arguments)], env=self.client_env, input=input,
                              capture_output=True)
        assert status is None or done.returncode == status, done.stderr
        return done.stdout

    def connect(self):
        return Wire.connect(self.port)

    def ask(self, url, *parts, **named_parts):
        """Sends raw_request(url, ...) on a connection of its own, and returns the Message that answers it."""
        with self.connect() as wire:
            return wire.ask(raw_request(url, *parts, **named_parts))

    def tunnel(self, address, tls=True, alpn=()):
        """A Wire inside `CONNECT address`."""
        wire = self.connect()
        wire.send(f"CONNECT {address} HTTP/1.1\r\nHost: {address}\r\n\r\n")
        assert wire.read_head().status == 200
        if tls:
            context = ssl.create_default_context(cafile=self.ca_file)
            context.set_alpn_protocols(alpn)
            wire.start_tls(context, address.rpartition(":")[0].strip("[]"))
        return wire
