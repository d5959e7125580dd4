"""A plan in words, against the first of its front or against the plan that the user gave."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .display import Display
from .numbers import Number, as_fraction, plainest
from .objectives import in_words
from .schedule import Operation, Schedule


class Earlier(NamedTuple):
    """The plan that a search started from, on the clock of the search's instance."""

    operations: Sequence[Operation]
    now: Number | None = None
    measures: Mapping[str, Number] | None = None  # if it is the user's own timetable, and keeps the rules


def has_saving(result: Any) -> bool:
    """Whether `gain_text` is about money, or about the user's own timetable."""
    return bool(result.instance.tariff or (result.earlier and result.earlier.measures))


def gain_text(result: Any, chosen: Schedule) -> str:
    first, display, measure = result.schedules[0], Display(result.instance), result.objectives[0]
    best = "the fastest plan" if measure == "makespan" else f"the plan of least {in_words(measure)}"
    own = result.earlier and result.earlier.measures
    if not own and getattr(chosen, measure) == getattr(first, measure):
        return f"{best} found"
    base = own or {name: getattr(first, name) for name in display.measures}
    change: dict[str, Any] = {
        name: as_fraction(getattr(chosen, name)) - as_fraction(base[name]) for name in display.measures
    }
    delay, late = display.duration_text(plainest(abs(change[measure]))), change[measure] >= 0
    if not change[measure]:
        price = f"the same {in_words(measure)}"
    elif measure == "makespan":
        price = f"ends {delay} {'later' if late else 'sooner'}"
    else:
        price = f"{delay} {'more' if late else 'less'} {in_words(measure)}"

    def saving(bill: str) -> str:
        share = 100 * abs(float(change[bill]) / (float(base[bill]) or 1))
        amount, way = display.bill_text(bill, abs(change[bill])), "more" if change[bill] > 0 else "less"
        return f"{amount} ({share:.1f}%) {way}"

    if not has_saving(result):
        return f"{saving('energy')} energy than {best}, and {price}"

    def compared(bill: str) -> str:
        new, old = (display.bill_text(bill, each) for each in (getattr(chosen, bill), base[bill]))
        return f"{bill} {new} in place of {old}, {saving(bill)}" if change[bill] else f"the same {bill}, {new}"

    bills = [compared(bill) for bill in ("cost", "energy") if bill in change]
    return f"against {'your timetable' if own else best}: {'; '.join([*bills, price])}"


def moves_text(earlier: Earlier, chosen: Schedule) -> str:
    old, counts = {visit[:2]: visit for visit in earlier.operations}, Counter[str]()
    for visit in chosen.operations:
        if (before := old.pop(visit[:2], None)) is None:
            counts["new"] += 1
        elif earlier.now is not None and as_fraction(before.setup_start) < as_fraction(earlier.now):
            counts["had begun"] += 1
        else:
            counts["as they were" if before[2:5] == visit[2:5] else "moved"] += 1
            counts["elsewhere"] += before.machine != visit.machine
    counts["dropped"] = len(old)
    rest = "".join(f", {counts[x]:,} {x}" for x in ("had begun", "as they were", "new", "dropped") if counts[x])
    moved = f"{counts['moved']:,} operation{'s' * (counts['moved'] != 1)} moved"
    return f"{moved} ({counts['elsewhere']:,} to another machine){rest}"
