"""An instance as a matrix of times: a row for each job, and a column for each stage or machine."""

import re
from collections.abc import Sequence
from itertools import groupby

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


def read_matrix(grid: Grid, sides: SideSheets, builder: InstanceBuilder) -> None:
    """States the jobs, stages, machines and times of a matrix.

    A sheet of machines or of stages, if there is one, says which columns are machines and how they form stages.
    """
    if not grid.rows:
        raise InputError(f"sheet {quote(grid.sheet)} is empty" if grid.sheet else "the table is empty")
    stages, machine_sheet = listed_stages(sides.stages, builder) if sides.stages else [], sides.machines
    names = [machine_sheet.name(row, "machine") for row in machine_sheet.rows] if machine_sheet else []
    limits.require_at_most(len(names), limits.MACHINES, "machines")
    matrix = Matrix(
        _with_jobs_as_rows(grid, builder), builder.options, names, builder.written_by_us, sides.jobs
    )
    for column, name in zip(matrix.columns, names, strict=False):
        written = cells.shown(matrix.header.at(column))
        if name not in (written, headings.split(written).text):
            builder.respellings.tell(written, name, matrix.grid.place(matrix.header, column))
    names = names or _names_in_header(matrix)

    if machine_sheet and "stage" in machine_sheet.columns and builder.options.per_stage is None:
        column_stages = [_stage_of(machine_sheet, row, stages, builder) for row in machine_sheet.rows]
    else:
        column_stages = _column_stages(matrix, names, stages, builder)
    if not matrix.headed:
        numbers = [number for _, group in groupby(column_stages) for number, _ in enumerate(group, 1)]
        names = [
            f"M{list(dict.fromkeys(column_stages)).index(stage) + 1}-{n}"
            for stage, n in zip(column_stages, numbers, strict=True)
        ]
    order = stages or list(dict.fromkeys(column_stages))
    if (
        not stages
        and not builder.options.stage_order_given
        and (numbered := by_numbers(order))
        and numbered != order
    ):
        note(f"the stages run by their numbers, {quoted_names(order := numbered)}; see --stages")
    builder.stages = {stage: {} for stage in order}
    machines = list(zip(matrix.columns, column_stages, names, strict=True))
    if COUNT in matrix.property_rows:
        machines = [(n, stage, copy) for n, stage, name in machines for copy in _copies(matrix, n, name)]
    for number, (column, stage, machine) in enumerate(machines):
        if machine in builder.stages[stage]:
            raise InputError(
                f"{matrix.grid.place(matrix.header, column)}: "
                f"stage {quote(stage)} has the machine {quote(machine)} twice"
            )
        builder.add_machine(stage, machine)
        if machine_sheet:
            builder.take(machine_sheet, machine_sheet.rows[number], MACHINE_FIELDS, (stage, machine))
        for name, row in matrix.property_rows.items():
            if name not in ("stage", COUNT) and row.at(column) is not None:
                place = matrix.grid.place(row, column, name)
                owner = (stage, machine) if name in MACHINE_FIELDS else (stage,)
                builder.read(
                    matrix.values, name, owner, matrix.grid.take(row, column), place, matrix.label(row)
                )
    for name, row in matrix.property_rows.items():
        matrix.grid.take(row, matrix.named["job"])
        note(f"{matrix.grid.place(row, None, matrix.label(row))} is read as each column's {name}, not as a job")
    _read_jobs(matrix, machines, builder)
    builder.find_skipped()


def _copies(matrix: Matrix, column: int, name: str) -> list[str]:
    """The names of the identical machines that a column stands for."""
    row = matrix.property_rows[COUNT]
    place = matrix.grid.place(row, column, COUNT)
    count = (
        1
        if row.at(column) is None
        else whole(matrix.values.number(matrix.grid.take(row, column), place), place, 1)
    )
    limits.require_at_most(count, limits.MACHINES, "machines")
    return [f"{name} {number + 1}" for number in range(count)] if count > 1 else [name]


def _read_jobs(matrix: Matrix, machines: list[tuple[int, str, str]], builder: InstanceBuilder) -> None:
    """Reads a job from each row. `machines` has the column, the stage and the name of each machine."""
    grid, header, names = matrix.grid, matrix.header, matrix.named.get("job")
    # A machine may be called "oven (h)".
    units = [None if header.at(column) == machine else header.at(column) for column, _, machine in machines]
    details = DetailColumns(grid, header, matrix.details)
    for number, row in enumerate(matrix.rows, 1):
        job, place = f"J{number}", grid.place(row, names, "job")
        with builder.log:
            job = job if names is None else cells.name(grid.take(row, names), place)
        if job in builder.jobs:
            builder.log.add_error(f"{place}: the job {quote(job)} has a row already")
            continue
        builder.add_job(job)
        details.state(row, job, builder)
        for name in JOB_FIELDS:
            if (cell := grid.take(row, column := matrix.named.get(name))) is not None:
                builder.read(
                    matrix.values, name, (job,), cell, grid.place(row, column, name), header.at(column)
                )
        factors = {}
        with builder.log:
            factors = matrix.piece_times.factors(row, matrix.values)
        for (column, stage, machine), unit in zip(machines, units, strict=True):
            if (cell := grid.take(row, column)) is not None:
                place = grid.place(row, column, machine)
                builder.read_time(matrix.values, (job, stage, machine), cell, place, unit, factors.get(column))


def _with_jobs_as_rows(grid: Grid, builder: InstanceBuilder) -> Grid:
    """The grid, transposed if its corner says that the rows are stages, or its headings are numbered jobs."""
    top = grid.rows[:HEADER_DEPTH]
    if any(
        builder.options.assign([row.cells[row.filled()[0]]], ["job"]) for row in top if len(row.filled()) > 1
    ):
        return grid
    for index, row in enumerate(top):
        if len({row.cells[column] for column in row.filled()}) > 1:
            corner = row.filled()[0]
            cue, jobs = row.cells[corner], [n for n in row.filled() if _JOB.fullmatch(str(row.cells[n]))]
            if len(jobs) > 1 and jobs[0] > 0 and len(jobs) >= len(row.filled()) - 1:
                corner, cue = min(corner, jobs[0] - 1), row.cells[jobs[0]]
            elif not stands_for_stages(cue, builder.options):
                break
            note(
                f"{grid.place(row, corner)}: by {quote(cue)}, the rows are the stages and the columns the jobs"
            )
            renamed = Row(row.number, [*row.cells[:corner], "job", *row.cells[corner + 1 :]])
            body = Grid([renamed, *grid.rows[index + 1 :]], grid.sheet, grid.point_is_usual)
            # The transposed grid accounts for these rows.
            grid.usage.dismissed_rows.update(body_row.number for body_row in body.rows)
            return builder.log.open(body.transposed(0))
    return grid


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


def _stage_of(table: Table, row: Row, known: list[str], builder: InstanceBuilder) -> str:
    return _as_listed(table.name(row, "stage"), known, table.place(row, "stage"), builder)


def _as_listed(stage: str, listed: list[str], place: str, builder: InstanceBuilder) -> str:
    """The stage as the sheet of stages spells it, if there is such a sheet."""
    if not listed:
        return stage
    if not (found := matching(stage, listed)):
        raise InputError(f"{place}: the sheet of stages has no {quote(stage)}{suggestion(stage, listed)}")
    builder.respellings.tell(stage, found[0], place)
    return found[0]


def _column_stages(matrix: Matrix, names: list[str], stages: list[str], builder: InstanceBuilder) -> list[str]:
    """The stage of each column.

    It comes from --machines-per-stage, or else a second row of headings, or else names such as "saw 1" and "saw
    2". Failing those, each column is a stage.
    """
    per_stage = matrix.options.per_stage
    stems = [re.sub(r"[\s_#.-]*(\d+|(?<=[\s_-])[A-Za-z])$", "", name) or name for name in names]
    groups = [(stem, len(list(group))) for stem, group in groupby(stems)]
    are_grouped_by_name = matrix.headed and 1 < len(groups) == len(set(stems)) < len(names)
    if per_stage is not None:
        counts = _machines_per_stage(len(names), per_stage, stages)
        fitting = (
            stems
            if are_grouped_by_name and counts == [count for _, count in groups]
            else names
            if max(counts) == 1
            else []
        )
        stages = stages or (list(dict.fromkeys(fitting)) if len(set(fitting)) == len(counts) else [])
        stages = stages or [f"S{number + 1}" for number in range(len(counts))]
        return [name for name, count in zip(stages, counts, strict=True) for _ in range(count)]
    are_the_stages = {*map(folded, names)} == {*map(folded, stages)}
    if above := _stages_above(matrix):
        column_stages = above
    elif are_grouped_by_name and not are_the_stages:
        column_stages = stems
        note(
            f"by their names the machines form the stages {quoted_names(dict(groups))}; if not, "
            "give --machines-per-stage"
        )
    else:
        column_stages = names
        has_gaps = any(
            row.at(column) is None or cells.is_dash(row.at(column))
            for row in matrix.rows
            for column in matrix.columns
        )
        if len(names) == len(stages):
            return [_as_listed(name, stages, matrix.grid.place(matrix.header), builder) for name in names]
        if not are_the_stages and (has_gaps or stages or len({*names}) < len(names)):
            raise InputError(
                f"found {len(names)} machines but not their stages; give --machines-per-stage, "
                "which is 1 if each column is a stage and a gap means that the job skips it"
            )
        if (
            matrix.headed
            and len(groups) == 1 < len(names)
            and not re.match("s|op|p|工序|阶段", stems[0], re.IGNORECASE)
        ):
            note("each column is taken as a stage with one machine; if not, give --machines-per-stage")
    return [_as_listed(stage, stages, matrix.grid.place(matrix.header), builder) for stage in column_stages]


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
