"""Pinned machines and starts, from columns beside a job or from a sheet of their own."""

from collections import defaultdict

from ...errors import InputError, quote
from ...files.headings import NO, PIN_COLUMNS, YES, squeezed
from ...files.tables import PIN_FIELDS
from ..formats.grid import Grid, Row
from ..notes import note, some
from . import cells
from .conversion import Stated
from .facts import Facts
from .rule_sheets import RuleTable, columns_of, guard_of, header_with


def header_of_pins(grid: Grid) -> Row | None:
    return header_with(grid, ("job", "machine"), PIN_COLUMNS) or header_with(
        grid, ("job", "start"), PIN_COLUMNS
    )


def add_pins(grid: Grid, title: str, facts: Facts) -> None:
    facts.ledger.open(grid, guard_of(facts))
    header = header_of_pins(grid)
    assert header is not None  # or it would not count as a sheet of pins
    table = RuleTable(grid, header, columns_of(header, PIN_COLUMNS), title, facts)
    for row in grid.without_repeats(table.rows()):
        with facts.ledger:
            name = cells.name(table.take(row, "job"), place := table.place(row, "job"))
            job = facts.respellings.meant("job", name, facts.jobs, place)
            if all(row.at(table.columns.get(column)) is None for column in ("machine", "start")):
                raise InputError(f"{place}: this pin has neither a machine nor a start")
            for column in "stage", "machine", "start":
                if (cell := table.take(row, column)) is not None:
                    owner, place = (job, "", "", grid.place(row)), table.place(row, column)
                    facts.read(table.values, f"pinned_{column}", owner, cell, place, table.heading(column))


def resolve_pins(facts: Facts) -> None:
    """Until now a pin belongs to the row that states it. From now on it belongs to a job and a stage."""
    by_row: dict[tuple[str, ...], dict[str, Stated]] = defaultdict(dict)
    for key in [key for key in facts.stated if key[0] in PIN_FIELDS]:
        by_row[key[1:]][key[0]] = facts.stated.pop(key)
    for owner, given in by_row.items():
        with facts.ledger:
            _resolve(facts, given, *(*owner, "", "")[:3])


def _resolve(facts: Facts, given: dict[str, Stated], job: str, row_stage: str, row_machine: str) -> None:
    """In one table, the row itself names a stage and a machine."""
    stage, machine, start = map(given.get, PIN_FIELDS)
    if machine and row_machine and not any(machine.value in each for each in facts.stages.values()):
        word = squeezed(machine.value)
        machine = Stated(row_machine, machine.place) if word in YES else None if word in NO else machine
    if not (first := machine or start):
        if stage:
            raise InputError(f"{stage.place}: this pin has neither a machine nor a start")
        return
    meant = facts.respellings.meant
    stages = [meant("stage", stage.value, facts.stages, stage.place)] if stage else list(facts.stages)
    if machine:
        known = list(dict.fromkeys(each for name in stages for each in facts.stages[name]))
        machine = Stated(meant("machine", machine.value, known, machine.place), machine.place)
        stages = [name for name in stages if machine.value in facts.stages[name]]
    visited = [name for name in stages if (job, name) not in facts.skipped]
    if not visited:
        raise InputError(f"{first.place}: job {quote(job)} skips the stage {some(stages)}")
    chosen = row_stage if row_stage in visited else visited[0]
    if len(visited) > 1 and chosen != row_stage:
        if machine:
            raise InputError(
                f"{first.place}: {quote(machine.value)} serves {some(visited)}; name the stage too"
            )
        note(f"{first.place}: no stage is named, so this is the start at the job's first, {quote(chosen)}")
    if machine:
        time = facts.stated.get(("processing_time", job, chosen, machine.value))
        if (time is None or time.value is None) and (job, chosen) not in facts.unread:
            raise InputError(f"{machine.place}: job {quote(job)} has no time on {quote(machine.value)}")
        facts.state("pinned_machine", (job, chosen), *machine)
    if start:
        facts.state("pinned_start", (job, chosen), *start)
