"""This process as a worker of Ouli: its clients keep one proxy URL, and Ouli is told which recording that means."""

from __future__ import annotations

import os
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote

from .control import Control, OuliError
from .process import Process


def _load_lazy_trust() -> None:
    """A Python that starts under Ouli gets this from PYTHONPATH. It spares parsing all roots for each connection."""
    folder = os.environ.get("PYTHONPATH", "").partition(os.pathsep)[0]
    spec = PathFinder.find_spec("ouli_lazy_trust", [folder]) if folder else None
    if spec and spec.loader and spec.name not in sys.modules:
        spec.loader.exec_module(sys.modules.setdefault(spec.name, module_from_spec(spec)))


def _attach_library() -> str | None:
    """LD_PRELOAD comes too late for this process. Gives the reason where the library cannot take its calls over."""
    if "OULI_LIBRARY" not in os.environ:
        return 'OULI_URL is set without the other variables of "ouli env"'
    try:
        import ctypes

        attach = ctypes.CDLL(os.environ["OULI_LIBRARY"]).ouli_attach
    except (ImportError, OSError) as error:
        return str(error)
    attach.restype = ctypes.c_bool
    return None if attach() else "the system forbids it to redirect calls"


class Worker:
    def __init__(self, folder: Path, mode: str | None, is_alone: bool) -> None:
        """Joins the Ouli that the environment names, or starts one."""
        self._changed: dict[str, str | None] = {}
        self._process = None if os.environ.get("OULI_URL") else Process(folder, mode)
        if self._process:
            self._set({**self._process.variables, "OULI_STARTED_BY_PLUGIN": "1"})
            _load_lazy_trust()
        self.control = Control()
        self._mode_before = None
        if mode and is_alone and not self._process:
            self._switch_to(mode)

        name = f"ouli-worker-{os.urandom(8).hex()}"
        self._route = f"workers/{name}"
        self._standing = {"unnamed": is_alone, "forward": "OULI_STARTED_BY_PLUGIN" in os.environ}
        self._stack: list[dict[str, Any]] = [{}]
        self._misses: list[str] = []
        self._tell()
        general = os.environ.get("https_proxy")
        own = f"http://{name}:{quote(self.control.token, safe='')}@{self.control.address}"
        self._set({name: own for name, value in os.environ.items() if value == general and "proxy" in name.lower()})

    @property
    def recording(self) -> str | None:
        """The one that takes the requests now."""
        return self._stack[-1].get("recording")

    def capture_this_process(self) -> str | None:
        """Gives the reason why no test may run, where a replay could reach a service."""
        cause = _attach_library()
        if cause is None or self.control.call("GET", "status")["mode"] != "replay":
            return None
        return (f"clients that ignore proxy variables cannot be captured in this process ({cause}), so a replay could "
                'reach live services. Start the tests with "ouli run"')

    def leave_unnamed_requests(self) -> None:
        """For a process that runs no tests: a request without a name is some test's, and must not be forwarded."""
        self._standing["unnamed"] = False
        self._tell()

    def enter(self, recording: str | None, **options: Any) -> str:
        """Sends requests to this recording until leave(), and gives the name that Ouli chose. None records nothing."""
        self._stack.append({"recording": recording, **options} if recording else {})
        chosen: str = self._tell()
        if recording:
            self._stack[-1] = {**self._stack[-1], "recording": chosen, "fallbacks": []}
        return chosen

    def leave(self, passed: bool | None, partial: bool = False) -> None:
        """Concludes the recording; with None it stays open, to be entered again."""
        self._stack.pop()
        self._tell(**({} if passed is None else {"passed": passed, "partial": partial}))

    def finish(self, passed: bool, partial: bool) -> list[str]:
        """Concludes a test's recording and takes its misses, in one call. Ouli counts those that it has not told."""
        self.leave(passed and not self._misses, partial)
        misses, self._misses = self._misses, []
        return misses

    def take_misses(self) -> list[str]:
        """The explanations of the misses since the last call."""
        self._tell()
        misses, self._misses = self._misses, []
        return misses

    def has_misses(self) -> bool:
        self._tell()
        return bool(self._misses)

    def stop(self, passed: bool) -> tuple[int, list[str]]:
        """Gives the exit status and the summary of an Ouli that this worker started."""
        try:
            if self._mode_before:
                self.control.call("PUT", "current", {"mode": self._mode_before})
        finally:
            self.control.close()
            for name, value in self._changed.items():
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value
        return self._process.stop(passed) if self._process else (0, [])

    def _switch_to(self, mode: str) -> None:
        status = self.control.call("GET", "status")
        if (mode == "learn") != status.get("learns", False):
            raise OuliError(f"the Ouli that OULI_URL names cannot switch to or from learn: start it with --mode {mode}")
        if mode != "learn":
            self._mode_before = status["mode"]
            self.control.call("PUT", "current", {"mode": mode})

    def _tell(self, **outcome: bool) -> Any:
        answer = self.control.call("PUT", self._route, {**self._standing, **self._stack[-1], **outcome})
        self._misses += answer["misses"]
        return answer["recording"]

    def _set(self, variables: dict[str, str]) -> None:
        for name, value in variables.items():
            if os.environ.get(name) != value:
                self._changed.setdefault(name, os.environ.get(name))
                os.environ[name] = value
