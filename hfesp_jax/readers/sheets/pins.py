"""Pinned machines and starts, from columns beside a job or from a sheet of their own."""

from collections import defaultdict
from typing import Any

from ...errors import InputError, quote
from ...files.headings import NO, PIN_COLUMNS, YES, squeezed
from ...files.tables import PIN_FIELDS
from ..formats.grid import Grid, Row
from ..notes import note, quoted_names
from .columns import Moment
from .instance_builder import InstanceBuilder
from .rule_sheets import RuleTable, columns_of, header_with, rule_guard
from .stated_values import Stated


def header_of_pins(grid: Grid) -> Row | None:
    with_machine = header_with(grid, ("job", "machine"), PIN_COLUMNS)
    return with_machine or header_with(grid, ("job", "start"), PIN_COLUMNS)


def add_pins(grid: Grid, title: str, builder: InstanceBuilder) -> None:
    builder.log.open(grid, rule_guard(builder))
    header = header_of_pins(grid)
    assert header is not None  # or it would not count as a sheet of pins
    table = RuleTable(grid, header, columns_of(header, PIN_COLUMNS), title, builder)
    for row in grid.without_repeats(table.rows()):
        with builder.log:
            name, place = table.name(row, "job"), table.place(row, "job")
            job = builder.respellings.meant("job", name, builder.jobs, place)
            if all(row.at(table.columns.get(column)) is None for column in ("machine", "start")):
                raise InputError(f"{place}: this pin has neither a machine nor a start")
            owner = job, "", "", grid.place(row)  # as in a table of times, but with no stage and no machine
            for column in "stage", "machine", "start":
                if (cell := table.take(row, column)) is not None:
                    place = table.place(row, column)
                    builder.read(table.values, f"pinned_{column}", owner, cell, place, table.heading(column))


def resolve_pins(builder: InstanceBuilder) -> None:
    """Works out the stage of each pin.

    While the sheets are read, a pin is filed under the row that states it. This files it under its job and
    stage.
    """
    by_row: dict[tuple[str, ...], dict[str, Stated[Any]]] = defaultdict(dict)
    for key in builder.stated_for(*PIN_FIELDS):
        by_row[key[1:]][key[0]] = builder.stated.pop(key)
    for owner, given in by_row.items():
        job, row_stage, row_machine, *_ = *owner, "", ""  # a matrix's row has only a job
        stage, machine, start = map(given.get, PIN_FIELDS)
        with builder.log:
            _state_pin(job, stage, _machine_meant(machine, row_machine, builder), start, row_stage, builder)


def _machine_meant(
    machine: Stated[str] | None, row_machine: str, builder: InstanceBuilder
) -> Stated[str] | None:
    """The pinned machine. In a table of times, "yes" stands for the row's own machine, and "no" for none."""
    if machine and row_machine and not any(machine.value in machines for machines in builder.stages.values()):
        word = squeezed(machine.value)
        if word in YES:
            return Stated(row_machine, machine.place)
        if word in NO:
            return None
    return machine


def _state_pin(
    job: str,
    stage: Stated[str] | None,
    machine: Stated[str] | None,
    start: Stated[Moment] | None,
    row_stage: str,
    builder: InstanceBuilder,
) -> None:
    """States one row's pin. Without a stage, it is at its machine's, its row's or the job's first."""
    if not (first := machine or start):
        if stage:
            raise InputError(f"{stage.place}: this pin has neither a machine nor a start")
        return
    meant = builder.respellings.meant
    stages = [meant("stage", stage.value, builder.stages, stage.place)] if stage else list(builder.stages)
    if machine:
        known = list(dict.fromkeys(candidate for name in stages for candidate in builder.stages[name]))
        machine = Stated(meant("machine", machine.value, known, machine.place), machine.place)
        stages = [name for name in stages if machine.value in builder.stages[name]]
    visited = [name for name in stages if (job, name) not in builder.skipped]
    if not visited:
        raise InputError(f"{first.place}: job {quote(job)} skips the stage {quoted_names(stages)}")
    chosen = row_stage if row_stage in visited else visited[0]
    if len(visited) > 1 and chosen != row_stage:
        if machine:
            raise InputError(
                f"{first.place}: {quote(machine.value)} serves {quoted_names(visited)}; name the stage too"
            )
        note(f"{first.place}: no stage is named, so this is the start at the job's first, {quote(chosen)}")
    if machine:
        time = builder.stated.get(("processing_time", job, chosen, machine.value))
        if (time is None or time.value is None) and (job, chosen) not in builder.unread:
            raise InputError(f"{machine.place}: job {quote(job)} has no time on {quote(machine.value)}")
        builder.state("pinned_machine", (job, chosen), *machine)
    if start:
        builder.state("pinned_start", (job, chosen), *start)
