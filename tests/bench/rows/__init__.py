"""Every module in this folder adds rows to the benchmark, with the `row` decorator."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from figures import Figure
from rig import Rig

Measure = Callable[[Rig], Iterable[Figure]]


@dataclass(frozen=True)
class Row:
    measure: Measure
    summary: str
    optional: bool


ROWS: dict[str, Row] = {}


def row(summary: str, optional: bool = False) -> Callable[[Measure], Measure]:
    """Makes a row of a function that yields Figures; the function's name is the row's."""
    def register(measure: Measure) -> Measure:
        ROWS[measure.__name__] = Row(measure, summary, optional)
        return measure

    return register
