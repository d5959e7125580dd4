"""The jobs' times at each stage, the products' set-ups and waits, and which machines may pause."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

from ... import limits
from ...errors import quote
from ..formats.grid import Grid
from ..notes import note, some
from ..sheets.conversion import Stated
from ..sheets.facts import Facts
from .operation_times import Rounding
from .orders import Order
from .routings import Step
from .work_centres import WorkCentres

_ASSUMED = "the usual rule for routings"  # as the place of a fact that no cell states
_Setups = dict[str, dict[str, list[Stated]]]  # at one stage, by machine and product: each order's, in seconds


def state_times(
    orders: Sequence[Order], routes: Mapping[str, list[Step]], grid: Grid, centres: WorkCentres, facts: Facts
) -> None:
    """`grid` is that of the routings."""
    limits.require_size(len(orders), len(facts.stages), sum(map(len, facts.stages.values())))
    rounded = Rounding(facts.options)
    setups: dict[str, _Setups] = {stage: defaultdict(lambda: defaultdict(list)) for stage in facts.stages}
    waits: dict[str, set[Stated]] = defaultdict(set)
    runs_loads: dict[tuple[str, str], set[bool]] = defaultdict(set)
    for order in orders:
        steps = routes[order.name]
        visited = {step.stage for step in steps}
        facts.skipped.update((order.name, stage) for stage in facts.stages if stage not in visited)
        for step in steps:
            centre, place = step.operations[0].centre, grid.place(step.operations[0].row)
            for machine in step.machines():
                times = [operation.times[machine] for operation in step.operations]
                work = sum(each.work(order.quantity, centres.speed(centre, machine)) for each in times)
                between = sum(each.setup for each in times[1:]) + sum(each.wait for each in times[:-1])
                time = rounded(Fraction(work + between))
                facts.state("processing_time", (order.name, step.stage, machine), time, place)
                setups[step.stage][machine][order.product].append(Stated(times[0].setup, place))
                runs_loads[centre, machine].update(
                    bool(each.each_load and not each.each_piece) for each in times
                )
                if step is not steps[-1]:
                    waits[step.stage].add(Stated(times[-1].wait, place))
    for stage in facts.stages:
        _state_setups(stage, setups[stage], rounded, facts)
        _state_wait(stage, waits[stage], rounded, facts)
    for stage, machines in facts.stages.items():
        for machine in machines if stage not in facts.revisits else ():
            facts.stated.setdefault(
                ("pauses", stage, machine), Stated(True not in runs_loads[stage, machine], _ASSUMED)
            )
    rounded.tell()


def _state_setups(stage: str, setups: _Setups, rounded: Rounding, facts: Facts) -> None:
    """One table serves the whole stage, unless its machines differ on a product."""
    tables: dict[str, dict[str, Stated]] = {}
    common: dict[str, Stated] = {}
    varying: dict[str, None] = {}
    for machine, by_product in setups.items():
        tables[machine] = {product: max(given) for product, given in by_product.items()}
        common |= tables[machine]
        varying |= {
            product: None for product, given in by_product.items() if min(given).value != max(given).value
        }
    if varying:
        note(
            f"at {quote(stage)}, the orders for {some(varying)} differ in their set-up times; the longest holds"
        )
    is_common = all(common[x].value == time.value for table in tables.values() for x, time in table.items())
    for machine, table in ({"": common} if is_common else tables).items():
        for product, (seconds, place) in table.items():
            if seconds:
                facts.state("family_setup_time", (stage, machine, product), rounded(seconds), place)


def _state_wait(stage: str, waits: set[Stated], rounded: Rounding, facts: Facts) -> None:
    """A wait belongs to a stage and not to a product, so only the longest keeps every routing."""
    if not any(wait.value for wait in waits):
        return
    seconds, place = max(waits)
    if ("min_wait", stage) in facts.stated:
        note(f"{place}: its wait is left out, since the work centre {quote(stage)} has a min_wait of its own")
        return
    facts.state("min_wait", (stage,), wait := rounded(seconds), place)
    if min(waits).value != seconds:
        note(
            f"{place}: the waits after {quote(stage)} differ by product, and the longest, {wait}, holds for all"
        )


def note_pauses(facts: Facts) -> None:
    """Once the calendars are read: without any, there is nothing to pause for."""
    assumed = {key[1:]: each.value for key, each in facts.stated.items() if each.place == _ASSUMED}
    if not assumed or not (facts.shifts or facts.breaks or facts.downtime):
        return
    unbroken = [machine for (_, machine), pauses in assumed.items() if not pauses]
    pausing = "work on pieces may stop for closed hours and downtime, and go on afterwards"
    loads = f"a load on {some(unbroken)} must run without a break"
    rules = [rule for rule, holds in ((pausing, any(assumed.values())), (loads, unbroken)) if holds]
    note(f"{', but '.join(rules)}; to choose otherwise, give the machines a column pauses, with yes or no")
