"""An instance as a matrix of times: a row for each job, and a column for each stage or machine."""

import re
from collections.abc import Sequence
from itertools import groupby

from ... import limits
from ...errors import InputError, quote
from ...files import headings
from ...files.tables import OF_JOB, OF_MACHINE
from ...files.text import folded
from ...model.numbers import whole
from ..formats.grid import HEADER_DEPTH, Grid, Row
from ..notes import note, some
from ..spelling import matching, suggestion
from . import cells
from .columns import Table
from .details import DetailColumns
from .facts import Facts
from .matrix_shape import COUNT, Matrix, stands_for_stages
from .other_columns import refuse_piece_times
from .side_sheets import Sides, listed_stages
from .stage_order import by_numbers

_JOB = re.compile(r"(j|job|order|auftrag|工件|订单)[\s_-]?\d+", re.IGNORECASE)


def read_matrix(grid: Grid, sides: Sides, facts: Facts) -> None:
    if not grid.rows:
        raise InputError(f"sheet {quote(grid.sheet)} is empty" if grid.sheet else "the table is empty")
    stages, listed = listed_stages(sides.stages, facts) if sides.stages else [], sides.machines
    names = [listed.value(row, "machine") for row in listed.rows] if listed else []
    limits.require_at_most(len(names), limits.MACHINES, "machines")
    matrix = Matrix(_with_jobs_as_rows(grid, facts), facts.options, names, facts.ours)
    refuse_piece_times(matrix.grid, matrix.header, matrix.columns)
    for column, name in zip(matrix.columns, names, strict=False):
        written = cells.shown(matrix.header.at(column))
        if name not in (written, headings.split(written).text):
            facts.respellings.tell(written, name, matrix.grid.place(matrix.header, column))
    names = names or _headings(matrix)

    if listed and "stage" in listed.columns and facts.options.per_stage is None:
        owners = [_stage_of(listed, row, stages, facts) for row in listed.rows]
    else:
        owners = _owners(matrix, names, stages, facts)
    if not matrix.headed:
        numbers = [number for _, group in groupby(owners) for number, _ in enumerate(group, 1)]
        names = [
            f"M{list(dict.fromkeys(owners)).index(stage) + 1}-{n}"
            for stage, n in zip(owners, numbers, strict=True)
        ]
    order = stages or list(dict.fromkeys(owners))
    if (
        not stages
        and not facts.options.stage_order_given
        and (numbered := by_numbers(order))
        and numbered != order
    ):
        note(f"the stages run by their numbers, {some(order := numbered)}; see --stages")
    facts.stages = {stage: {} for stage in order}
    machines = list(zip(matrix.columns, owners, names, strict=True))
    if COUNT in matrix.facts:
        machines = [(n, stage, each) for n, stage, name in machines for each in _copies(matrix, n, name)]
    for number, (column, stage, machine) in enumerate(machines):
        if machine in facts.stages[stage]:
            raise InputError(
                f"{matrix.grid.place(matrix.header, column)}: "
                f"stage {quote(stage)} has the machine {quote(machine)} twice"
            )
        facts.add_machine(stage, machine)
        if listed:
            facts.take(listed, listed.rows[number], OF_MACHINE, (stage, machine))
        for name, row in matrix.facts.items():
            if name not in ("stage", COUNT) and row.at(column) is not None:
                place = matrix.grid.place(row, column, name)
                owner = (stage, machine) if name in OF_MACHINE else (stage,)
                facts.read(matrix.values, name, owner, matrix.grid.take(row, column), place, matrix.label(row))
    for name, row in matrix.facts.items():
        matrix.grid.take(row, matrix.named["job"])
        note(f"{matrix.grid.place(row, None, matrix.label(row))} is read as each column's {name}, not as a job")
    _read_jobs(matrix, machines, facts)
    facts.find_skipped()


def _copies(matrix: Matrix, column: int, name: str) -> list[str]:
    """The names of the identical machines that a column stands for."""
    row = matrix.facts[COUNT]
    place = matrix.grid.place(row, column, COUNT)
    count = (
        1
        if row.at(column) is None
        else whole(matrix.values.number(matrix.grid.take(row, column), place), place, 1)
    )
    limits.require_at_most(count, limits.MACHINES, "machines")
    return [f"{name} {number + 1}" for number in range(count)] if count > 1 else [name]


def _read_jobs(matrix: Matrix, machines: list[tuple[int, str, str]], facts: Facts) -> None:
    grid, header, names = matrix.grid, matrix.header, matrix.named.get("job")
    # A machine may be called "oven (h)".
    units = [None if header.at(column) == machine else header.at(column) for column, _, machine in machines]
    details = DetailColumns(grid, header, matrix.details)
    for number, row in enumerate(matrix.rows, 1):
        job, place = f"J{number}", grid.place(row, names, "job")
        with facts.ledger:
            job = job if names is None else cells.name(grid.take(row, names), place)
        if job in facts.jobs:
            facts.ledger.add_error(f"{place}: the job {quote(job)} has a row already")
            continue
        facts.add_job(job)
        details.state(row, job, facts)
        for name in OF_JOB:
            if (cell := grid.take(row, column := matrix.named.get(name))) is not None:
                facts.read(matrix.values, name, (job,), cell, grid.place(row, column, name), header.at(column))
        for (column, stage, machine), unit in zip(machines, units, strict=True):
            if (cell := grid.take(row, column)) is not None:
                facts.read_time(
                    matrix.values, (job, stage, machine), cell, grid.place(row, column, machine), unit
                )


def _with_jobs_as_rows(grid: Grid, facts: Facts) -> Grid:
    """Turned, if its corner says that the rows are the stages, or its headings are numbered jobs."""
    top = grid.rows[:HEADER_DEPTH]
    if any(facts.options.assign([row.cells[row.filled()[0]]], ["job"]) for row in top if len(row.filled()) > 1):
        return grid
    for index, row in enumerate(top):
        if len({row.cells[column] for column in row.filled()}) > 1:
            corner = row.filled()[0]
            cue, jobs = row.cells[corner], [n for n in row.filled() if _JOB.fullmatch(str(row.cells[n]))]
            if len(jobs) > 1 and jobs[0] > 0 and len(jobs) >= len(row.filled()) - 1:
                corner, cue = min(corner, jobs[0] - 1), row.cells[jobs[0]]
            elif not stands_for_stages(cue, facts.options):
                break
            note(
                f"{grid.place(row, corner)}: by {quote(cue)}, the rows are the stages and the columns the jobs"
            )
            renamed = Row(row.number, [*row.cells[:corner], "job", *row.cells[corner + 1 :]])
            body = Grid([renamed, *grid.rows[index + 1 :]], grid.sheet, grid.point_is_usual)
            # The turned grid accounts for these rows.
            grid.usage.dismissed_rows.update(each.number for each in body.rows)
            return facts.ledger.open(body.transposed(0))
    return grid


def _headings(matrix: Matrix) -> list[str]:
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
            f"{matrix.grid.place(matrix.header)}: the units differ, and {some(unknown)} is not known"
        )
    return names


def _stage_of(table: Table, row: Row, known: list[str], facts: Facts) -> str:
    return _as_listed(table.value(row, "stage"), known, table.place(row, "stage"), facts)


def _as_listed(stage: str, listed: list[str], place: str, facts: Facts) -> str:
    """The stage as the sheet of stages spells it, if there is such a sheet."""
    if not listed:
        return stage
    if not (found := matching(stage, listed)):
        raise InputError(f"{place}: the sheet of stages has no {quote(stage)}{suggestion(stage, listed)}")
    facts.respellings.tell(stage, found[0], place)
    return found[0]


def _owners(matrix: Matrix, names: list[str], stages: list[str], facts: Facts) -> list[str]:
    """Each column's stage."""
    per_stage = matrix.options.per_stage
    stems = [re.sub(r"[\s_#.-]*(\d+|(?<=[\s_-])[A-Za-z])$", "", name) or name for name in names]
    groups = [(stem, len(list(group))) for stem, group in groupby(stems)]
    by_name = matrix.headed and 1 < len(groups) == len(set(stems)) < len(names)
    if per_stage is not None:
        counts = _counts(len(names), per_stage, stages)
        fitting = (
            stems if by_name and counts == [count for _, count in groups] else names if max(counts) == 1 else []
        )
        stages = stages or (list(dict.fromkeys(fitting)) if len(set(fitting)) == len(counts) else [])
        stages = stages or [f"S{number + 1}" for number in range(len(counts))]
        return [name for name, count in zip(stages, counts, strict=True) for _ in range(count)]
    are_the_stages = {*map(folded, names)} == {*map(folded, stages)}
    if above := _stages_above(matrix):
        owners = above
    elif by_name and not are_the_stages:
        owners = stems
        note(
            f"by their names the machines form the stages {some(dict(groups))}; if not, "
            "give --machines-per-stage"
        )
    else:
        owners = names
        gaps = any(
            row.at(column) is None or cells.is_barred(row.at(column))
            for row in matrix.rows
            for column in matrix.columns
        )
        if len(names) == len(stages):
            return [_as_listed(name, stages, matrix.grid.place(matrix.header), facts) for name in names]
        if not are_the_stages and (gaps or stages or len({*names}) < len(names)):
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
    return [_as_listed(stage, stages, matrix.grid.place(matrix.header), facts) for stage in owners]


def _stages_above(matrix: Matrix) -> list[str]:
    """From a second row of headings, in which a stage stands over its first machine."""
    row = matrix.facts.get("stage") or matrix.row_above()
    given = [row.at(column) for column in matrix.columns] if row else []
    if not (row and given[0] is not None and len(set(given) - {None}) > 1):
        return []
    matrix.grid.take_all(row, matrix.columns)
    owners: list[str] = []
    for column, cell in zip(matrix.columns, given, strict=True):
        owners.append(owners[-1] if cell is None else cells.name(cell, matrix.grid.place(row, column)))
    if "stage" not in matrix.facts:
        note(f"{matrix.grid.place(row)} is read as the machines' stages; if not, give --machines-per-stage")
    return owners


def _counts(machines: int, per_stage: int | Sequence[int], stages: list[str]) -> list[int]:
    if isinstance(per_stage, Sequence):
        counts = [whole(count, "machines per stage", 1) for count in per_stage]
    else:
        counts = [per_stage] * (machines // whole(per_stage, "machines per stage", 1))
    if sum(counts) != machines or (stages and len(stages) != len(counts)):
        in_stages = f" in {len(stages)} stages" if stages else ""
        raise InputError(f"machines per stage: {quote(per_stage)} does not fit {machines} machines{in_stages}")
    return counts
