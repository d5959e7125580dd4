"""An instance as one table: a row for each job and eligible machine."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from ...errors import InputError, quote
from ...files.erp_headings import per_piece
from ...files.headings import ALL_FIELDS, SEQUENCE, UNIT_WORDS, split, squeezed, time_unit
from ...files.tables import FIELDS, INSTANCE_FIELDS, JOB_FIELDS, MACHINE_FIELDS, PIN_FIELDS, STAGE_FIELDS
from ...files.text import keyword
from ...files.totals import is_called_a_total, totals_among
from ...model.values.numbers import Number
from ..formats.grid import Grid, Row
from ..notes import note, quoted_names
from ..options import TableOptions
from ..reading_log import ReadingLog
from . import stage_order
from .columns import Table, likely_meant
from .details import DetailColumns, describing_columns
from .instance_builder import InstanceBuilder
from .non_time_columns import means_something_else
from .piece_times import PieceTimes
from .revisits import Visit, with_revisits

REQUIRED = FIELDS[:4]
_OWNERS = REQUIRED[:3]
_OF_WHOLE_JOB = [name for name in JOB_FIELDS if name not in PIN_FIELDS]
_OF_TIME = re.compile("time|duration|zeit|dauer|时间|工时", re.IGNORECASE)


def is_table(grid: Grid, options: TableOptions) -> bool:
    """Whether a header names a table's columns, and not the stages of a matrix."""
    if not grid.rows:
        return False
    named = options.assign(grid.rows[grid.header_of(REQUIRED, options)[0]].cells, REQUIRED)
    return len(named) >= 3 and len(named.keys() & {"stage", "machine", "processing_time"}) >= 2


def read_table(
    grid: Grid, builder: InstanceBuilder, listed_stages: bool = False, jobs: Table | None = None
) -> None:
    """States the jobs, stages, machines and times of a table.

    `listed_stages` says that another sheet will give the stages' order. `jobs` is the sheet of jobs, if any.
    """
    options = builder.options
    if options.per_stage is not None:
        raise InputError("this is one table, which names its stages; --machines-per-stage does not apply")
    header = grid.header_of(REQUIRED, options)[0]
    units = _column_of_units(grid, header)
    table = Table(grid, header, ALL_FIELDS, _with_guessed_time_column(grid, grid.rows[header], options), units)
    table.require("job", "processing_time")
    if "machine" not in table.columns:
        table.require("stage")
    if "stage" not in table.columns:
        note(f"{grid.place(table.header)}: no column names the stages, so each machine is a stage of its own")
    time_column = table.columns["processing_time"]
    others = [column for column in table.other_columns() if column not in units]
    piece_times = PieceTimes(grid, table.header, [time_column], others, jobs)
    time_heading = per_piece(table.header.at(time_column)).heading
    visits = _in_one_spelling(table, list(_visits(table, _without_totals(table), builder.log)), builder)
    if not visits:
        builder.log.raise_errors()
        raise InputError(f"{grid.place(table.header)}: no rows follow the header")
    visits = with_revisits(table, visits, builder)
    rows_of: dict[str, list[Row]] = defaultdict(list)
    for visit in visits:
        rows_of[visit.job].append(visit.row)
    seen: dict[tuple[str, ...], Row] = {}
    for job, stage, machine, row in visits:
        builder.add_machine(stage, machine)
        builder.add_job(job)
        cell, place = table.take(row, "processing_time"), table.place(row, "processing_time")
        row_unit = next((f"({grid.take(row, column)})" for column in units if row.at(column)), None)
        heading = row_unit or time_heading
        first = seen.setdefault((job, stage, machine), row)
        if first is not row and all(
            table.cell(first, field) != table.cell(row, field) for field in (SEQUENCE, "processing_time")
        ):
            builder.log.add_error(
                f"{place}: job {quote(job)} comes to stage {quote(stage)} a second time, after row "
                f"{first.number}; number each job's visits in a column sequence"
            )
        elif cell is None:
            builder.log.add_error(
                f"{place}: the time is missing; for a machine that cannot do the job, write - or no row"
            )
        else:
            factor = None
            with builder.log:
                factor = piece_times.factors(row, table.values, rows_of[job]).get(time_column)
            builder.read_time(table.values, (job, stage, machine), cell, place, heading, factor)
        for names, owner in (
            (_OF_WHOLE_JOB, (job,)),
            (PIN_FIELDS, (job, stage, machine)),
            (STAGE_FIELDS, (stage,)),
            (MACHINE_FIELDS, (stage, machine)),
            (INSTANCE_FIELDS, ()),
        ):
            builder.take(table, row, names, owner)
    _state_details(table, visits, builder)
    if repeats := [visit.row.number for visit in visits if seen[visit[:3]] is not visit.row]:
        note(
            f"the rows {quoted_names(repeats)} repeat a job's time on a machine, and count once: "
            "for a second visit, number the rows in a column sequence"
        )

    # We write the first job whole and in order, with the instance's name on its first row.
    has_jobs_in_blocks = len(list(groupby(visit.job for visit in visits))) == len(builder.jobs)
    as_written = table.cell(visits[0].row, "instance") is not None and has_jobs_in_blocks
    _note_similar_names(table, visits, as_written)
    is_ordered = listed_stages or options.stage_order_given or (as_written and SEQUENCE not in table.columns)
    if builder.revisits or not is_ordered:
        builder.stages = {stage: builder.stages[stage] for stage in _stages_in_order(table, visits)}
    builder.find_skipped()


def _state_details(table: Table, visits: list[Visit], builder: InstanceBuilder) -> None:
    """States the jobs' details.

    A column that changes within a job describes its operations, and is left out.
    """

    def is_of_jobs(column: int) -> bool:
        pairs = {(job, row.at(column)) for job, _, _, row in visits if row.at(column) is not None}
        return len(pairs) == len({job for job, _ in pairs})

    if columns := list(filter(is_of_jobs, describing_columns(table.header, table.other_columns()))):
        details = DetailColumns(table.grid, table.header, columns)
        for visit in visits:
            details.state(visit.row, visit.job, builder)


def _column_of_units(grid: Grid, header: int) -> list[int]:
    """A list of the one column that gives the unit of each row's time, or an empty list."""
    for column, heading in enumerate(grid.rows[header].cells):
        if squeezed(str(heading)) in UNIT_WORDS:
            rows = [row for row in grid.rows[header + 1 :] if row.at(column) not in (None, heading)]
            if by_piece := next((row for row in rows if per_piece(row.at(column)).pieces), None):
                raise InputError(
                    f"{grid.place(by_piece, column)}: {quote(by_piece.at(column))} goes by the piece, which a "
                    "column of units cannot say; put it in the heading of the times, as in 'time (min/pc)'"
                )
            odd = [row for row in rows if not time_unit(str(row.at(column)))]
            if odd and odd != rows:
                raise InputError(f"{grid.place(odd[0], column)}: {quote(odd[0].at(column))} is no unit of time")
            if rows and not odd:
                return [column]
    return []


def _with_guessed_time_column(grid: Grid, header: Row, options: TableOptions) -> TableOptions:
    """If no heading is a known word for the processing time, takes the only one that speaks of a time."""
    if "processing_time" in options.columns or options.assign(header.cells, ["processing_time"]):
        return options
    candidates = [
        cell
        for cell in header.cells
        if isinstance(cell, str)
        and not (options.meanings(cell) or means_something_else(cell))
        and (time_unit(split(cell).unit or "") or _OF_TIME.search(split(cell).text))
    ]
    if len(candidates) != 1 or likely_meant(candidates[0], ["processing_time"]):
        return options
    note(f"{grid.place(header)}: {quote(candidates[0])} is taken to be the processing time; see --column")
    return replace(options, columns={**options.columns, "processing_time": candidates[0]})


def _without_totals(table: Table) -> list[Row]:
    """The table's rows without totals, remarks and repeats of the header."""
    rows = []
    for row in table.rows:
        if all(row.at(column) == table.header.at(column) for column in table.columns.values()):
            table.grid.dismiss("it repeats the header", row)
        elif any(row.at(column) is not None for column in table.columns.values()):
            rows.append(row)
        else:
            table.grid.dismiss("it has only a remark", row)
    owners = [[table.cell(row, name) for name in _OWNERS if name in table.columns] for row in rows]
    labels = [" ".join(cell for cell in names if isinstance(cell, str)) for names in owners]
    # A total names no machine, or nothing but itself.
    blank = [names[-1] is None or any(is_called_a_total(str(cell)) for cell in names) for names in owners]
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


def _visits(table: Table, rows: list[Row], log: ReadingLog) -> Iterator[Visit]:
    """Yields each row's job, stage and machine.

    A blank name is the one above, except for a machine at another stage.
    """
    above: dict[str, str] = {}
    known: dict[object, str] = {}
    filled = []
    for row in rows:
        names: dict[str, str] = {}
        with log:
            for name in filter(table.columns.__contains__, _OWNERS):
                is_new_stage = name == "machine" and names.get("stage") != above.get("stage")
                if (cell := table.take(row, name)) is None and name in above and not is_new_stage:
                    names[name] = above[name]
                    filled.append(table.place(row, name))
                else:
                    key = cell, type(cell)  # True equals 1
                    names[name] = known.get(key) or known.setdefault(key, table.name(row, name))
            above = names
            stage = names.get("stage") or names["machine"]
            yield Visit(names["job"], stage, names.get("machine", stage), row)
    if filled:
        note(
            f"{filled[0]}: a blank name is taken to be the one above, "
            f"here and in {len(filled) - 1:,} more cells"
        )


def _in_one_spelling(table: Table, visits: list[Visit], builder: InstanceBuilder) -> list[Visit]:
    """A stage or machine that differs from an earlier one only in letter case or spacing is that one.

    Machines that the first job uses side by side are meant to differ. So are stages to which we have given a
    buffer each, in a table that we wrote.
    """
    written_by_us = bool(visits) and table.cell(visits[0].row, "instance") is not None
    first_spelling: dict[tuple[str, str], str] = {}  # a machine's goes by its stage, and a stage's by ""
    meant: dict[tuple[str, str], str] = {}

    def spelt(visit: Visit, scope: str, name: str, column: str) -> str:
        if (scope, name) not in meant:
            first = first_spelling.setdefault((scope, keyword(name)), name)
            may_be_distinct = bool(scope) or (written_by_us and table.cell(visit.row, "buffer") is not None)
            meant[scope, name] = (
                name if may_be_distinct and keyword(visit.job) == keyword(visits[0].job) else first
            )
            builder.respellings.tell(name, meant[scope, name], table.place(visit.row, column))
        return meant[scope, name]

    respelt = []
    for visit in visits:
        stage = spelt(visit, "", visit.stage, "stage")
        machine = spelt(visit, stage, visit.machine, "machine")
        respelt.append(Visit(visit.job, stage, machine, visit.row))
    return _with_jobs_in_one_spelling(table, respelt, written_by_us, builder)


def _with_jobs_in_one_spelling(
    table: Table, visits: list[Visit], written_by_us: bool, builder: InstanceBuilder
) -> list[Visit]:
    """Two spellings of a job's name are one job if the rows of one only fill gaps in those of the other."""
    rows_of: dict[str, list[Visit]] = defaultdict(list)
    for visit in visits:
        rows_of[visit.job].append(visit)
    first_spelling: dict[str, str] = {}
    meant = {}
    for job, job_visits in rows_of.items():
        if (first := first_spelling.setdefault(keyword(job), job)) == job:
            continue
        both = job_visits, rows_of[first]
        machines, stages = (
            [{visit[1:end] for visit in spelling_visits} for spelling_visits in both] for end in (3, 2)
        )
        # We give each job a release time, in its first row.
        are_two = written_by_us and all(
            table.cell(spelling_visits[0].row, "release_time") is not None for spelling_visits in both
        )
        if not (are_two or machines[0] & machines[1] or stages[0] == stages[1]):
            meant[job] = first
            builder.respellings.tell(job, first, table.place(job_visits[0].row, "job"))
    return [visit._replace(job=meant.get(visit.job, visit.job)) for visit in visits] if meant else visits


def _note_similar_names(table: Table, visits: list[Visit], as_written: bool) -> None:
    """Notes names that differ only in punctuation, so that a typing error adds no stage or machine unseen.

    Names that the first job uses side by side are meant to differ.
    """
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
    """The stages in the order of the sequence column, or else as the names and the rows suggest."""
    positions: dict[str, dict[str, Number]] = defaultdict(dict)
    for job, stage, _, row in visits:
        if (cell := table.take(row, SEQUENCE)) is not None:
            try:
                positions[job].setdefault(stage, table.values.number(cell, table.place(row, SEQUENCE)))
            except InputError:
                table.grid.dismiss("it holds no numbers to order the stages by", column=table.columns[SEQUENCE])
                positions.clear()
                break
    stages = list(dict.fromkeys(visit.stage for visit in visits))
    numbered = {stage for by_stage in positions.values() for stage in by_stage}
    # A column that is the same for all of a job's stages orders the jobs, not the stages.
    if len(numbered) < len(stages) or any(
        len(set(by_stage.values())) < len(by_stage) for by_stage in positions.values()
    ):
        if positions:
            table.grid.dismiss("it does not tell the stages apart", column=table.columns[SEQUENCE])
        return stage_order.by_rows([visit[:2] for visit in visits])
    routes = {job: sorted(by_stage, key=by_stage.__getitem__) for job, by_stage in positions.items()}
    return stage_order.by_routes(routes, stages, are_stated=True)
