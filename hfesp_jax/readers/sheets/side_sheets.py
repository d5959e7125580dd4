"""Sheets with a row for each machine, stage or job, beside the one with the times."""

from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.headings import SEQUENCE
from ...files.tables import INSTANCE_FIELDS, JOB_FIELDS, MACHINE_FIELDS, STAGE_FIELDS
from ...files.text import folded
from ..formats.grid import HEADER_DEPTH, Cell, Grid, Row
from ..notes import leave_out, note, quoted_names
from ..options import TableOptions
from ..spelling import known_spelling, matching, suggestion, with_suggestions
from .columns import Table
from .details import DetailColumns, describing_columns
from .instance_builder import InstanceBuilder
from .stage_order import by_numbers
from .stated_rules import Owner

COLUMNS = {
    "machines": ("machine", "stage", *MACHINE_FIELDS),
    "stages": ("stage", *STAGE_FIELDS, *INSTANCE_FIELDS, SEQUENCE),
    "jobs": ("job", *JOB_FIELDS),
}


class SideSheets(NamedTuple):
    machines: Table | None = None
    stages: Table | None = None
    jobs: Table | None = None


def side_table(kind: str, grid: Grid, options: TableOptions) -> Table:
    """The table on a sheet of "machines", "stages" or "jobs"."""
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


def listed_stages(table: Table, builder: InstanceBuilder) -> list[str]:
    """Reads a sheet of stages. Returns them in their order, spelt as the table of times has them."""

    def stage_of(row: Row) -> str:
        name = table.name(row, "stage")
        meant = known_spelling(name, builder.stages)
        builder.respellings.tell(name, meant, table.place(row, "stage"))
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
        builder.take(table, row, STAGE_FIELDS, (stage_of(row),))
        builder.take(table, row, INSTANCE_FIELDS, ())
    names = list(dict.fromkeys(map(stage_of, rows)))
    as_written = table.cell(rows[0], "instance") is not None
    if not (as_written or SEQUENCE in table.columns) and (numbered := by_numbers(names)) and numbered != names:
        note(
            f"{table.grid.place(None)}: the stages run by their numbers, {quoted_names(numbered)}; see --stages"
        )
        return numbered
    return names


def add_stages(table: Table, builder: InstanceBuilder) -> None:
    """Applies a sheet of stages to the stages that a table of times has named, and puts them in its order."""
    names = listed_stages(table, builder)
    if builder.revisits.keys() - {*names}:  # then only the routes can tell the order
        routed = [stage for stage in builder.stages if builder.revisits.get(stage, stage) in names]
        names = [*routed, *(stage for stage in names if stage not in routed)]
    if missing := [stage for stage in builder.stages if stage not in names]:
        raise InputError(
            f"{table.grid.place(None)} has no row for the stage {with_suggestions(missing, names)}"
        )
    if unused := [stage for stage in names if stage not in builder.stages]:
        leave_out(
            f"the stage {with_suggestions(unused, builder.stages)} of {table.grid.place(None)}",
            "no job has a time there",
        )
    builder.stages = {stage: builder.stages[stage] for stage in names if stage in builder.stages}


def add_machines(table: Table, builder: InstanceBuilder) -> None:
    """Applies a sheet of machines to the machines that a table of times has named."""
    known = [(stage, machine) for stage, machines in builder.stages.items() for machine in machines]
    unlisted = dict.fromkeys(known)
    for row in table.grid.without_repeats(table.rows):
        with builder.log:
            for owner in _machines_of_row(table, row, known, builder):
                builder.take(table, row, MACHINE_FIELDS, owner)
                unlisted.pop(owner, None)
    if unlisted:
        note(
            f"{table.grid.place(None)} has no row for the machine "
            f"{quoted_names(machine for _, machine in unlisted)}"
        )


def _machines_of_row(table: Table, row: Row, known: list[Owner], builder: InstanceBuilder) -> list[Owner]:
    """The `known` machines that a row is about. One that names no stage is about its machine at every stage."""
    name = table.name(row, "machine")
    stage = table.name(row, "stage") if table.cell(row, "stage") else None
    stages = matching(stage, builder.stages) if stage else list(builder.stages)
    stages += [later for later, first in builder.revisits.items() if first in stages]
    machines = dict.fromkeys(machine for its_stage, machine in known if its_stage in stages)
    if not (names := matching(name, machines)):
        at_stage = f" at {quote(stage)}" if stage else ""
        if stage and not stages:
            at_stage += suggestion(stage, builder.stages)
        table.grid.dismiss(f"no job has a time on {quote(name)}{suggestion(name, machines)}{at_stage}", row)
        return []
    builder.respellings.tell(name, names[0], table.place(row, "machine"))
    if stage:
        builder.respellings.tell(stage, stages[0], table.place(row, "stage"))
    return [owner for owner in known if owner[0] in stages and owner[1] in names]


def add_jobs(table: Table, builder: InstanceBuilder) -> None:
    """Applies a sheet of jobs to the jobs that have times."""
    by_form, unknown = {folded(job): job for job in builder.jobs}, []
    details = DetailColumns(table.grid, table.header, describing_columns(table.header, table.other_columns()))
    for row in table.rows:
        with builder.log:
            name = table.name(row, "job")
            if job := name if name in builder.jobs else by_form.get(folded(name)):
                builder.respellings.tell(name, job, table.place(row, "job"))
                builder.take(table, row, JOB_FIELDS, (job,))
                details.state(row, job, builder)
            else:
                unknown.append(name)
                table.grid.take_all(row, row.filled())
    if unknown:
        what = f"the jobs {with_suggestions(unknown, builder.jobs)} of {table.grid.place(None)}"
        leave_out(what, "they have no times")
