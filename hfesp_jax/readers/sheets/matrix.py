"""An instance as a matrix of times: a row for each job, and a column for each stage or machine."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from ... import limits
from ...errors import InputError, quote
from ...files import headings
from ...files.tables import JOB_FIELDS, MACHINE_FIELDS
from ...files.text import folded
from ...model.values.numbers import whole
from ..formats.grid import HEADER_DEPTH, Grid, Row
from ..notes import note, quoted_names
from ..spelling import matching, suggestion
from . import cells
from .columns import Table
from .details import DetailColumns
from .instance_builder import InstanceBuilder
from .matrix_shape import COUNT, Matrix, stands_for_stages
from .side_sheets import SideSheets, listed_stages
from .stage_order import by_numbers

_JOB = re.compile(r"(j|job|order|auftrag|工件|订单)[\s_-]?\d+", re.IGNORECASE)
_NUMBER_OR_LETTER_BEHIND = re.compile(r"[\s_#.-]*(\d+|(?<=[\s_-])[A-Za-z])$")  # as in "saw 1" and "saw B"
_LIKE_A_STAGE = re.compile("s|op|p|工序|阶段", re.IGNORECASE)  # the start of "S1", "Op 2" or "Phase 3"


class _Column(NamedTuple):
    """A machine and its column of times. Identical machines share one."""

    number: int
    stage: str
    machine: str


def read_matrix(grid: Grid, sides: SideSheets, builder: InstanceBuilder) -> None:
    """States the jobs, stages, machines and times of a matrix.

    A sheet of machines or of stages, if there is one, says which columns are machines and how they form stages.
    """
    if not grid.rows:
        raise InputError(f"sheet {quote(grid.sheet)} is empty" if grid.sheet else "the table is empty")
    stages = listed_stages(sides.stages, builder) if sides.stages else []
    machines = [sides.machines.name(row, "machine") for row in sides.machines.rows] if sides.machines else []
    limits.require_at_most(len(machines), limits.MACHINES, "machines")
    grid = _with_jobs_as_rows(grid, builder)
    matrix = Matrix(grid, builder.options, machines, builder.written_by_us, sides.jobs)
    _note_respelt_headings(matrix, machines, builder)

    columns = _machines_of_columns(
        matrix, machines or _names_in_header(matrix), stages, sides.machines, builder
    )
    builder.stages = {stage: {} for stage in stages or _stages_in_order(columns, builder)}
    if COUNT in matrix.property_rows:
        columns = [copy for column in columns for copy in _identical_machines(matrix, column)]
    _read_machines(matrix, columns, sides.machines, builder)
    _read_jobs(matrix, columns, builder)
    builder.find_skipped()


def _note_respelt_headings(matrix: Matrix, listed_machines: list[str], builder: InstanceBuilder) -> None:
    for column, machine in zip(matrix.columns, listed_machines, strict=False):
        heading = cells.shown(matrix.header.at(column))
        if machine not in (heading, headings.split(heading).text):
            builder.respellings.tell(heading, machine, matrix.grid.place(matrix.header, column))


def _machines_of_columns(
    matrix: Matrix, names: list[str], listed: list[str], machine_sheet: Table | None, builder: InstanceBuilder
) -> list[_Column]:
    """Gives a stage to the machine of each column. `listed` are the stages of a sheet of stages, if any."""
    if machine_sheet and "stage" in machine_sheet.columns and builder.options.per_stage is None:
        stages = [
            _as_listed(machine_sheet.name(row, "stage"), listed, machine_sheet.place(row, "stage"), builder)
            for row in machine_sheet.rows
        ]
    else:
        stages = _column_stages(matrix, names, listed, builder)
    if not matrix.headed:
        names = _numbered_machines(stages)
    return [_Column(*parts) for parts in zip(matrix.columns, stages, names, strict=True)]


def _numbered_machines(column_stages: list[str]) -> list[str]:
    """A name for the machine of each column, such as M2-1 for the first machine of the second stage."""
    stage_numbers = {stage: number for number, stage in enumerate(dict.fromkeys(column_stages), 1)}
    return [
        f"M{stage_numbers[stage]}-{number}"
        for stage, columns in groupby(column_stages)
        for number, _ in enumerate(columns, 1)
    ]


def _stages_in_order(columns: list[_Column], builder: InstanceBuilder) -> list[str]:
    """The stages by the numbers in their names if all have one, and else as their columns come."""
    as_they_come = list(dict.fromkeys(column.stage for column in columns))
    numbered = by_numbers(as_they_come)
    if builder.options.stage_order_given or not numbered or numbered == as_they_come:
        return as_they_come
    note(f"the stages run by their numbers, {quoted_names(numbered)}; see --stages")
    return numbered


def _identical_machines(matrix: Matrix, column: _Column) -> list[_Column]:
    """The machines that a column stands for, by the row that gives their number."""
    row = matrix.property_rows[COUNT]
    cell, place = matrix.grid.take(row, column.number), matrix.grid.place(row, column.number, COUNT)
    count = 1 if cell is None else whole(matrix.values.number(cell, place), place, 1)
    limits.require_at_most(count, limits.MACHINES, "machines")
    if count == 1:
        return [column]
    return [column._replace(machine=f"{column.machine} {number}") for number in range(1, count + 1)]


def _read_machines(
    matrix: Matrix, columns: list[_Column], machine_sheet: Table | None, builder: InstanceBuilder
) -> None:
    """States each machine, with what the sheet of machines and the matrix's rows of properties say of it."""
    grid = matrix.grid
    for index, (column, stage, machine) in enumerate(columns):
        if machine in builder.stages[stage]:
            raise InputError(
                f"{grid.place(matrix.header, column)}: "
                f"stage {quote(stage)} has the machine {quote(machine)} twice"
            )
        builder.add_machine(stage, machine)
        if machine_sheet:
            builder.take(machine_sheet, machine_sheet.rows[index], MACHINE_FIELDS, (stage, machine))
        for field, row in matrix.property_rows.items():
            if field not in ("stage", COUNT) and (cell := grid.take(row, column)) is not None:
                owner = (stage, machine) if field in MACHINE_FIELDS else (stage,)
                builder.read(
                    matrix.values, field, owner, cell, grid.place(row, column, field), matrix.label(row)
                )
    for field, row in matrix.property_rows.items():
        grid.take(row, matrix.named["job"])
        note(f"{grid.place(row, None, matrix.label(row))} is read as each column's {field}, not as a job")


def _read_jobs(matrix: Matrix, columns: list[_Column], builder: InstanceBuilder) -> None:
    """Reads a job from each row."""
    grid, header, name_column = matrix.grid, matrix.header, matrix.named.get("job")
    # A heading may give the unit of its times, unless all of it is a machine's name, such as "oven (h)".
    units = [None if header.at(column) == machine else header.at(column) for column, _, machine in columns]
    details = DetailColumns(grid, header, matrix.details)
    for number, row in enumerate(matrix.rows, 1):
        job, place = f"J{number}", grid.place(row, name_column, "job")
        if name_column is not None:
            with builder.log:
                job = cells.name(grid.take(row, name_column), place)
        if job in builder.jobs:
            builder.log.add_error(f"{place}: the job {quote(job)} has a row already")
            continue
        builder.add_job(job)
        details.state(row, job, builder)
        _read_fields_of_job(matrix, row, job, builder)
        factors = {}
        with builder.log:
            factors = matrix.piece_times.factors(row, matrix.values)
        for (column, stage, machine), unit in zip(columns, units, strict=True):
            if (cell := grid.take(row, column)) is not None:
                place = grid.place(row, column, machine)
                builder.read_time(matrix.values, (job, stage, machine), cell, place, unit, factors.get(column))


def _read_fields_of_job(matrix: Matrix, row: Row, job: str, builder: InstanceBuilder) -> None:
    for field in JOB_FIELDS:
        column = matrix.named.get(field)
        if (cell := matrix.grid.take(row, column)) is not None:
            place = matrix.grid.place(row, column, field)
            builder.read(matrix.values, field, (job,), cell, place, matrix.header.at(column))


def _with_jobs_as_rows(grid: Grid, builder: InstanceBuilder) -> Grid:
    """The grid, transposed if its corner says that the rows are stages, or its headings are numbered jobs."""
    top = grid.rows[:HEADER_DEPTH]
    if any(len(row.filled()) > 1 and builder.options.assign([row.first_value()], ["job"]) for row in top):
        return grid
    header = next((row for row in top if len(set(row.values())) > 1), None)  # a title has only one text
    if header is None:
        return grid
    filled = header.filled()
    job_columns = [column for column in filled if _JOB.fullmatch(str(header.cells[column]))]
    if len(job_columns) > 1 and job_columns[0] > 0 and len(job_columns) >= len(filled) - 1:
        corner, cue = min(filled[0], job_columns[0] - 1), header.cells[job_columns[0]]
    elif stands_for_stages(header.first_value(), builder.options):
        corner, cue = filled[0], header.first_value()
    else:
        return grid
    note(f"{grid.place(header, corner)}: by {quote(cue)}, the rows are the stages and the columns the jobs")
    with_new_corner = Row(header.number, [*header.cells[:corner], "job", *header.cells[corner + 1 :]])
    body = Grid([with_new_corner, *grid.rows_below(header)], grid.sheet, grid.point_is_usual)
    # The transposed grid accounts for these rows.
    grid.usage.dismissed_rows.update(row.number for row in body.rows)
    return builder.log.open(body.transposed())


def _names_in_header(matrix: Matrix) -> list[str]:
    """The heading of each column of times without its unit, or S1, S2 and so on if there is no header."""
    names: list[str] = []
    for column in matrix.columns:
        heading, place = matrix.header.at(column), matrix.grid.place(matrix.header, column)
        if isinstance(heading, str):
            text, unit, _ = headings.split(heading)
            heading = " ".join((text if unit and text else heading).split())
        names.append(cells.name(heading, place) if matrix.headed else f"S{len(names) + 1}")
    unknown = {headings.split(matrix.header.at(column)).unknown_unit for column in matrix.columns} - {None}
    if unknown and any(headings.split(matrix.header.at(column)).unit for column in matrix.columns):
        raise InputError(
            f"{matrix.grid.place(matrix.header)}: the units differ, and {quoted_names(unknown)} is not known"
        )
    return names


def _as_listed(stage: str, listed: list[str], place: str, builder: InstanceBuilder) -> str:
    """The stage as the sheet of stages spells it, if there is such a sheet."""
    if not listed:
        return stage
    if not (matches := matching(stage, listed)):
        raise InputError(f"{place}: the sheet of stages has no {quote(stage)}{suggestion(stage, listed)}")
    builder.respellings.tell(stage, matches[0], place)
    return matches[0]


def _column_stages(matrix: Matrix, names: list[str], listed: list[str], builder: InstanceBuilder) -> list[str]:
    """The stage of each column, whose machines have these `names`.

    It comes from --machines-per-stage, or else a second row of headings, or else names such as "saw 1" and "saw
    2". Failing those, each column is a stage.
    """
    stems = [_NUMBER_OR_LETTER_BEHIND.sub("", name) or name for name in names]
    stem_counts = Counter(stems)
    are_side_by_side = len(list(groupby(stems))) == len(stem_counts)
    are_grouped_by_name = matrix.headed and are_side_by_side and 1 < len(stem_counts) < len(names)
    if (per_stage := matrix.options.per_stage) is not None:
        counts = _machines_per_stage(len(names), per_stage, listed)
        stages = listed or _names_of_stages(counts, names, stem_counts if are_grouped_by_name else {})
        return [stage for stage, count in zip(stages, counts, strict=True) for _ in range(count)]

    are_the_listed_stages = set(map(folded, names)) == set(map(folded, listed))
    if above := _stages_above(matrix):
        stages = above
    elif are_grouped_by_name and not are_the_listed_stages:
        stages = stems
        note(
            f"by their names the machines form the stages {quoted_names(stem_counts)}; if not, "
            "give --machines-per-stage"
        )
    elif len(names) == len(listed):
        stages = names
    else:
        stages = names
        has_repeated_name = len(set(names)) < len(names)
        if not are_the_listed_stages and (listed or has_repeated_name or _has_gaps(matrix)):
            raise InputError(
                f"found {len(names)} machines but not their stages; give --machines-per-stage, "
                "which is 1 if each column is a stage and a gap means that the job skips it"
            )
        are_numbered_alike = matrix.headed and len(names) > 1 and len(stem_counts) == 1
        if are_numbered_alike and not _LIKE_A_STAGE.match(stems[0]):
            note("each column is taken as a stage with one machine; if not, give --machines-per-stage")
    return [_as_listed(stage, listed, matrix.grid.place(matrix.header), builder) for stage in stages]


def _names_of_stages(counts: list[int], machines: list[str], stem_counts: Mapping[str, int]) -> list[str]:
    """Names for stages with so many machines: the stems of their names, or the only machine's, or S1, S2..."""
    if counts == list(stem_counts.values()):
        return list(stem_counts)
    if max(counts) == 1 and len(set(machines)) == len(counts):
        return machines
    return [f"S{number}" for number in range(1, len(counts) + 1)]


def _has_gaps(matrix: Matrix) -> bool:
    times = (row.at(column) for row in matrix.rows for column in matrix.columns)
    return any(time is None or cells.is_dash(time) for time in times)


def _stages_above(matrix: Matrix) -> list[str]:
    """Each column's stage, if a second row of headings has each stage over its first machine."""
    row = matrix.property_rows.get("stage") or matrix.row_above()
    given = [row.at(column) for column in matrix.columns] if row else []
    if not (row and given[0] is not None and len(set(given) - {None}) > 1):
        return []
    matrix.grid.take_all(row, matrix.columns)
    column_stages: list[str] = []
    for column, cell in zip(matrix.columns, given, strict=True):
        column_stages.append(
            column_stages[-1] if cell is None else cells.name(cell, matrix.grid.place(row, column))
        )
    if "stage" not in matrix.property_rows:
        note(f"{matrix.grid.place(row)} is read as the machines' stages; if not, give --machines-per-stage")
    return column_stages


def _machines_per_stage(machines: int, per_stage: int | Sequence[int], stages: list[str]) -> list[int]:
    """The option as a count for each stage, checked against the machines and the stages that are known."""
    if isinstance(per_stage, Sequence):
        counts = [whole(count, "machines per stage", 1) for count in per_stage]
    else:
        counts = [per_stage] * (machines // whole(per_stage, "machines per stage", 1))
    if sum(counts) != machines or (stages and len(stages) != len(counts)):
        in_stages = f" in {len(stages)} stages" if stages else ""
        raise InputError(f"machines per stage: {quote(per_stage)} does not fit {machines} machines{in_stages}")
    return counts
