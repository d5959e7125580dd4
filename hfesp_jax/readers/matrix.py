"""An instance as a job × machine matrix of times, with a sheet for the machines and one for the stages."""

from collections import Counter
from collections.abc import Sequence

from .. import limits
from ..errors import InputError, quote
from ..files.tables import OF_JOB, OF_MACHINE, OF_STAGE, TOTALS
from ..files.text import keyword
from ..model.instance import Instance
from ..model.numbers import whole
from . import cells
from .facts import Facts
from .grid import HEADER_DEPTH, Grid, Row, Table, TableOptions, likely_meant


def read_matrix(
    times: Grid,
    machines: Grid | None,
    stages: Grid | None,
    per_stage: int | Sequence[int] | None,
    options: TableOptions,
) -> Instance:
    for grid in times, machines, stages:
        if grid is not None and not grid.rows:
            raise InputError(f"sheet {quote(grid.sheet)} is empty")
    facts = Facts()
    stage_names = _read_stages(stages, facts, options) if stages else []
    listed = _keyed_table(machines, "machine", ("stage", *OF_MACHINE), options) if machines else None
    names = (
        [cells.name(row.at(listed.columns["machine"]), listed.place(row, "machine")) for row in listed.rows]
        if listed
        else []
    )
    header, columns = _machine_columns(times, names, options)
    names = names or [cells.name(times.rows[header].at(n), times.place(times.rows[header], n)) for n in columns]

    if listed and "stage" in listed.columns and per_stage is None:
        owners = [_stage_of(listed, row, stage_names) for row in listed.rows]
    else:
        owners = _dealt_out(len(names), per_stage, stage_names)
    for number, (stage, machine) in enumerate(zip(owners, names, strict=True)):
        if machine in facts.stages.get(stage, ()):
            raise InputError(f"stage {quote(stage)} has the machine {quote(machine)} twice")
        facts.add_machine(stage, machine)
        if listed:
            facts.take(listed, listed.rows[number], OF_MACHINE, (stage, machine))

    table = _keyed_table(times, "job", OF_JOB, options, header, columns)
    for row in table.rows:
        job = cells.name(row.at(table.columns["job"]), table.place(row, "job"))
        if keyword(job) in TOTALS:
            raise InputError(
                f"{table.place(row, 'job')}: {quote(job)} looks like a row of totals; remove or rename it"
            )
        if job in facts.jobs:
            raise InputError(f"{table.place(row, 'job')}: the job {quote(job)} has a row already")
        facts.add_job(job)
        facts.take(table, row, OF_JOB, (job,))
        for column, stage, machine in zip(columns, owners, names, strict=True):
            if (cell := row.at(column)) is not None and not cells.is_barred(cell):
                place = times.place(row, column, machine)
                facts.state("processing_time", (job, stage, machine), table.number(cell, place), place)
    return facts.instance()


def _keyed_table(
    grid: Grid,
    key: str,
    others: Sequence[str],
    options: TableOptions,
    header: int | None = None,
    claimed: Sequence[int] = (),
) -> Table:
    """Names are under `key` or, if there is no such heading, in the first column."""
    if header is None:
        header, named = grid.header_of([key, *others], options)
        header = header if named else _widest_row(grid)
    row = grid.rows[header]
    first = min((n for each in grid.rows[header:] for n, cell in enumerate(each.cells) if cell is not None))
    free = options.field_of(row.at(first)) is None and first not in claimed and key not in options.columns
    if free and key not in map(options.field_of, row.cells):
        headings = [*row.cells[:first], key, *row.cells[first + 1 :]]
        grid = Grid([*grid.rows[:header], Row(row.number, headings), *grid.rows[header + 1 :]], grid.sheet)
    table = Table(grid, header, [key, *others], options, claimed)
    table.require(key)
    return table


def _widest_row(grid: Grid) -> int:
    """The first that reaches the last column: a title does not."""
    reach = [max(n for n, cell in enumerate(row.cells) if cell is not None) for row in grid.rows[:HEADER_DEPTH]]
    return reach.index(max(reach))


def _read_stages(grid: Grid, facts: Facts, options: TableOptions) -> list[str]:
    table = _keyed_table(grid, "stage", (*OF_STAGE, "instance"), options)
    for row in table.rows:
        stage = cells.name(row.at(table.columns["stage"]), table.place(row, "stage"))
        facts.stages.setdefault(stage, {})
        facts.take(table, row, OF_STAGE, (stage,))
        facts.take(table, row, ["instance"], ())
    return list(facts.stages)


def _stage_of(table: Table, row: Row, known: list[str]) -> str:
    stage = cells.name(row.at(table.columns["stage"]), table.place(row, "stage"))
    if known and stage not in known:
        raise InputError(f"{table.place(row, 'stage')}: the sheet of stages has no {quote(stage)}")
    return stage


def _machine_columns(grid: Grid, names: list[str], options: TableOptions) -> tuple[int, list[int]]:
    """The header's index, and each machine's column. Machines of one name take their columns in order."""

    def headings(row: Row) -> list[str]:
        return ["" if cell is None else cells.shown(cell) for cell in row.cells]

    if not names:
        row = grid.rows[header := _widest_row(grid)]
        first = min(n for each in grid.rows[header:] for n, cell in enumerate(each.cells) if cell is not None)
        columns = [
            n for n, text in enumerate(headings(row)) if text and n != first and not options.field_of(text)
        ]
        return header, [n for n in columns if not likely_meant(str(row.cells[n]), OF_JOB)]
    limits.require_at_most(len(names), limits.MACHINES, "machines")
    wanted = Counter(map(keyword, names))
    found = [(wanted & Counter(map(keyword, headings(row)))).total() for row in grid.rows[:HEADER_DEPTH]]
    row = grid.rows[header := found.index(max(found))]
    free = {n: text for n, text in enumerate(headings(row)) if text}
    columns = []
    for name in names:
        matches = [n for n, text in free.items() if text == name] or [
            n for n in free if keyword(free[n]) == keyword(name)
        ]
        if not matches:
            raise InputError(f"{grid.place(row)}: no column for the machine {quote(name)}")
        columns.append(matches[0])
        del free[matches[0]]
    for column in (n for n, text in free.items() if text in names):
        raise InputError(f"{grid.place(row, column)}: a second column for the machine {quote(free[column])}")
    return header, columns


def _dealt_out(machines: int, per_stage: int | Sequence[int] | None, names: list[str]) -> list[str]:
    if per_stage is None:
        raise InputError(
            f"found {machines} machines but not their stages; add a column stage, or give --machines-per-stage"
        )
    if isinstance(per_stage, Sequence):
        counts = [whole(count, "machines per stage", 1) for count in per_stage]
    else:
        counts = [per_stage] * (machines // whole(per_stage, "machines per stage", 1))
    if sum(counts) != machines or (names and len(names) != len(counts)):
        raise InputError(
            f"machines per stage: {quote(per_stage)} does not fit {machines} machines"
            + f" in {len(names)} stages" * bool(names)
        )
    names = names or [f"S{number + 1}" for number in range(len(counts))]
    return [name for name, count in zip(names, counts, strict=True) for _ in range(count)]
