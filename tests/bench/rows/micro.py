"""The C++ benchmarks beside this folder.

Each prints lines of tab-separated fields: the work, a value, its unit, and perhaps `max` or `min` and a bound.
"""

import subprocess
from collections.abc import Iterator
from pathlib import Path

from figures import Figure, at_least, at_most, number
from harness import BINARY
from process import SERVER_CORE, pinned
from rig import BenchError, Rig
from rows import row

BOUNDS = {"max": at_most, "min": at_least}


def parse(line: str) -> Figure:
    match line.split("\t"):
        case [work, value, unit]:
            return Figure(work, f"{number(float(value))} {unit}")
        case [work, value, unit, kind, bound] if kind in BOUNDS:
            return Figure(work, f"{number(float(value))} {unit}", target=BOUNDS[kind](float(value), float(bound), unit))
    raise BenchError(f"cannot read the line {line!r}")


@row("the C++ benchmarks, such as lookup and slice")
def micro(rig: Rig) -> Iterator[Figure]:
    for source in sorted(Path(__file__).parents[1].glob("*.cpp")):
        program = next(BINARY.parent.rglob(f"bench_{source.stem}"), None)
        if not program:
            raise BenchError(f"bench_{source.stem} is not built; build the target `benchmarks`")
        done = subprocess.run([*pinned(SERVER_CORE), program], cwd=rig.folder, capture_output=True, text=True)
        if done.returncode:
            raise BenchError(f"{program.name} failed: {done.stdout}{done.stderr}")
        yield from map(parse, done.stdout.splitlines())
