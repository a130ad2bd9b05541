"""Watches ouli's system calls, and makes chosen ones fail, through strace."""

import contextlib
import subprocess

# The leak checker cannot run under a tracer.
TRACEABLE = {"LSAN_OPTIONS": "detect_leaks=0"}


def traced(expression, output="/dev/null"):
    """The options of Ouli.run() or Ouli.start() that run it under `strace -e expression`."""
    # -D keeps ouli the child, so that it gets the signals and gives the exit status.
    return {"prefix": ["strace", "-D", "-f", "-y", "-o", output, "-e", expression], "env": TRACEABLE}


@contextlib.contextmanager
def injected(proxy, fault):
    """Applies `strace -e inject=fault` to a daemon that was started with TRACEABLE, until the block ends."""
    command = ["strace", "-f", "-o", "/dev/null", "-e", f"inject={fault}", "-p", str(proxy.process.pid)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as tracer:
        try:
            greeting = tracer.stderr.readline()
            assert "attached" in greeting, greeting
            yield
        finally:
            tracer.terminate()
