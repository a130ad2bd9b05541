"""Measures Ouli beside its peers and prints a Markdown table. Run it through scripts/bench."""

import argparse
import importlib
import os
import pkgutil
import platform
import re
import resource
import sys
import tempfile
from pathlib import Path

import rows
from figures import HEADING, Figure
from rig import BenchError, Plan, Rig
from rows import ROWS, Row

EXIT_STATUS = "Exit status: 0 every target was met, 1 a row could not be measured, 3 a target was missed."


def parse_arguments() -> argparse.Namespace:
    listing = [f"  {name:<12}{row.summary}{' (only when named)' * row.optional}" for name, row in ROWS.items()]
    parser = argparse.ArgumentParser(prog="scripts/bench", description="Measures Ouli beside its peers.",
                                     epilog="\n".join(["rows:", *listing, "", EXIT_STATUS]),
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="rows to measure; `all` includes the optional ones")
    parser.add_argument("--quick", action="store_true", help="3 rounds of 1 s, and smaller bodies in the heap row")
    parser.add_argument("--rounds", type=positive, help="rounds per contender, of which the median counts (7)")
    parser.add_argument("--seconds", type=positive, help="length of a round (2)")
    parser.add_argument("--soak-seconds", type=positive, default=300, metavar="SECONDS", help="the soak's length (300)")
    arguments = parser.parse_intermixed_args()
    if unknown := [name for name in arguments.rows if name not in (*ROWS, "all")]:
        parser.error(f"no row is named {unknown[0]}; there are: {', '.join(ROWS)}")
    return arguments


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def chosen_rows(names: list[str]) -> dict[str, Row]:
    if names and "all" not in names:
        return {name: ROWS[name] for name in names}
    return {name: row for name, row in ROWS.items() if names or not row.optional}


def describe_machine(plan: Plan) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
            f"Linux {platform.release()}; medians of {plan.rounds} interleaved rounds of {plan.seconds} s; "
            f"load average at the start {os.getloadavg()[0]:.1f}.")


def measure(name: str, row: Row, plan: Plan, scratch: Path) -> list[Figure]:
    with tempfile.TemporaryDirectory(dir=scratch) as folder, Rig(Path(folder), scratch, plan) as rig:
        figures = list(row.measure(rig))
    for figure in figures:
        print(figure.markdown(name), flush=True)
    return figures


def main() -> int:
    for module in pkgutil.iter_modules(rows.__path__):
        importlib.import_module(f"rows.{module.name}")
    arguments = parse_arguments()
    plan = Plan(arguments.quick, arguments.rounds or (3 if arguments.quick else 7),
                arguments.seconds or (1 if arguments.quick else 2), arguments.soak_seconds)
    most_descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_descriptors, most_descriptors))

    print(describe_machine(plan), HEADING, sep="\n\n", flush=True)
    figures: list[Figure] = []
    failed = False
    with tempfile.TemporaryDirectory(prefix="ouli-bench-") as scratch:
        for name, row in chosen_rows(arguments.rows).items():
            try:
                figures += measure(name, row, plan, Path(scratch))
            except (BenchError, AssertionError, EOFError, OSError) as error:
                print(f"| {name} | **not measured** | | | | |", flush=True)
                print(f"{name}: {error}", file=sys.stderr)
                failed = True
    verdicts = [figure.target.met for figure in figures if figure.target]
    print(f"\n{sum(verdicts)} of {len(verdicts)} targets met.")
    return 1 if failed else 0 if all(verdicts) else 3


if __name__ == "__main__":
    sys.exit(main())
