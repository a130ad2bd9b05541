"""What a benchmark row reports, and how it is shown."""

from dataclasses import dataclass

HEADING = "| Row | Work | Ouli | Beside | Target | Result |\n| --- | --- | --- | --- | --- | --- |"


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


@dataclass(frozen=True)
class Target:
    text: str
    met: bool


def at_least(value: float, bound: float, unit: str) -> Target:
    return Target(f"at least {number(bound)} {unit}", value >= bound)


def at_most(value: float, bound: float, unit: str) -> Target:
    return Target(f"at most {number(bound)} {unit}", value <= bound)


@dataclass(frozen=True)
class Figure:
    """One line of the table."""

    work: str
    ouli: str
    beside: str = ""
    target: Target | None = None

    def markdown(self, row: str) -> str:
        verdict = (self.target.text, "met" if self.target.met else "**missed**") if self.target else ("", "")
        return f"| {' | '.join((row, self.work, self.ouli, self.beside, *verdict))} |"


def capped(work: str, value: float, unit: str, bound: float, beside: str = "") -> Figure:
    """A figure that must not pass `bound`."""
    return Figure(work, f"{number(value)} {unit}", beside, at_most(value, bound, unit))


@dataclass(frozen=True)
class Sample:
    """One round of load, or the medians of several."""

    rate: float  # answers per second
    cpu_us: float  # the server's processor time per answer
    p50_us: float = 0
    p99_us: float = 0
    answers: float = 0

    def __str__(self) -> str:
        return f"{number(self.rate)}/s, {number(self.cpu_us)} µs CPU"


def compared(work: str, ours: Sample, peer_name: str, peer: Sample, least: float | None = None,
             by: tuple[str, ...] = ("CPU",)) -> Figure:
    """Our speed as a multiple of a peer's. By default CPU time decides, since the load generator may bound the rate."""
    ratios = {"rate": ours.rate / peer.rate, "CPU": peer.cpu_us / ours.cpu_us}
    shown = ", ".join(f"**{ratio:.2f}× by {name}**" if name in by else f"{ratio:.2f}× by {name}"
                      for name, ratio in ratios.items())
    return Figure(work, f"{shown} ({ours})", f"{peer_name} ({peer})",
                  None if least is None else at_least(min(ratios[name] for name in by), least, "×"))
