"""How much of their open hours machines are busy, and where that makes a plan's bottleneck."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from ..timetable.schedule import Schedule
from ..timetable.usage import MachineUsage, machine_usage, open_times, percent
from ..values.numbers import as_fraction, as_text


def bottleneck_text(schedule: Schedule) -> str:
    """The busiest stage and the busiest machine; empty if nothing takes any time.

    The stage comes first, since one machine of several may be busy only because it is the cheapest to run.
    The machine is named too, since some orders may have no other.
    """
    usage = machine_usage(schedule)
    by_stage: dict[str, list[tuple[MachineUsage, Fraction]]] = defaultdict(list)
    for row, open_time in zip(usage, open_times(schedule), strict=True):
        by_stage[row.stage].append((row, open_time))
    shares = {stage: _share(machines) for stage, machines in by_stage.items()}
    stage = max(shares, key=shares.__getitem__)
    if not shares[stage]:
        return ""
    text = f"its bottleneck at stage {stage}, busy {as_text(percent(shares[stage]))}% of its open hours"
    busiest = max(usage, key=lambda row: row.utilisation_percent)
    if len(by_stage[stage]) == 1 and busiest.stage == stage:
        return text
    place = "" if busiest.stage == stage else f" at stage {busiest.stage}"
    return (
        f"{text}; the busiest machine is {busiest.machine}{place}, with {as_text(busiest.utilisation_percent)}%"
    )


def _share(machines: Sequence[tuple[MachineUsage, Fraction]]) -> Fraction:
    busy = sum(as_fraction(row.processing_time) + as_fraction(row.setup_time) for row, _ in machines)
    return Fraction(busy) / (sum(open_time for _, open_time in machines) or 1)
