"""An instance as one table: a row for each job and eligible machine."""

from itertools import islice

from ..errors import InputError, quote
from ..files.tables import FIELDS, OF_JOB, OF_MACHINE, OF_STAGE
from ..files.text import keyword
from ..model.instance import Instance
from . import cells
from .facts import Facts
from .grid import Grid, Table, TableOptions

REQUIRED = FIELDS[:4]


def read_table(grid: Grid, options: TableOptions) -> Instance:
    if not grid.rows:
        raise InputError("the table is empty")
    table, facts = Table(grid, grid.header_of(FIELDS, options)[0], FIELDS, options), Facts()
    table.require(*REQUIRED)
    spellings: dict[tuple[str, str], tuple[str, int]] = {}
    for row in table.rows:
        if all(row.at(column) is None for column in table.columns.values()):
            continue  # a remark in a column that is ignored
        job, stage, machine = (
            cells.name(row.at(table.columns[name]), table.place(row, name)) for name in REQUIRED[:3]
        )
        if machine not in facts.stages.get(stage, ()):
            # A slip of the shift key must not add a stage or a machine. The first job may list both spellings.
            for column, scope, name in ("stage", "", stage), ("machine", stage, machine):
                other, number = spellings.setdefault((scope, keyword(name)), (name, row.number))
                if other != name and list(islice(facts.jobs, 2)) != [job]:
                    raise InputError(
                        f"{table.place(row, column)}: {quote(name)} is spelt {quote(other)} in row {number}"
                    )
            facts.add_machine(stage, machine)
        facts.add_job(job)
        cell, place = row.at(table.columns["processing_time"]), table.place(row, "processing_time")
        if cell is None:
            raise InputError(
                f"{place}: the time is missing; for a machine that cannot do the job, write - or no row"
            )
        facts.state(
            "processing_time",
            (job, stage, machine),
            None if cells.is_barred(cell) else table.number(cell, place),
            place,
        )
        for names, owner in (
            (OF_JOB, (job,)),
            (OF_STAGE, (stage,)),
            (OF_MACHINE, (stage, machine)),
            (["instance"], ()),
        ):
            facts.take(table, row, names, owner)
    return facts.instance()
