"""An instance as one table: a row for each job and eligible machine."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from ...errors import InputError, quote
from ...files.erp_headings import per_piece
from ...files.headings import ALL_FIELDS, SEQUENCE, UNIT_WORDS, split, squeezed, time_unit
from ...files.tables import INSTANCE_FIELDS, JOB_FIELDS, MACHINE_FIELDS, PIN_FIELDS, STAGE_FIELDS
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
from .table_spellings import in_one_spelling, note_similar_names

_OWNERS = "job", "stage", "machine"
REQUIRED = *_OWNERS, "processing_time"
_OF_WHOLE_JOB = [name for name in JOB_FIELDS if name not in PIN_FIELDS]
_OF_TIME = re.compile("time|duration|zeit|dauer|时间|工时", re.IGNORECASE)


def is_table(grid: Grid, options: TableOptions) -> bool:
    """Whether a header names a table's columns, and not the stages of a matrix."""
    if not grid.rows:
        return False
    named = options.assign(grid.header_row(REQUIRED, options).cells, REQUIRED)
    return len(named) >= 3 and len(named.keys() & {"stage", "machine", "processing_time"}) >= 2


def read_table(grid: Grid, builder: InstanceBuilder, listed_stages: bool, jobs: Table | None) -> None:
    """States the jobs, stages, machines and times of a table.

    `listed_stages` says that another sheet will give the stages' order. `jobs` is the sheet of jobs, if any.
    """
    options = builder.options
    if options.per_stage is not None:
        raise InputError("this is one table, which names its stages; --machines-per-stage does not apply")
    table, unit_column = _table_in(grid, options)
    others = [column for column in table.other_columns() if column != unit_column]
    piece_times = PieceTimes(grid, table.header, [table.columns["processing_time"]], others, jobs)
    rows = _without_totals(table, _without_remarks(table))
    visits = in_one_spelling(table, list(_visits(table, rows, builder.log)), builder)
    if not visits:
        builder.log.raise_errors()
        raise InputError(f"{grid.place(table.header)}: no rows follow the header")
    visits = with_revisits(table, visits, builder)
    repeats = _read_visits(table, visits, unit_column, piece_times, builder)
    _state_details(table, visits, builder)
    if repeats:
        note(
            f"the rows {quoted_names(repeats)} repeat a job's time on a machine, and count once: "
            "for a second visit, number the rows in a column sequence"
        )

    # We write the first job whole and in order, with the instance's name on its first row.
    has_jobs_in_blocks = len(list(groupby(visit.job for visit in visits))) == len(builder.jobs)
    as_written = table.cell(visits[0].row, "instance") is not None and has_jobs_in_blocks
    note_similar_names(table, visits, as_written)
    is_ordered = listed_stages or options.stage_order_given or (as_written and SEQUENCE not in table.columns)
    if builder.revisits or not is_ordered:
        builder.stages = {stage: builder.stages[stage] for stage in _stages_in_order(table, visits)}
    builder.find_skipped()


def _table_in(grid: Grid, options: TableOptions) -> tuple[Table, int | None]:
    """The table under the grid's header, and its column with the unit of each row's time if it has one."""
    header_index, _ = grid.header_of(REQUIRED, options)
    header = grid.rows[header_index]
    unit_column = _column_of_units(grid, header)
    claimed = [] if unit_column is None else [unit_column]
    table = Table(grid, header_index, ALL_FIELDS, _with_guessed_time_column(grid, header, options), claimed)
    table.require("job", "processing_time")
    if "machine" not in table.columns:
        table.require("stage")
    if "stage" not in table.columns:
        note(f"{grid.place(header)}: no column names the stages, so each machine is a stage of its own")
    return table, unit_column


def _read_visits(
    table: Table,
    visits: list[Visit],
    unit_column: int | None,
    piece_times: PieceTimes,
    builder: InstanceBuilder,
) -> list[int]:
    """States each row's time and other fields. Returns the numbers of the rows that repeat an earlier one."""
    time_column = table.columns["processing_time"]
    time_heading = per_piece(table.heading("processing_time")).heading
    rows_of_job: dict[str, list[Row]] = defaultdict(list)
    for visit in visits:
        rows_of_job[visit.job].append(visit.row)
    first_rows: dict[tuple[str, str, str], Row] = {}
    repeats = []
    for visit in visits:
        job, stage, machine, row = visit
        builder.add_machine(stage, machine)
        builder.add_job(job)
        cell, place = table.take(row, "processing_time"), table.place(row, "processing_time")
        unit = table.grid.take(row, unit_column)
        heading = f"({unit})" if unit else time_heading
        first = first_rows.setdefault((job, stage, machine), row)
        if first is not row:
            repeats.append(row.number)
        if first is not row and _is_another_visit(table, first, row):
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
                factor = piece_times.factors(row, table.values, rows_of_job[job]).get(time_column)
            builder.read_time(table.values, (job, stage, machine), cell, place, heading, factor)
        _read_other_fields(table, visit, builder)
    return repeats


def _read_other_fields(table: Table, visit: Visit, builder: InstanceBuilder) -> None:
    """States what a row says of its job, its stage, its machine and the whole instance."""
    job, stage, machine, row = visit
    builder.take(table, row, _OF_WHOLE_JOB, (job,))
    builder.take(table, row, PIN_FIELDS, (job, stage, machine))
    builder.take(table, row, STAGE_FIELDS, (stage,))
    builder.take(table, row, MACHINE_FIELDS, (stage, machine))
    builder.take(table, row, INSTANCE_FIELDS, ())


def _is_another_visit(table: Table, first: Row, row: Row) -> bool:
    """Whether two rows of one job and machine differ both in their sequence numbers and in their times."""
    return all(table.cell(first, field) != table.cell(row, field) for field in (SEQUENCE, "processing_time"))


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


def _column_of_units(grid: Grid, header: Row) -> int | None:
    """The column that gives the unit of each row's time, if there is one."""
    for column, heading in enumerate(header.cells):
        if squeezed(str(heading)) not in UNIT_WORDS:
            continue
        rows = [row for row in grid.rows_below(header) if row.at(column) not in (None, heading)]
        if by_piece := next((row for row in rows if per_piece(row.at(column)).pieces), None):
            raise InputError(
                f"{grid.place(by_piece, column)}: {quote(by_piece.at(column))} goes by the piece, which a "
                "column of units cannot say; put it in the heading of the times, as in 'time (min/pc)'"
            )
        unknown = [row for row in rows if not time_unit(str(row.at(column)))]
        if len(unknown) == len(rows):  # it holds the units of something else
            continue
        if unknown:
            first = unknown[0]
            raise InputError(f"{grid.place(first, column)}: {quote(first.at(column))} is no unit of time")
        return column
    return None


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


def _without_remarks(table: Table) -> list[Row]:
    """The table's rows without remarks and repeats of the header."""
    rows = []
    for row in table.rows:
        if table.repeats_header(row):
            table.grid.dismiss("it repeats the header", row)
        elif table.has_a_field(row):
            rows.append(row)
        else:
            table.grid.dismiss("it has only a remark", row)
    return rows


def _without_totals(table: Table, rows: list[Row]) -> list[Row]:
    """Leaves out the rows that add up others, and refuses one that is called a total but is not their sum."""
    owners = [[table.cell(row, name) for name in _OWNERS if name in table.columns] for row in rows]
    labels = [" ".join(cell for cell in names if isinstance(cell, str)) for names in owners]
    # A total names no machine, or nothing but itself.
    may_be_total = [
        names[-1] is None or any(is_called_a_total(str(cell)) for cell in names) for names in owners
    ]
    if not any(may_be_total):
        return rows
    heading = table.heading("processing_time")
    lines = [[table.values.seconds(table.cell(row, "processing_time"), heading)] for row in rows]
    totals = {total.index for total in totals_among(labels, lines, may_be_total)}
    for index, (row, names) in enumerate(zip(rows, owners, strict=True)):
        if not may_be_total[index]:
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
    names_by_cell: dict[object, str] = {}  # a table repeats its names, so each cell is checked only once
    blanks = []
    for row in rows:
        names: dict[str, str] = {}
        with log:
            for name in filter(table.columns.__contains__, _OWNERS):
                is_new_stage = name == "machine" and names.get("stage") != above.get("stage")
                if (cell := table.take(row, name)) is None and name in above and not is_new_stage:
                    names[name] = above[name]
                    blanks.append(table.place(row, name))
                else:
                    key = cell, type(cell)  # True equals 1
                    names[name] = names_by_cell.get(key) or names_by_cell.setdefault(key, table.name(row, name))
            above = names
            stage = names.get("stage") or names["machine"]
            yield Visit(names["job"], stage, names.get("machine", stage), row)
    if blanks:
        note(
            f"{blanks[0]}: a blank name is taken to be the one above, "
            f"here and in {len(blanks) - 1:,} more cells"
        )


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
    has_ties = any(len(set(by_stage.values())) < len(by_stage) for by_stage in positions.values())
    if has_ties or len(numbered) < len(stages):
        if positions:
            table.grid.dismiss("it does not tell the stages apart", column=table.columns[SEQUENCE])
        return stage_order.by_rows([(visit.job, visit.stage) for visit in visits])
    routes = {job: sorted(by_stage, key=by_stage.__getitem__) for job, by_stage in positions.items()}
    return stage_order.by_routes(routes, stages, are_stated=True)
