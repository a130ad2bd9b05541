"""Changes to other packages, which last for one run and import none of them."""

from __future__ import annotations

import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any, Callable

import pytest


class Patches(pytest.MonkeyPatch):  # type: ignore[misc]
    def __init__(self, config: pytest.Config) -> None:
        super().__init__()
        self._waiting: dict[str, Callable[[Any], None]] = {}
        sys.meta_path.insert(0, self)
        config.add_cleanup(self._end)

    def when_imported(self, name: str, patch: Callable[[Any], None]) -> None:
        if name in sys.modules:
            patch(sys.modules[name])
        else:
            self._waiting[name] = patch

    def wrap(self, owner: Any, name: str, wrapper: Callable[..., Any]) -> None:
        """The wrapper gets the original as its first argument."""
        original = getattr(owner, name)
        self.setattr(owner, name, lambda *arguments, **named: wrapper(original, *arguments, **named))

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        patch = self._waiting.pop(name, None)
        if patch is None:
            return None
        spec = find_spec(name)
        # The caller may only be asking whether the module exists.
        self._waiting[name] = patch
        if spec and spec.loader:
            spec.loader = _PatchingLoader(spec.loader, patch)  # type: ignore[assignment]
        return spec

    def _end(self) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        self.undo()


class _PatchingLoader:
    def __init__(self, loader: Any, patch: Callable[[Any], None]) -> None:
        self._loader, self._patch = loader, patch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        self._patch(module)
