"""Pinning, and what /proc tells of a server."""

import os
import re
from pathlib import Path

CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE = CORES[-1]
CLIENT_CORE = CORES[0]
ORIGIN_CORE = CORES[1] if len(CORES) > 2 else CLIENT_CORE


def pinned(core: int) -> list[str]:
    """The words to put before a command."""
    return ["taskset", "--cpu-list", str(core)]


def cpu_seconds(pid: int) -> float:
    """User and system time of all threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def heap_kib(pid: int) -> int:
    """Resident memory that no file on disk backs, so mapped recordings do not count."""
    status = Path(f"/proc/{pid}/status").read_text()
    return sum(map(int, re.findall(r"^Rss(?:Anon|Shmem):\s+(\d+)", status, re.MULTILINE)))


def descriptors(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))
