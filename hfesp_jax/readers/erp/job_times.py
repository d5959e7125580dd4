"""The jobs' times at each stage, the products' set-ups and waits, and which machines may pause."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

from ...errors import quote
from ..formats.grid import Grid
from ..notes import note, quoted_names
from ..sheets.instance_builder import InstanceBuilder
from ..sheets.stated_rules import Owner
from ..sheets.stated_values import Stated
from .operation_times import Rounding, Times
from .orders import Order
from .routings import Step
from .work_centres import WorkCentres

_ASSUMED = "the usual rule for routings"  # stands for the cell of a value that no cell states
_Seconds = Stated[Fraction]
_Setups = dict[str, dict[str, list[_Seconds]]]  # at one stage: each order's set-up, by machine and product


def state_times(
    orders: Sequence[Order],
    routes: Mapping[str, list[Step]],
    grid: Grid,
    centres: WorkCentres,
    builder: InstanceBuilder,
) -> None:
    """States the processing times, set-ups and waits that follow from the routes, and which machines may pause.

    `grid` is the sheet of routings, for messages.
    """
    builder.require_size_within_limits()
    rounded = Rounding(builder.options)
    setups: dict[str, _Setups] = {stage: defaultdict(lambda: defaultdict(list)) for stage in builder.stages}
    waits: dict[str, set[_Seconds]] = defaultdict(set)
    running_loads: set[Owner] = set()
    for order in orders:
        steps = routes[order.name]
        visited = {step.stage for step in steps}
        builder.skipped.update((order.name, stage) for stage in builder.stages if stage not in visited)
        for step in steps:
            centre, place = step.operations[0].centre, grid.place(step.operations[0].row)
            for machine in step.machines():
                times = [operation.times[machine] for operation in step.operations]
                seconds = _processing_time(times, order.quantity, centres.speed(centre, machine))
                builder.state("processing_time", (order.name, step.stage, machine), rounded(seconds), place)
                setups[step.stage][machine][order.product].append(Stated(times[0].setup, place))
                if any(part.per_load and not part.per_piece for part in times):
                    running_loads.add((centre, machine))
                if step is not steps[-1]:
                    waits[step.stage].add(Stated(times[-1].wait, place))
    for stage in builder.stages:
        _state_setups(stage, setups[stage], rounded, builder)
        _state_wait(stage, waits[stage], rounded, builder)
    _assume_pauses(running_loads, builder)
    rounded.tell()


def _processing_time(times: list[Times], quantity: Fraction, speed: Fraction) -> Fraction:
    """The seconds that the operations of one step take, with the set-ups and the waits between them."""
    work = sum(part.work(quantity, speed) for part in times)
    between = sum(part.setup for part in times[1:]) + sum(part.wait for part in times[:-1])
    return Fraction(work + between)


def _assume_pauses(running_loads: set[Owner], builder: InstanceBuilder) -> None:
    """Lets each machine pause unless it runs loads, as an oven does, or its own row says otherwise."""
    for stage, machines in builder.stages.items():
        if stage in builder.revisits:  # its machines are those of the first visit
            continue
        for machine in machines:
            may_pause = (stage, machine) not in running_loads
            builder.stated.setdefault(("pauses", stage, machine), Stated(may_pause, _ASSUMED))


def _state_setups(stage: str, setups: _Setups, rounded: Rounding, builder: InstanceBuilder) -> None:
    """States each product's set-up at a stage. One table serves all its machines, unless they differ on one."""
    tables: dict[str, dict[str, _Seconds]] = {}
    common: dict[str, _Seconds] = {}
    varying: dict[str, None] = {}
    for machine, by_product in setups.items():
        tables[machine] = {product: max(given) for product, given in by_product.items()}
        common |= tables[machine]
        varying |= {
            product: None for product, given in by_product.items() if min(given).value != max(given).value
        }
    if varying:
        note(
            f"at {quote(stage)}, the orders for {quoted_names(varying)} differ in their set-up "
            "times; the longest holds"
        )
    is_common = all(
        common[product].value == time.value for table in tables.values() for product, time in table.items()
    )
    for machine, table in ({"": common} if is_common else tables).items():
        for product, (seconds, place) in table.items():
            if seconds:
                builder.state("family_setup_time", (stage, machine, product), rounded(seconds), place)


def _state_wait(stage: str, waits: set[_Seconds], rounded: Rounding, builder: InstanceBuilder) -> None:
    """States the longest wait after a stage. A stage has one for all products, and that keeps every routing."""
    if not any(wait.value for wait in waits):
        return
    seconds, place = max(waits)
    if ("min_wait", stage) in builder.stated:
        note(f"{place}: its wait is left out, since the work centre {quote(stage)} has a min_wait of its own")
        return
    builder.state("min_wait", (stage,), wait := rounded(seconds), place)
    if min(waits).value != seconds:
        note(
            f"{place}: the waits after {quote(stage)} differ by product, and the longest, {wait}, holds for all"
        )


def note_pauses(builder: InstanceBuilder) -> None:
    """Notes which machines were assumed to pause.

    It is called once the calendars are read, since without any there is nothing to pause for.
    """
    assumed = {key[1:]: entry.value for key, entry in builder.stated.items() if entry.place == _ASSUMED}
    if not assumed or not (builder.shifts or builder.breaks or builder.downtime):
        return
    unbroken = [machine for (_, machine), pauses in assumed.items() if not pauses]
    rules = []
    if any(assumed.values()):
        rules.append("work on pieces may stop for closed hours and downtime, and go on afterwards")
    if unbroken:
        rules.append(f"a load on {quoted_names(unbroken)} must run without a break")
    note(f"{', but '.join(rules)}; to choose otherwise, give the machines a column pauses, with yes or no")
