"""The description of an instance that a command prints once it has read it.

It lets the user see a reader's wrong guess before trusting the plan.
"""

import warnings
from collections.abc import Callable, Iterator

from ..errors import InputError
from ..files.detail_columns import detail_columns
from ..model.instance.grid import Grid, metering_interval
from ..model.instance.instance import Instance, has_family_setups
from ..model.instance.shifts import Shifts, shifts_entries
from ..model.instance.tariff import Tariff, span_of
from ..model.results.result import Result
from ..model.ticks.plant import setup_tables_of, stated_setups
from ..model.values.numbers import Number, as_text, reported
from ..model.wording.display import Display
from ..model.wording.phrases import counted
from ..readers.notes import LeftOut, quoted_names

# The most lines of each kind; the rest are only counted.
_MOST_LEFT_OUT = 30
_MOST_PATTERNS = 8
_MOST_RESOURCES = 12


def read_aloud(read: Callable[[], Instance], aloud: bool = True) -> Instance:
    """Read an instance, and print its description.

    The reader's notes follow on standard error, even if it fails.
    """
    notes: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as notes:  # type: ignore[assignment]
            instance = read()
        if aloud:
            left_out = [note.message.what for note in notes if isinstance(note.message, LeftOut)]
            print("\n".join(_lines(instance, left_out)), end="\n\n", flush=True)
        return instance
    finally:
        for note in notes:
            warnings.showwarning(note.message, note.category, note.filename, note.lineno)


def not_valid(result: Result) -> InputError:
    """Return the error that ends a command whose plan breaks rules, so that no script trusts that plan."""
    count = counted(len(result.broken_rules), "violation")
    return InputError(f"the plan that was written is not valid; hfesp check names its {count} of the rules")


def _lines(instance: Instance, left_out: list[str]) -> Iterator[str]:
    """`left_out` names the parts of the file that the reader did not use."""
    jobs, display = instance.jobs, Display(instance)
    yield f"read {counted(len(jobs), 'job')}: {quoted_names(job.name for job in jobs)}"
    if families := dict.fromkeys(job.family for job in jobs if job.family):
        yield f"families: {quoted_names(families)}"
    if due := [job.due_date for job in jobs if job.due_date is not None]:
        yield f"due dates: {len(due):,}, from " + " to ".join(map(display.moment_text, (min(due), max(due))))
    if len(weights := {job.weight for job in jobs}) > 1:
        yield f"weights: from {min(weights)} to {max(weights)}"
    yield from _order_rules(instance)
    if details := detail_columns(jobs):
        yield f"carried to the timetable: {quoted_names(details.values())}"
    if has_family_setups(instance):  # the reader has worked the times out, so a wrong unit would go unseen
        yield from _work_at_stages(instance)
    for number, stage in enumerate(instance.stages):
        machines = (
            f"{counted(len(stage.machines), 'machine')}, "
            f"{quoted_names(machine.name for machine in stage.machines)}"
        )
        yield "; ".join([f"stage {number + 1}, {stage.name}: {machines}", *_stage_rules(instance, number)])
    yield _units(instance)
    yield from _shifts(instance)
    if instance.tariff:
        yield _tariff(instance.tariff, display)
    yield from _resources(instance)
    if instance.grid:
        yield f"grid: {', '.join(_grid(instance, instance.grid))}"
    yield from (f"left out: {what}" for what in left_out[:_MOST_LEFT_OUT])
    if len(left_out) > _MOST_LEFT_OUT:
        yield f"left out: {len(left_out) - _MOST_LEFT_OUT:,} more, each with a note"


def _units(instance: Instance) -> str:
    units, display = instance.units, Display(instance)
    machines = [machine for stage in instance.stages for machine in stage.machines]
    parts = [f"times in {units.time}" if units and units.time else "times have no unit"]
    if any(machine.processing_power or machine.idle_power for machine in machines):
        parts.append(f"powers in {units.power}" if units and units.power else "powers have no unit")
    else:
        parts.append("no powers")
    if display.start:
        parts.append(f"time 0 is {display.moment_text(0)}")
    zone = f" in {units.time_zone}" if units and units.time_zone else ""
    return f"units: {', '.join(parts)}{zone}"


def _tariff(tariff: Tariff, display: Display) -> str:
    prices = [price for _, price in tariff.prices]
    price_range = f"{as_text(min(prices))} to {as_text(max(prices))}"
    if display.currency:
        price_range += f" {display.currency}"
    if display.energy_unit:
        price_range += " a kWh"
    if tariff.period:
        ending = f"every {display.duration_text(tariff.period)}"
    else:
        ending = f"until {display.moment_text(span_of(tariff))}"
    return f"tariff: {counted(len(prices), 'price')} from {price_range}, {ending}"


def _order_rules(instance: Instance) -> Iterator[str]:
    jobs, display = instance.jobs, Display(instance)
    if ends := [job.latest_end for job in jobs if job.latest_end is not None]:
        yield f"latest ends: {len(ends):,}, from " + " to ".join(
            map(display.moment_text, (min(ends), max(ends)))
        )
    if waiting := [job.name for job in jobs if job.after]:
        yield f"after other jobs: {quoted_names(waiting)}"
    if pinned := [job.name for job in jobs if job.pins]:
        yield f"pinned: {quoted_names(pinned)}"
    if (factors := {job.power_factor for job in jobs}) != {1}:
        yield f"power factors: from {min(factors)} to {max(factors)}"


def _work_at_stages(instance: Instance) -> Iterator[str]:
    display = Display(instance)
    for number, stage in enumerate(instance.stages):
        rows = [row for job in instance.jobs if (row := job.times[number])]
        if not rows:
            continue
        times = [time for row in rows for time in row if time is not None]
        parts = [f"{counted(len(rows), 'operation')} of {_range_text(times, display)}"]
        tables = (stated_setups(stage, machine).family_setup for machine in stage.machines)
        if setups := [time for table in tables for time in table.values()]:
            parts.append(f"a set-up of {_range_text(setups, display)} at each change of family")
        yield f"work at {stage.name}: {'; '.join(parts)}"


def _range_text(times: list[Number], display: Display) -> str:
    return " to ".join(map(display.duration_text, dict.fromkeys((min(times), max(times)))))


def _resources(instance: Instance) -> Iterator[str]:
    machines = [machine for stage in instance.stages for machine in stage.machines]
    for resource in instance.resources[:_MOST_RESOURCES]:
        users = {
            "set-ups": [
                machine.name for machine in machines if resource.name in (machine.setup_resources or ())
            ],
            "work": [machine.name for machine in machines if resource.name in (machine.work_resources or ())],
        }
        parts = [f"capacity {as_text(resource.capacity)}"]
        if resource.shifts:
            parts.append(f"{counted(len(resource.shifts), 'team')} on shifts")
        if resource.unavailable:
            parts.append(counted(len(resource.unavailable), "absence"))
        uses = [f"for {phase} on {quoted_names(names)}" for phase, names in users.items() if names]
        yield f"resource {resource.name}: {', '.join(parts)}; {'; '.join(uses) or 'no machine takes it'}"
    if len(instance.resources) > _MOST_RESOURCES:
        yield f"resources: {len(instance.resources) - _MOST_RESOURCES:,} more"


def _grid(instance: Instance, grid: Grid) -> Iterator[str]:
    display = Display(instance)
    yield f"metered every {display.duration_text(reported(metering_interval(grid, instance.units)))}"
    if grid.offset:
        yield f"an interval begins at {display.moment_text(grid.offset)}"
    if grid.max_power is not None:
        unit = f" {display.power_unit}" if display.power_unit else ""
        yield f"at most {as_text(grid.max_power)}{unit}"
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
        if breaks:
            parts.append(f"breaks {breaks}")
        if shifts.dates:
            parts.append(f"other hours on {counted(len(shifts.dates), 'date')}, from {shifts.dates[0][0]}")
        yield (
            f"shifts of {'all machines' if len(names) == len(machines) else quoted_names(names)}: "
            f"{'; '.join(parts)}"
        )
    if len(users) > _MOST_PATTERNS:
        yield f"shifts: {counted(len(users) - _MOST_PATTERNS, 'further pattern')}"


def _stage_rules(instance: Instance, number: int) -> Iterator[str]:
    stage, display = instance.stages[number], Display(instance)
    if skipping := sum(job.times[number] is None for job in instance.jobs):
        yield f"skipped by {counted(skipping, 'job')}"
    if any(any(setup_tables_of(stage, machine)) for machine in stage.machines):
        yield "set-ups that need the job" if stage.setup_needs_job else "set-ups"
    if down := [machine for machine in stage.machines if machine.downtime or machine.shifts]:
        counts = {
            "shifts": sum(bool(machine.shifts) for machine in down),
            "downtime": sum(bool(machine.downtime) for machine in down),
        }
        stops = " and ".join(f"{kind} on {count}" for kind, count in counts.items() if count)
        yield f"{stops}, of which {sum(machine.pauses for machine in down)} can pause"
    if speeds := dict.fromkeys(speed.name for machine in stage.machines for speed in machine.speeds):
        yield f"speeds {quoted_names(speeds)}"
    if restarting := sum(machine.restart_energy is not None for machine in stage.machines):
        yield f"{restarting} can be switched off"
    if number + 1 < len(instance.stages):
        kinds: dict[str | int, str] = {"blocking": "blocking", "unlimited": "an unlimited buffer"}
        link = ["then " + kinds.get(stage.buffer, f"a buffer for {stage.buffer}")]
        if stage.transport_time:
            link.append(f"transport {display.duration_text(stage.transport_time)}")
        if stage.min_wait:
            link.append(f"a wait of at least {display.duration_text(stage.min_wait)}")
        if stage.max_wait is not None:
            link.append(f"a wait of at most {display.duration_text(stage.max_wait)}")
        yield ", ".join(link)
