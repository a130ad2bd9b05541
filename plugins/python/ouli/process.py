"""An `ouli run` of the plugin's own."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from .control import OuliError, Unavailable

# The command that it wraps: prints its environment, then waits to be told how the tests ended. Should pytest die, the
# input ends, which counts as a failed run.
STAND_IN = ["sh", "-c", r'env -0 && printf "\0" && read -r status && exit "$status"']
SET_BY_THE_SHELL = {"_", "OLDPWD", "PWD", "SHLVL"}
END = b"\0\0"


def find_program() -> str:
    if sys.platform != "linux":
        raise Unavailable(f"it runs on Linux only, and this is {sys.platform}")
    # The wheel's own comes first, also where its environment is not activated.
    folders = [sysconfig.get_path("scripts"), *os.get_exec_path(), sysconfig.get_path("scripts", "posix_user")]
    program = shutil.which(os.environ.get("OULI_BINARY") or "ouli", path=os.pathsep.join(folders))
    if program is None:
        raise Unavailable("there is no ouli program: install the wheel that holds it, put it on the PATH, "
                          "or name it in OULI_BINARY")
    return os.path.abspath(program)


class Process:
    def __init__(self, folder: Path, mode: str | None) -> None:
        flags = ["--mode", mode] if mode else []
        # Names begin in this folder, so its recordings must not mix with those of a project around it.
        if not (folder / "ouli.toml").exists() and not any(map(os.environ.get, ("OULI_DIR", "OULI_CONFIG"))):
            # Ouli's messages spell it as given, and are read where pytest was started.
            flags += ["--dir", "recordings" if folder == Path.cwd() else str(folder / "recordings")]
        command = [find_program(), "run", "--log-format", "text", *flags, "--", *STAND_IN]
        self._log = tempfile.TemporaryFile()
        try:
            # In a session of its own, Ctrl-C leaves it to serve the tests' teardown.
            self._process = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                             stderr=self._log, bufsize=0, start_new_session=True)
        except OSError as error:
            self._log.close()
            raise Unavailable(f"this machine cannot run {command[0]}: {error.strerror}") from None
        assert self._process.stdout is not None
        printed = b""
        while not printed.endswith(END):
            piece = self._process.stdout.read(1 << 16)
            if not piece:
                raise OuliError("\n".join(["Ouli did not start", *self.stop(passed=False)[1]]))
            printed += piece
        entries = (os.fsdecode(entry).partition("=") for entry in printed[:-len(END)].split(b"\0"))
        self.variables = {name: value for name, _, value in entries if name not in SET_BY_THE_SHELL}

    def stop(self, passed: bool) -> tuple[int, list[str]]:
        """Gives the exit status and the summary of `ouli run`."""
        self._process.communicate(b"0\n" if passed else b"1\n")
        with self._log as log:
            log.seek(0)
            lines = log.read().decode(errors="replace").splitlines()
        return self._process.returncode, [line for line in lines if line.startswith("ouli: ")]
