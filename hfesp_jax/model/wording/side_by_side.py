"""Two plans side by side. Their instances may differ in anything, even in their clocks and units."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ..instance.downtime import Exact
from ..instance.instance import has_due_dates
from ..instance.objectives import DURATIONS, ENERGY_MEASURES, MEASURES
from ..timetable.measures import last_ends
from ..timetable.schedule import Schedule, value_of
from ..values.numbers import as_fraction, reported
from ..values.units import WATTS
from .display import Display
from .lateness import lateness_text
from .phrases import counted, first_few, length_text, table_lines

_ABSENT = "-"
_MOST_NAMED = 10  # orders that only one plan has
# As in the summary, the plain answers come before any weighted sum.
_LEADING_MEASURES = "late_jobs", "max_tardiness"


class _Side:
    """One of the two plans, with its orders' ends and delays in its own units."""

    def __init__(self, plan: Schedule) -> None:
        self.plan, self.display = plan, Display(plan.instance)
        self.ends = last_ends(plan.operations)
        self.delays = {
            job.name: max(self.ends[job.name] - as_fraction(job.due_date), 0)
            for job in plan.instance.jobs
            if job.due_date is not None and job.name in self.ends
        }

    def value(self, measure: str) -> Exact | None:
        is_defined = measure in self.display.measures or measure in self.plan.own_objectives
        return as_fraction(value_of(self.plan, measure)) if is_defined else None

    def unit(self, measure: str) -> tuple[object, Exact]:
        """What the measure's values can be compared in, and how much of that one of its own numbers is."""
        display = self.display
        if measure in DURATIONS:
            return bool(display.time_unit), display.seconds
        if measure == "peak_power":
            return bool(display.power_unit), WATTS.get(display.power_unit or "", 1)
        if measure in ENERGY_MEASURES:
            return (display.energy_unit, display.unit_of(measure)), display.energy_factor
        return None, 1

    def text(self, measure: str, value: Exact | None) -> str:
        if value is None:
            return _ABSENT
        if measure in DURATIONS:
            return length_text(value, self.display.units)
        return self.display.amount_text(measure, reported(value))

    def end_text(self, end: Exact) -> str:
        return self.display.moment_text(reported(end))


class _OrderChange(NamedTuple):
    """How much later an order ends in B than in A, and how much longer its delay is, in A's unit of time."""

    order: str
    end: Exact
    delay: Exact


class SideBySide:
    """The plans are called A and B, and every difference is B less A."""

    def __init__(self, first: Schedule, second: Schedule) -> None:
        self.a, self.b = _Side(first), _Side(second)

    def lines(self, most_orders: int | None = None) -> list[str]:
        paragraphs = [
            [
                f"{name} has {lateness_text(side.plan)}"
                for name, side in (("A", self.a), ("B", self.b))
                if has_due_dates(side.plan.instance)
            ],
            table_lines([["", "A", "B", "difference"], *self._measure_rows()], text_columns=[0]),
            self._order_lines(most_orders),
            list(self._unmatched_lines(None if most_orders is None else _MOST_NAMED)),
            [f"note: {note}" for note in self._notes()],
        ]
        return "\n\n".join("\n".join(lines) for lines in paragraphs if lines).split("\n")

    def _measure_rows(self) -> Iterator[list[str]]:
        a, b = self.a, self.b
        for measure in dict.fromkeys(
            [*_LEADING_MEASURES, *MEASURES, *a.plan.own_objectives, *b.plan.own_objectives]
        ):
            if measure == "peak_power" and not (a.display.states_peak or b.display.states_peak):
                continue
            old, new = a.value(measure), b.value(measure)
            if old is None and new is None:
                continue
            difference = _ABSENT
            if old is not None and new is not None and self._is_comparable(measure):
                change = self._in_units_of_a(measure, new) - old
                difference = self._signed(measure, change)
                if change and old > 0 and measure in (*ENERGY_MEASURES, "peak_power"):
                    difference += f" ({float(100 * change / old):+.1f}%)"
            # The longer name is "weighted ...", if either side has weights.
            name = max(a.display.name(measure), b.display.name(measure), key=len)
            yield [name, a.text(measure, old), b.text(measure, new), difference]
            if measure == "makespan" and a.display.clock and b.display.clock:
                assert old is not None and new is not None
                yield [
                    "ends",
                    a.end_text(old),
                    b.end_text(new),
                    self._signed(measure, self._on_clock_of_a(new) - old),
                ]

    def _order_lines(self, most: int | None) -> list[str]:
        a, b = self.a, self.b
        shared = [order for order in a.ends if order in b.ends]
        if not shared:
            return ["the plans have no order in common"]
        changes = [change for change in map(self._change_of, shared) if change.end or change.delay]
        if not changes:
            return ["no order differs in its end or its delay"]
        changes.sort(key=lambda change: (abs(change.delay), abs(change.end)), reverse=True)
        sooner, later = sum(change.end < 0 for change in changes), sum(change.end > 0 for change in changes)
        heading = (
            f"orders that differ: {len(changes):,} of {len(shared):,}; {sooner:,} sooner in B, {later:,} later"
        )
        rows = [["order", "ends in A", "ends in B", "difference", "late in A", "late in B"]]
        for order, end_change, _ in changes[:most]:
            ends = [side.end_text(side.ends[order]) for side in (a, b)]
            delays = [side.text("max_tardiness", side.delays.get(order) or None) for side in (a, b)]
            rows.append([order, *ends, self._signed("makespan", end_change), *delays])
        table = table_lines(rows if a.delays or b.delays else [row[:-2] for row in rows], text_columns=[0])
        left_out = first_few([change.order for change in changes], len(rows) - 1)[len(rows) - 1 :]
        return [heading, *table, *(f"{text}; see --all" for text in left_out)]

    def _change_of(self, order: str) -> _OrderChange:
        a, b = self.a, self.b
        delay = self._in_units_of_a("max_tardiness", b.delays.get(order, 0)) - a.delays.get(order, 0)
        return _OrderChange(order, self._on_clock_of_a(b.ends[order]) - a.ends[order], delay)

    def _unmatched_lines(self, most: int | None) -> Iterator[str]:
        for name, side, other in ("A", self.a, self.b), ("B", self.b, self.a):
            orders = [
                f"{order} (late by {side.text('max_tardiness', delay)})"
                if (delay := side.delays.get(order))
                else order
                for order in side.ends
                if order not in other.ends
            ]
            if orders:
                named = ", ".join(first_few(orders, most or len(orders)))
                yield f"{counted(len(orders), 'order')} only in {name}: {named}"

    def _notes(self) -> Iterator[str]:
        a, b = self.a.display, self.b.display
        if not self._is_comparable("makespan"):
            yield "only one plan has a unit of time, so the orders' ends are compared as bare numbers"
        elif bool(a.clock) != bool(b.clock):
            yield "only one plan has a clock, so both are taken to start at the same moment"
        elif self._on_clock_of_a(0):
            yield f"A starts at {a.moment_text(0)} and B at {b.moment_text(0)}; a makespan counts from there"
        unlike = [
            a.name(measure)
            for measure in (*ENERGY_MEASURES, "peak_power")
            if measure in a.measures and measure in b.measures and not self._is_comparable(measure)
        ]
        if unlike:
            yield f"no difference is given where the units do not convert: {', '.join(unlike)}"

    def _is_comparable(self, measure: str) -> bool:
        return self.a.unit(measure)[0] == self.b.unit(measure)[0]

    def _in_units_of_a(self, measure: str, value: Exact) -> Exact:
        """One of B's values; as it is, if the units do not convert."""
        if not self._is_comparable(measure):
            return value
        return Fraction(value) * self.b.unit(measure)[1] / self.a.unit(measure)[1]

    def _on_clock_of_a(self, moment: Exact) -> Exact:
        clock_a, clock_b = self.a.display.clock, self.b.display.clock
        head_start: Exact = 0  # of A, in seconds
        if clock_a and clock_b:
            # A clock without a zone is taken to be in the other's.
            follows_b = clock_b.zone and not clock_a.start.tzinfo
            head_start = -clock_b.elapsed(clock_a.start) if follows_b else clock_a.elapsed(clock_b.start)
        return self._in_units_of_a("makespan", moment) + Fraction(head_start, self.a.display.seconds)

    def _signed(self, measure: str, change: Exact) -> str:
        if not change:
            return "0"
        size = self.a.text(measure, change if change > 0 else -change)
        return f"+{size}" if change > 0 else f"-{size}"
