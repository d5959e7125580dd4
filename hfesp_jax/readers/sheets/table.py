"""An instance as one table: a row for each job and eligible machine."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from ...errors import InputError, quote
from ...files.headings import ALL_FIELDS, SEQUENCE, UNIT_WORDS, split, squeezed, time_unit
from ...files.tables import FIELDS, OF_INSTANCE, OF_JOB, OF_MACHINE, OF_STAGE, PIN_FIELDS
from ...files.text import keyword
from ...files.totals import is_called_a_total, totals_among
from ..formats.grid import Grid, Row
from ..ledger import Ledger
from ..notes import note, some
from ..options import TableOptions
from . import stage_order
from .columns import Table, likely_meant
from .details import DetailColumns, describing_columns
from .facts import Facts
from .other_columns import means_something_else, refuse_piece_times
from .revisits import Visit, with_revisits

REQUIRED = FIELDS[:4]
_OWNERS = REQUIRED[:3]
_OF_WHOLE_JOB = [name for name in OF_JOB if name not in PIN_FIELDS]
_OF_TIME = re.compile("time|duration|zeit|dauer|时间|工时", re.IGNORECASE)


def is_table(grid: Grid, options: TableOptions) -> bool:
    """Whether a header names a table's columns, and not the stages of a matrix."""
    if not grid.rows:
        return False
    named = options.assign(grid.rows[grid.header_of(REQUIRED, options)[0]].cells, REQUIRED)
    return len(named) >= 3 and len(named.keys() & {"stage", "machine", "processing_time"}) >= 2


def read_table(grid: Grid, facts: Facts, listed_stages: bool = False) -> None:
    """`listed_stages` says that a sheet will give their order."""
    options = facts.options
    if options.per_stage is not None:
        raise InputError("this is one table, which names its stages; --machines-per-stage does not apply")
    header = grid.header_of(REQUIRED, options)[0]
    units = _column_of_units(grid, header)
    table = Table(grid, header, ALL_FIELDS, _with_times(grid, grid.rows[header], options), units)
    table.require("job", "processing_time", *["stage"] * ("machine" not in table.columns))
    if "stage" not in table.columns:
        note(f"{grid.place(table.header)}: no column names the stages, so each machine is a stage of its own")
    refuse_piece_times(grid, table.header, [table.columns["processing_time"]])
    visits = _in_one_spelling(table, list(_visits(table, _without_totals(table), facts.ledger)), facts)
    if not visits:
        facts.ledger.raise_errors()
        raise InputError(f"{grid.place(table.header)}: no rows follow the header")
    visits = with_revisits(table, visits, facts)
    seen: dict[tuple[str, ...], Row] = {}
    for job, stage, machine, row in visits:
        facts.add_machine(stage, machine)
        facts.add_job(job)
        cell, place = table.take(row, "processing_time"), table.place(row, "processing_time")
        own_unit = next((f"({grid.take(row, column)})" for column in units if row.at(column)), None)
        heading = own_unit or table.header.at(table.columns["processing_time"])
        first = seen.setdefault((job, stage, machine), row)
        if first is not row and all(
            table.cell(first, x) != table.cell(row, x) for x in (SEQUENCE, "processing_time")
        ):
            facts.ledger.add_error(
                f"{place}: job {quote(job)} comes to stage {quote(stage)} a second time, after row "
                f"{first.number}; number each job's visits in a column sequence"
            )
        elif cell is None:
            facts.ledger.add_error(
                f"{place}: the time is missing; for a machine that cannot do the job, write - or no row"
            )
        else:
            facts.read_time(table.values, (job, stage, machine), cell, place, heading)
        for names, owner in (
            (_OF_WHOLE_JOB, (job,)),
            (PIN_FIELDS, (job, stage, machine)),
            (OF_STAGE, (stage,)),
            (OF_MACHINE, (stage, machine)),
            (OF_INSTANCE, ()),
        ):
            facts.take(table, row, names, owner)
    _state_details(table, visits, facts)
    if repeats := [visit.row.number for visit in visits if seen[visit[:3]] is not visit.row]:
        note(
            f"the rows {some(repeats)} repeat a job's time on a machine, and count once: "
            "for a second visit, number the rows in a column sequence"
        )

    # We write the first job whole and in order, with the instance's name on its first row.
    as_written = table.cell(visits[0].row, "instance") is not None and len(
        list(groupby(v.job for v in visits))
    ) == len(facts.jobs)
    _judge_names(table, visits, as_written)
    is_ordered = listed_stages or options.stage_order_given or (as_written and SEQUENCE not in table.columns)
    if facts.revisits or not is_ordered:
        facts.stages = {stage: facts.stages[stage] for stage in _stages_in_order(table, visits)}
    facts.find_skipped()


def _state_details(table: Table, visits: list[Visit], facts: Facts) -> None:
    """A column that changes within a job describes its operations, and is left out."""

    def is_of_jobs(column: int) -> bool:
        pairs = {(job, row.at(column)) for job, _, _, row in visits if row.at(column) is not None}
        return len(pairs) == len({job for job, _ in pairs})

    if columns := list(filter(is_of_jobs, describing_columns(table.header, table.other_columns()))):
        details = DetailColumns(table.grid, table.header, columns)
        for visit in visits:
            details.state(visit.row, visit.job, facts)


def _column_of_units(grid: Grid, header: int) -> list[int]:
    """One that gives the unit of each row's time, or none."""
    for column, heading in enumerate(grid.rows[header].cells):
        if squeezed(str(heading)) in UNIT_WORDS:
            rows = [row for row in grid.rows[header + 1 :] if row.at(column) not in (None, heading)]
            odd = [row for row in rows if not time_unit(str(row.at(column)))]
            if odd and odd != rows:
                raise InputError(f"{grid.place(odd[0], column)}: {quote(odd[0].at(column))} is no unit of time")
            if rows and not odd:
                return [column]
    return []


def _with_times(grid: Grid, header: Row, options: TableOptions) -> TableOptions:
    """If no heading is a word that we know for the times, and only one speaks of a time at all."""
    if "processing_time" in options.columns or options.assign(header.cells, ["processing_time"]):
        return options
    found = [
        cell
        for cell in header.cells
        if isinstance(cell, str)
        and not (options.meanings(cell) or means_something_else(cell))
        and (time_unit(split(cell).unit or "") or _OF_TIME.search(split(cell).text))
    ]
    if len(found) != 1 or likely_meant(found[0], ["processing_time"]):
        return options
    note(f"{grid.place(header)}: {quote(found[0])} is taken to be the processing time; see --column")
    return replace(options, columns={**options.columns, "processing_time": found[0]})


def _without_totals(table: Table) -> list[Row]:
    rows = []
    for row in table.rows:
        if all(row.at(column) == table.header.at(column) for column in table.columns.values()):
            table.grid.dismiss("it repeats the header", row)
        elif any(row.at(column) is not None for column in table.columns.values()):
            rows.append(row)
        else:
            table.grid.dismiss("it has only a remark", row)
    owners = [[table.cell(row, name) for name in _OWNERS if name in table.columns] for row in rows]
    labels = [" ".join(each for each in names if isinstance(each, str)) for names in owners]
    # A total names no machine, or nothing but itself.
    blank = [names[-1] is None or any(is_called_a_total(str(each)) for each in names) for names in owners]
    if not any(blank):
        return rows
    heading = table.header.at(table.columns["processing_time"])
    lines = [[table.values.seconds(table.cell(row, "processing_time"), heading)] for row in rows]
    totals = {total.index for total in totals_among(labels, lines, blank)}
    for index, (row, names) in enumerate(zip(rows, owners, strict=True)):
        if not blank[index]:
            continue
        if index in totals and None not in names and table.cell(rows[0], "instance") is not None:
            totals.remove(index)  # we wrote this table, and write no totals
            note(f"{table.grid.place(row)} is the sum of other rows, but is kept; remove it if it is a total")
        elif index in totals:
            table.grid.dismiss("it is the sum of other rows", row)
        elif names[-1] is None and is_called_a_total(labels[index]) and lines[index] == [None]:
            totals.add(index)
            table.grid.dismiss("it has no time", row)
        elif names[-1] is None and is_called_a_total(labels[index]):
            raise InputError(
                f"{table.grid.place(row)}: it looks like a row of totals, but is not their sum; remove it"
            )
    return [row for index, row in enumerate(rows) if index not in totals]


def _visits(table: Table, rows: list[Row], ledger: Ledger) -> Iterator[Visit]:
    """A blank name is the one above, as far as that makes sense."""
    above: dict[str, str] = {}
    known: dict[object, str] = {}
    filled = []
    for row in rows:
        names: dict[str, str] = {}
        with ledger:
            for name in filter(table.columns.__contains__, _OWNERS):
                own_stage = name == "machine" and names.get("stage") != above.get("stage")
                if (cell := table.take(row, name)) is None and name in above and not own_stage:
                    names[name] = above[name]
                    filled.append(table.place(row, name))
                else:
                    key = cell, type(cell)  # True equals 1
                    names[name] = known.get(key) or known.setdefault(key, table.value(row, name))
            above = names
            stage = names.get("stage") or names["machine"]
            yield Visit(names["job"], stage, names.get("machine", stage), row)
    if filled:
        note(
            f"{filled[0]}: a blank name is taken to be the one above, "
            f"here and in {len(filled) - 1:,} more cells"
        )


def _in_one_spelling(table: Table, visits: list[Visit], facts: Facts) -> list[Visit]:
    """A stage or machine that differs from an earlier one only in letter case or spacing is that one.

    Machines that the first job uses side by side are meant to differ. So are stages to which we have given a
    buffer each, in a table that we wrote.
    """
    is_ours = bool(visits) and table.cell(visits[0].row, "instance") is not None
    first_spelling: dict[tuple[str, str], str] = {}  # a machine's goes by its stage, and a stage's by ""
    meant: dict[tuple[str, str], str] = {}

    def spelt(visit: Visit, scope: str, name: str, column: str) -> str:
        if (scope, name) not in meant:
            first = first_spelling.setdefault((scope, keyword(name)), name)
            is_its_own = bool(scope) or (is_ours and table.cell(visit.row, "buffer") is not None)
            meant[scope, name] = name if is_its_own and keyword(visit.job) == keyword(visits[0].job) else first
            facts.respellings.tell(name, meant[scope, name], table.place(visit.row, column))
        return meant[scope, name]

    respelt = []
    for visit in visits:
        stage = spelt(visit, "", visit.stage, "stage")
        machine = spelt(visit, stage, visit.machine, "machine")
        respelt.append(Visit(visit.job, stage, machine, visit.row))
    return _with_whole_jobs(table, respelt, is_ours, facts)


def _with_whole_jobs(table: Table, visits: list[Visit], is_ours: bool, facts: Facts) -> list[Visit]:
    """Two spellings of a job's name are one job if the rows of one only fill gaps in those of the other."""
    rows_of: dict[str, list[Visit]] = defaultdict(list)
    for visit in visits:
        rows_of[visit.job].append(visit)
    first_spelling: dict[str, str] = {}
    meant = {}
    for job, own in rows_of.items():
        if (first := first_spelling.setdefault(keyword(job), job)) == job:
            continue
        both = own, rows_of[first]
        machines, stages = ([{visit[1:end] for visit in each} for each in both] for end in (3, 2))
        # We give each job a release time, in its first row.
        are_two = is_ours and all(table.cell(each[0].row, "release_time") is not None for each in both)
        if not (are_two or machines[0] & machines[1] or stages[0] == stages[1]):
            meant[job] = first
            facts.respellings.tell(job, first, table.place(own[0].row, "job"))
    return [visit._replace(job=meant.get(visit.job, visit.job)) for visit in visits] if meant else visits


def _judge_names(table: Table, visits: list[Visit], as_written: bool) -> None:
    """A slip must not add a stage or a machine unseen. Names that the first job uses side by side are meant."""
    firsts: dict[tuple[str, str, str], Visit] = {}
    for visit in visits:
        for key in ("job", "", visit.job), ("stage", "", visit.stage), ("machine", visit.stage, visit.machine):
            firsts.setdefault(key, visit)
    spellings: dict[tuple[str, ...], tuple[str, Visit]] = {}
    for (column, scope, name), visit in firsts.items():
        other, earlier = spellings.setdefault(
            (column, scope, re.sub(r"[\W_]+", "", keyword(name)) or name), (name, visit)
        )
        if other != name and column in table.columns and not as_written and visit.job != visits[0].job:
            place = table.place(visit.row, column)
            message = f"{place}: {quote(name)} is spelt {quote(other)} in row {earlier.row.number}"
            note(f"{message}; they count as two")


def _stages_in_order(table: Table, visits: list[Visit]) -> list[str]:
    places: dict[str, dict[str, object]] = defaultdict(dict)
    for job, stage, _, row in visits:
        if (cell := table.take(row, SEQUENCE)) is not None:
            try:
                places[job].setdefault(stage, table.values.number(cell, table.place(row, SEQUENCE)))
            except InputError:
                table.grid.dismiss("it holds no numbers to order the stages by", column=table.columns[SEQUENCE])
                places.clear()
                break
    stages = list(dict.fromkeys(visit.stage for visit in visits))
    numbered = {stage for own in places.values() for stage in own}
    # A column that is the same for all of a job's stages orders the jobs, not the stages.
    if len(numbered) < len(stages) or any(len(set(own.values())) < len(own) for own in places.values()):
        if places:
            table.grid.dismiss("it does not tell the stages apart", column=table.columns[SEQUENCE])
        return stage_order.by_rows([visit[:2] for visit in visits])
    routes = {job: sorted(own, key=own.get) for job, own in places.items()}  # type: ignore[arg-type]
    return stage_order.by_routes(routes, stages, are_stated=True)
