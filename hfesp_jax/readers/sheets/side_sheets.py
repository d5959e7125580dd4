"""Sheets with a row for each machine, stage or job, beside the one with the times."""

from typing import NamedTuple

from ...errors import InputError, quote
from ...files.headings import SEQUENCE
from ...files.tables import OF_INSTANCE, OF_JOB, OF_MACHINE, OF_STAGE
from ...files.text import keyword
from ..formats.grid import HEADER_DEPTH, Grid
from ..notes import leave_out, note, some
from ..options import TableOptions
from .columns import Table
from .facts import Facts
from .stage_order import by_numbers

COLUMNS = {
    "machines": ("machine", "stage", *OF_MACHINE),
    "stages": ("stage", *OF_STAGE, *OF_INSTANCE, SEQUENCE),
    "jobs": ("job", *OF_JOB),
}


class Sides(NamedTuple):
    machines: Table | None = None
    stages: Table | None = None
    jobs: Table | None = None


def side_table(kind: str, grid: Grid, options: TableOptions) -> Table:
    if not grid.rows:
        raise InputError(f"sheet {quote(grid.sheet)} is empty")
    header, named = grid.header_of(COLUMNS[kind], options)
    if not named:  # the first row that reaches the last column: a title does not
        reach = [row.filled()[-1] for row in grid.rows[:HEADER_DEPTH]]
        header = reach.index(max(reach))
    table = Table(grid, header, COLUMNS[kind], options, key=COLUMNS[kind][0])
    table.require(COLUMNS[kind][0])
    return table


def listed_stages(table: Table, facts: Facts) -> list[str]:
    """Takes the sheet's facts, and gives its stages in their order."""
    rows = table.rows
    if SEQUENCE in table.columns:
        rows = sorted(
            rows, key=lambda row: table.values.number(table.cell(row, SEQUENCE), table.place(row, SEQUENCE))
        )
    for row in rows:
        facts.take(table, row, OF_STAGE, (table.value(row, "stage"),))
        facts.take(table, row, OF_INSTANCE, ())
    names = list(dict.fromkeys(table.value(row, "stage") for row in rows))
    as_written = table.cell(rows[0], "instance") is not None
    if not (as_written or SEQUENCE in table.columns) and (numbered := by_numbers(names)) and numbered != names:
        note(f"{table.grid.place(None)}: the stages run by their numbers, {some(numbered)}; see --stages")
        return numbered
    return names


def add_stages(table: Table, facts: Facts) -> None:
    """To a table that has named its own."""
    names = listed_stages(table, facts)
    if missing := [stage for stage in facts.stages if stage not in names]:
        raise InputError(f"{table.grid.place(None)} has no row for the stage {some(missing)}")
    if unused := [stage for stage in names if stage not in facts.stages]:
        leave_out(f"the stage {some(unused)} of {table.grid.place(None)}", "no job has a time there")
    facts.stages = {stage: facts.stages[stage] for stage in names if stage in facts.stages}


def add_machines(table: Table, facts: Facts) -> None:
    """Likewise."""
    known = [(stage, machine) for stage, machines in facts.stages.items() for machine in machines]
    unlisted = dict.fromkeys(known)
    for row in table.rows:
        name, stage = table.value(row, "machine"), table.cell(row, "stage") and table.value(row, "stage")
        owners = [each for each in known if not stage or keyword(each[0]) == keyword(stage)]
        owners = [each for each in owners if each[1] == name] or [
            e for e in owners if keyword(e[1]) == keyword(name)
        ]
        if not owners:
            leave_out(
                table.grid.place(row),
                f"no job has a time on {quote(name)}" + f" at {quote(stage)}" * bool(stage),
            )
        for owner in owners:
            facts.take(table, row, OF_MACHINE, owner)
            unlisted.pop(owner, None)
    if unlisted:
        note(f"{table.grid.place(None)} has no row for the machine {some(machine for _, machine in unlisted)}")


def add_jobs(table: Table, facts: Facts) -> None:
    unknown = []
    for row in table.rows:
        if (job := table.value(row, "job")) in facts.jobs:
            facts.take(table, row, OF_JOB, (job,))
        else:
            unknown.append(job)
    if unknown:
        leave_out(f"the jobs {some(unknown)} of {table.grid.place(None)}", "they have no times")
