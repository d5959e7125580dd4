"""What the command says that it has read, so that a wrong guess is seen before the plan is."""

import warnings
from collections.abc import Callable, Iterator

from ..errors import InputError
from ..files.detail_columns import detail_columns
from ..model.display import Display
from ..model.grid import Grid, metering_interval
from ..model.instance import Instance, has_family_setups
from ..model.numbers import Number, as_text, reported
from ..model.plant import stated_setups, tables_of
from ..model.result import Result
from ..model.shifts import Shifts, shifts_entries
from ..model.tariff import span_of
from ..readers.notes import LeftOut, some

_MOST_LEFT_OUT, _MOST_PATTERNS, _MOST_RESOURCES = 30, 8, 12  # lines


def read_aloud(read: Callable[[], Instance], aloud: bool = True) -> Instance:
    """The reader's notes follow on standard error, also if it fails."""
    notes: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as notes:  # type: ignore[assignment]
            instance = read()
        if aloud:
            left_out = [note.message.what for note in notes if isinstance(note.message, LeftOut)]
            print("\n".join(_account(instance, left_out)), end="\n\n", flush=True)
        return instance
    finally:
        for note in notes:
            warnings.showwarning(note.message, note.category, note.filename, note.lineno)


def not_valid(result: Result) -> InputError:
    """What a command ends with once it has written a nearest plan, lest a script take it for a good one."""
    count = _count(len(result.broken_rules), "violation")
    return InputError(f"the plan that was written is not valid; hfesp check names its {count} of the rules")


def _account(instance: Instance, left_out: list[str]) -> Iterator[str]:
    jobs, units, display = instance.jobs, instance.units, Display(instance)
    yield f"read {_count(len(jobs), 'job')}: {some(job.name for job in jobs)}"
    if families := dict.fromkeys(job.family for job in jobs if job.family):
        yield f"families: {some(families)}"
    if due := [job.due_date for job in jobs if job.due_date is not None]:
        yield f"due dates: {len(due):,}, from " + " to ".join(map(display.moment_text, (min(due), max(due))))
    if len(weights := {job.weight for job in jobs}) > 1:
        yield f"weights: from {min(weights)} to {max(weights)}"
    yield from _orders(instance)
    if details := detail_columns(jobs):
        yield f"carried to the timetable: {some(details.values())}"
    if has_family_setups(instance):  # the reader has worked the times out, so a wrong unit would go unseen
        yield from _operations(instance)
    for number, stage in enumerate(instance.stages):
        machines = f"{_count(len(stage.machines), 'machine')}, {some(each.name for each in stage.machines)}"
        yield "; ".join([f"stage {number + 1}, {stage.name}: {machines}", *_rules(instance, number)])
    powered = any(
        each.processing_power or each.idle_power for stage in instance.stages for each in stage.machines
    )
    time = f"times in {units.time}" if units and units.time else "times have no unit"
    power = (
        "no powers"
        if not powered
        else f"powers in {units.power}"
        if units and units.power
        else "powers have no unit"
    )
    zone = f" in {units.time_zone}" if units and units.time_zone else ""
    yield f"units: {time}, {power}" + (f", time 0 is {display.moment_text(0)}" if display.start else "") + zone
    yield from _shifts(instance)
    if tariff := instance.tariff:
        prices = [price for _, price in tariff.prices]
        ending = (
            f"every {display.duration_text(tariff.period)}"
            if tariff.period
            else f"until {display.moment_text(span_of(tariff))}"
        )
        span = f"{as_text(min(prices))} to {as_text(max(prices))}"
        span += f" {display.currency}" * bool(display.currency) + " a kWh" * bool(display.energy_unit)
        yield f"tariff: {_count(len(prices), 'price')} from {span}, {ending}"
    yield from _resources(instance)
    if instance.grid:
        yield f"grid: {', '.join(_grid(instance, instance.grid))}"
    yield from (f"left out: {what}" for what in left_out[:_MOST_LEFT_OUT])
    if len(left_out) > _MOST_LEFT_OUT:
        yield f"left out: {len(left_out) - _MOST_LEFT_OUT:,} more, each with a note"


def _orders(instance: Instance) -> Iterator[str]:
    jobs, display = instance.jobs, Display(instance)
    if ends := [job.latest_end for job in jobs if job.latest_end is not None]:
        yield f"latest ends: {len(ends):,}, from " + " to ".join(
            map(display.moment_text, (min(ends), max(ends)))
        )
    if waiting := [job.name for job in jobs if job.after]:
        yield f"after other jobs: {some(waiting)}"
    if pinned := [job.name for job in jobs if job.pins]:
        yield f"pinned: {some(pinned)}"
    if (factors := {job.power_factor for job in jobs}) != {1}:
        yield f"power factors: from {min(factors)} to {max(factors)}"


def _operations(instance: Instance) -> Iterator[str]:
    display = Display(instance)
    for number, stage in enumerate(instance.stages):
        rows = [job.times[number] for job in instance.jobs if job.times[number]]
        if not rows:
            continue
        times = [time for row in rows for time in row if time is not None]
        parts = [f"{_count(len(rows), 'operation')} of {_span(times, display)}"]
        tables = (stated_setups(stage, machine).family_setup for machine in stage.machines)
        if setups := [time for table in tables for time in table.values()]:
            parts.append(f"a set-up of {_span(setups, display)} at each change of family")
        yield f"work at {stage.name}: {'; '.join(parts)}"


def _span(times: list[Number], display: Display) -> str:
    return " to ".join(map(display.duration_text, dict.fromkeys((min(times), max(times)))))


def _resources(instance: Instance) -> Iterator[str]:
    machines = [machine for stage in instance.stages for machine in stage.machines]
    for resource in instance.resources[:_MOST_RESOURCES]:
        users = {
            "set-ups": [each.name for each in machines if resource.name in (each.setup_resources or ())],
            "work": [each.name for each in machines if resource.name in (each.work_resources or ())],
        }
        parts = [f"capacity {as_text(resource.capacity)}"]
        parts += [f"{_count(len(resource.shifts), 'team')} on shifts"] * bool(resource.shifts)
        parts += [_count(len(resource.unavailable), "absence")] * bool(resource.unavailable)
        uses = [f"for {phase} on {some(names)}" for phase, names in users.items() if names]
        yield f"resource {resource.name}: {', '.join(parts)}; {'; '.join(uses) or 'no machine takes it'}"
    if len(instance.resources) > _MOST_RESOURCES:
        yield f"resources: {len(instance.resources) - _MOST_RESOURCES:,} more"


def _grid(instance: Instance, grid: Grid) -> Iterator[str]:
    display = Display(instance)
    yield f"metered every {display.duration_text(reported(metering_interval(grid, instance.units)))}"
    if grid.offset:
        yield f"an interval begins at {display.moment_text(grid.offset)}"
    if grid.max_power is not None:
        yield f"at most {as_text(grid.max_power)}" + f" {display.power_unit}" * bool(display.power_unit)
    if grid.demand_charge:
        charge = display.amount_text("cost", grid.demand_charge)
        yield f"a demand charge of {charge} for each {display.power_unit or 'unit'} of the peak"


def _shifts(instance: Instance) -> Iterator[str]:
    machines = [machine for stage in instance.stages for machine in stage.machines]
    users: dict[Shifts, list[str]] = {}
    for machine in machines:
        if isinstance(machine.shifts, Shifts):
            users.setdefault(machine.shifts, []).append(machine.name)
    for shifts, names in list(users.items())[:_MOST_PATTERNS]:
        entries = shifts_entries(shifts)
        week, breaks = (
            ", ".join(f"{days} {' and '.join(hours)}" for days, hours in entries.get(key, {}).items())
            for key in ("week", "breaks")
        )
        parts = [week or ("no usual hours" if "week" in entries else "around the clock")]
        parts += [f"breaks {breaks}"] * bool(breaks)
        if shifts.dates:
            parts.append(f"other hours on {_count(len(shifts.dates), 'date')}, from {shifts.dates[0][0]}")
        yield f"shifts of {'all machines' if len(names) == len(machines) else some(names)}: {'; '.join(parts)}"
    if len(users) > _MOST_PATTERNS:
        yield f"shifts: {_count(len(users) - _MOST_PATTERNS, 'further pattern')}"


def _rules(instance: Instance, number: int) -> Iterator[str]:
    stage, display = instance.stages[number], Display(instance)
    if skipping := sum(job.times[number] is None for job in instance.jobs):
        yield f"skipped by {_count(skipping, 'job')}"
    if any(any(tables_of(stage, machine)) for machine in stage.machines):
        yield "set-ups" + " that need the job" * stage.setup_needs_job
    if down := [machine for machine in stage.machines if machine.downtime or machine.shifts]:
        kind = "downtime" if any(machine.downtime for machine in down) else "shifts"
        yield f"{kind} on {len(down)}, of which {sum(machine.pauses for machine in down)} can pause"
    if speeds := dict.fromkeys(speed.name for machine in stage.machines for speed in machine.speeds):
        yield f"speeds {some(speeds)}"
    if restarting := sum(machine.restart_energy is not None for machine in stage.machines):
        yield f"{restarting} can be switched off"
    if number + 1 < len(instance.stages):
        kinds: dict[str | int, str] = {"blocking": "blocking", "unlimited": "an unlimited buffer"}
        link = ["then " + kinds.get(stage.buffer, f"a buffer for {stage.buffer}")]
        link += [f"transport {display.duration_text(stage.transport_time)}"] * bool(stage.transport_time)
        link += [f"a wait of at least {display.duration_text(stage.min_wait)}"] * bool(stage.min_wait)
        link += [] if stage.max_wait is None else [f"a wait of at most {display.duration_text(stage.max_wait)}"]
        yield ", ".join(link)


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
