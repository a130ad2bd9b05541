"""Peers from npm, which only their own rows need."""

import subprocess
from pathlib import Path

from harness import PROJECT
from rig import BenchError


def npm_modules(package: str) -> Path:
    """Installs NAME@VERSION under build/, unless it is there. Gives its node_modules."""
    name = package.partition("@")[0]
    modules = PROJECT / "build" / name / "node_modules"
    if not (modules / name).exists():
        done = subprocess.run(["npm", "install", "--ignore-scripts", "--prefix", modules.parent, package],
                              capture_output=True, text=True)
        if done.returncode:
            raise BenchError(f"npm could not install {package}: {done.stderr}")
    return modules
