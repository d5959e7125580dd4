"""Sheets with a row for each machine, stage or job, beside the one with the times."""

from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.headings import SEQUENCE
from ...files.tables import OF_INSTANCE, OF_JOB, OF_MACHINE, OF_STAGE
from ...files.text import folded
from ..formats.grid import HEADER_DEPTH, Cell, Grid, Row
from ..notes import leave_out, note, some
from ..options import TableOptions
from ..spelling import matching, suggestion, with_suggestions
from .columns import Table
from .details import DetailColumns, describing_columns
from .facts import Facts
from .stage_order import by_numbers
from .stated_rules import Owner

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
    # A matrix may have several machines of one name, which take its columns in order.
    if kind != "machines":
        table.rows = list(grid.without_repeats(table.rows))
    _note_second_rows(table, COLUMNS[kind][:2] if kind == "machines" else COLUMNS[kind][:1])
    return table


def _note_second_rows(table: Table, keys: Sequence[str]) -> None:
    first_rows: dict[tuple[Cell, ...], int] = {}
    for row in table.rows:
        names = tuple(table.cell(row, key) for key in keys)
        if names[0] is not None and (first := first_rows.setdefault(names, row.number)) != row.number:
            note(f"{table.place(row, keys[0])}: {quote(names[0])} has a row already, row {first}")


def listed_stages(table: Table, facts: Facts) -> list[str]:
    """Takes the sheet's facts, and gives its stages in their order, spelt as a table of times has them."""

    def stage_of(row: Row) -> str:
        name = table.value(row, "stage")
        meant = next(iter(matching(name, facts.stages)), name)
        facts.respellings.tell(name, meant, table.place(row, "stage"))
        return meant

    rows = table.rows
    if SEQUENCE in table.columns:
        position = {
            row.number: table.values.number(table.take(row, SEQUENCE), table.place(row, SEQUENCE))
            for row in rows
        }
        if len(set(position.values())) < len(rows):
            note(f"{table.grid.place(None)}: stages of the same sequence number run in the order of their rows")
        rows = sorted(rows, key=lambda row: position[row.number])
    for row in rows:
        facts.take(table, row, OF_STAGE, (stage_of(row),))
        facts.take(table, row, OF_INSTANCE, ())
    names = list(dict.fromkeys(map(stage_of, rows)))
    as_written = table.cell(rows[0], "instance") is not None
    if not (as_written or SEQUENCE in table.columns) and (numbered := by_numbers(names)) and numbered != names:
        note(f"{table.grid.place(None)}: the stages run by their numbers, {some(numbered)}; see --stages")
        return numbered
    return names


def add_stages(table: Table, facts: Facts) -> None:
    """To a table that has named its own."""
    names = listed_stages(table, facts)
    if facts.revisits.keys() - {*names}:  # then only the routes can tell the order
        routed = [stage for stage in facts.stages if facts.revisits.get(stage, stage) in names]
        names = [*routed, *(stage for stage in names if stage not in routed)]
    if missing := [stage for stage in facts.stages if stage not in names]:
        raise InputError(
            f"{table.grid.place(None)} has no row for the stage {with_suggestions(missing, names)}"
        )
    if unused := [stage for stage in names if stage not in facts.stages]:
        leave_out(
            f"the stage {with_suggestions(unused, facts.stages)} of {table.grid.place(None)}",
            "no job has a time there",
        )
    facts.stages = {stage: facts.stages[stage] for stage in names if stage in facts.stages}


def add_machines(table: Table, facts: Facts) -> None:
    """Likewise."""
    known = [(stage, machine) for stage, machines in facts.stages.items() for machine in machines]
    unlisted = dict.fromkeys(known)
    for row in table.grid.without_repeats(table.rows):
        with facts.ledger:
            for owner in _machines_of_row(table, row, known, facts):
                facts.take(table, row, OF_MACHINE, owner)
                unlisted.pop(owner, None)
    if unlisted:
        note(f"{table.grid.place(None)} has no row for the machine {some(machine for _, machine in unlisted)}")


def _machines_of_row(table: Table, row: Row, known: list[Owner], facts: Facts) -> list[Owner]:
    name, stage = table.value(row, "machine"), table.cell(row, "stage") and table.value(row, "stage")
    stages = matching(stage, facts.stages) if stage else list(facts.stages)
    stages += [later for later, first in facts.revisits.items() if first in stages]
    machines = dict.fromkeys(machine for own, machine in known if own in stages)
    if not (names := matching(name, machines)):
        at_stage = f" at {quote(stage)}{'' if stages else suggestion(stage, facts.stages)}" if stage else ""
        table.grid.dismiss(f"no job has a time on {quote(name)}{suggestion(name, machines)}{at_stage}", row)
        return []
    facts.respellings.tell(name, names[0], table.place(row, "machine"))
    if stage:
        facts.respellings.tell(stage, stages[0], table.place(row, "stage"))
    return [owner for owner in known if owner[0] in stages and owner[1] in names]


def add_jobs(table: Table, facts: Facts) -> None:
    by_form, unknown = {folded(job): job for job in facts.jobs}, []
    details = DetailColumns(table.grid, table.header, describing_columns(table.header, table.other_columns()))
    for row in table.rows:
        with facts.ledger:
            name = table.value(row, "job")
            if job := name if name in facts.jobs else by_form.get(folded(name)):
                facts.respellings.tell(name, job, table.place(row, "job"))
                facts.take(table, row, OF_JOB, (job,))
                details.state(row, job, facts)
            else:
                unknown.append(name)
                table.grid.take_all(row, row.filled())
    if unknown:
        what = f"the jobs {with_suggestions(unknown, facts.jobs)} of {table.grid.place(None)}"
        leave_out(what, "they have no times")
