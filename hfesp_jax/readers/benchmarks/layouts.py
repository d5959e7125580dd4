"""The text layouts of public benchmarks. A file is tried against each, and must mean one instance."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ... import limits
from ...errors import InputError, quote
from ...model.instance.from_arrays import from_arrays
from ...model.instance.instance import Instance
from ..notes import note

Times = list[list[list[int | None]]]  # by job, stage and machine; None where the machine is ineligible
_MOST_SIZE_NUMBERS = 5  # Taillard's: jobs, machines, a seed and two bounds
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?", re.ASCII)


class Line(NamedTuple):
    number: int  # in the file, counted from 1
    values: list[int]


class NoLayoutError(InputError):
    """The text fits no layout. `has_size` says that it starts as a benchmark does, and so is no bare matrix."""

    has_size = False


def read_layout(text: str, layout: str | None) -> Instance:
    """Reads a benchmark in the named layout, or else in the only one that fits."""
    lines: list[Line] = []
    try:
        return _read(lines, _numeric_lines(text, lines), layout)
    except _LayoutMismatch as error:
        misfit = NoLayoutError(str(error))
        rows = [row for _, row in lines]
        misfit.has_size = bool(rows) and len(rows[0]) <= _MOST_SIZE_NUMBERS and len(set(map(len, rows))) > 1
        raise misfit from None


def _read(lines: list[Line], has_taillards_headings: bool, layout: str | None) -> Instance:
    """Tries the named layout or else all, and returns the one instance on which all that fit agree."""
    readings: dict[str, Times] = {}
    failures: dict[str, InputError] = {}
    for key, reader in LAYOUTS.items():
        if layout in (key, None):
            try:
                readings[key] = reader(lines)
            except InputError as error:
                failures[key] = error
    if not readings:
        return _read_with_rules(lines, layout, failures)
    if has_taillards_headings and "taillard" in readings:
        return from_arrays(readings["taillard"])
    if readings.keys() == {"taillard", "job-rows"} and readings["taillard"] != readings["job-rows"]:
        return from_arrays(readings[_layout_of_square_matrix(lines)])
    times, *others = readings.values()
    if any(other != times for other in others):
        raise InputError(f"the file fits the layouts {' and '.join(readings)}; choose one with --format")
    return from_arrays(times)


def _read_with_rules(lines: list[Line], layout: str | None, failures: dict[str, InputError]) -> Instance:
    """Tries the layouts with set-ups or due dates, once the plain ones have ended in these `failures`."""
    are_all_mismatches = all(isinstance(failure, _LayoutMismatch) for failure in failures.values())
    for key, reader in WITH_RULES.items():
        if are_all_mismatches and layout in (key, None):
            try:
                return reader(lines)
            except InputError as error:
                if layout:
                    failures[key] = error
    # The layout that read furthest is the likeliest to be meant.
    key = max(failures, key=lambda key: getattr(failures[key], "line", float("inf")))
    lead = f"as {key}" if layout else f"no known layout fits (--format names one); as {key}"
    raise _LayoutMismatch(0, f"{lead}, {failures[key]}")


def _layout_of_square_matrix(lines: list[Line]) -> str:
    """Chooses between "taillard" and "job-rows" where both fit. Taillard's layout has its size on one line."""
    rows_are_jobs = len(lines[0].values) == 1
    chosen, other = ("job-rows", "taillard") if rows_are_jobs else ("taillard", "job-rows")
    taken_as, not_taken_as = ("job", "machine") if rows_are_jobs else ("machine", "job")
    note(
        f"the matrix is square; each row is taken as a {taken_as}, and --format {other} would take it as "
        f"a {not_taken_as}"
    )
    return chosen


class _LayoutMismatch(InputError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}" if line else cause)
        self.line = line


def _numeric_lines(text: str, lines: list[Line]) -> bool:
    """Appends the lines of numbers to `lines`, and returns whether the file has Taillard's headings.

    Titles may precede the numbers. The caller owns `lines`, so that it can still look at them after an error.
    """
    headed = False
    for number, line in enumerate(text.split("\n"), 1):
        words = re.sub(r"[;,](?!\d)|;", " ", line.partition("#")[0]).split()
        if not words:
            continue
        if all(map(_NUMBER.fullmatch, words)):
            # FJSPLIB's third number is a mean, and Taillard's a seed; neither is used.
            used = words if lines else [*words[:2], *("0" for _ in words[2:])]
            lines.append(Line(number, [0] * len(used)))  # its width counts even if it is at fault
            if bad := next((word for word in used if not re.fullmatch(r"\+?\d{1,18}(\.0*)?", word)), None):
                raise _LayoutMismatch(
                    number, f"expected a whole number that is not negative, found {quote(bad)}"
                )
            lines[-1] = Line(number, [int(word.partition(".")[0]) for word in used])
        elif len(lines) == 1 and "processing" in line.lower():
            headed = True
        elif lines:
            bad = next(word for word in words if not _NUMBER.fullmatch(word))
            raise _LayoutMismatch(number, f"expected a number, found {quote(bad)}")
    if not lines:
        raise _LayoutMismatch(
            0, "no instance found; expected JSON, a table, a matrix of times or a benchmark's text"
        )
    return headed


def _rows(lines: list[Line], first: int, count: int, width: int | None, last: bool = True) -> list[list[int]]:
    """The `count` lines from the index `first` on, each of that `width`.

    With `last`, the file must end there.
    """
    rows = lines[first : first + count]
    for number, row in rows:
        if width is not None and len(row) != width:
            raise _LayoutMismatch(number, f"expected {width} numbers, found {len(row)}")
    if len(rows) < count:
        raise _LayoutMismatch(lines[-1].number, f"the file ends here, {count - len(rows)} lines early")
    if last and len(lines) > first + count:
        raise _LayoutMismatch(lines[first + count].number, "expected the end of the file")
    return [row for _, row in rows]


def _size(lines: list[Line], most: int = 2) -> tuple[int, int, int]:
    """The numbers of jobs and stages, and how many lines they take, which is one or two."""
    header_lines = 2 if len(lines[0].values) == 1 and len(lines) > 1 and len(lines[1].values) == 1 else 1
    numbers = [value for _, row in lines[:header_lines] for value in row]
    if not 2 <= len(numbers) <= most or 0 in numbers[:2]:
        raise _LayoutMismatch(lines[0].number, "expected the numbers of jobs and of stages")
    limits.require_size(numbers[0], numbers[1], 0)
    return numbers[0], numbers[1], header_lines


def _size_and_counts(lines: list[Line]) -> tuple[int, list[int], int]:
    """The number of jobs, the number of machines at each stage, and how many lines those take."""
    jobs, stages, header_lines = _size(lines)
    (counts,) = _rows(lines, header_lines, 1, stages, last=False)
    if 0 in counts:
        raise _LayoutMismatch(lines[header_lines].number, "a stage has no machine")
    return jobs, counts, header_lines + 1


def _identical(rows: Sequence[Sequence[int]], counts: list[int]) -> Times:
    """The times of a shop with identical machines, from a row for each job and the machines per stage."""
    limits.require_size(len(rows), len(counts), sum(counts))
    return [[[time] * count for time, count in zip(row, counts, strict=True)] for row in rows]


def _taillard(lines: list[Line]) -> Times:
    """After the size comes a row for each stage, with a time for each job."""
    jobs, stages, header_lines = _size(lines, _MOST_SIZE_NUMBERS)
    return _identical(list(zip(*_rows(lines, header_lines, stages, jobs), strict=True)), [1] * stages)


def _job_rows(lines: list[Line]) -> Times:
    """After the size comes a row for each job, with a time for each stage."""
    jobs, stages, header_lines = _size(lines)
    return _identical(_rows(lines, header_lines, jobs, stages), [1] * stages)


def _orlib(lines: list[Line]) -> Times:
    """After the size comes a row for each job, with a machine's number before each time."""
    jobs, stages, header_lines = _size(lines)
    rows = _rows(lines, header_lines, jobs, 2 * stages)
    base = min(1, *rows[0][::2])  # machines may count from 0 or from 1
    for number, row in lines[header_lines:]:
        if row[::2] != list(range(base, base + stages)):
            raise _LayoutMismatch(
                number, f"not a flow shop: expected machines {base} to {base + stages - 1} in order"
            )
    return _identical([row[1::2] for row in rows], [1] * stages)


def _carlier_neron(lines: list[Line]) -> Times:
    """After the size and the numbers of identical machines comes a row for each stage."""
    jobs, counts, header_lines = _size_and_counts(lines)
    return _identical(list(zip(*_rows(lines, header_lines, len(counts), jobs), strict=True)), counts)


def _naderi_ruiz(lines: list[Line]) -> Times:
    """After the size and the numbers of identical machines comes a row for each job."""
    jobs, counts, header_lines = _size_and_counts(lines)
    return _identical(_rows(lines, header_lines, jobs, len(counts)), counts)


def _wang(lines: list[Line]) -> Times:
    """After the size and the numbers of machines comes a row for each job, with a time for each machine."""
    jobs, counts, header_lines = _size_and_counts(lines)
    rows = [iter(row) for row in _rows(lines, header_lines, jobs, sum(counts))]
    return [[[next(row) for _ in range(count)] for count in counts] for row in rows]


def _fjsplib(lines: list[Line]) -> Times:
    """Reads a flexible job shop, provided that every job passes the same groups of machines in order."""
    if not 2 <= len(lines[0].values) <= 3 or 0 in lines[0].values[:2]:
        raise _LayoutMismatch(lines[0].number, "expected the numbers of jobs and of machines")
    jobs, machines = lines[0].values[:2]
    _rows(lines, 1, jobs, None)
    routes = [_fjsplib_route(line, machines) for line in lines[1:]]
    stage_of: dict[int, int] = {}
    for (number, _), route in zip(lines[1:], routes, strict=True):
        in_step = all(
            stage_of.setdefault(machine, stage) == stage
            for stage, options in enumerate(route)
            for machine in options
        )
        if len(route) != len(routes[0]) or not in_step:
            raise _LayoutMismatch(
                number, "not a flow shop: every job must pass the same stages of machines in order"
            )
    if {0, machines} <= stage_of.keys():  # they may count from 0 or from 1
        raise _LayoutMismatch(
            lines[-1].number, f"expected {machines} machines, but found both 0 and {machines}"
        )
    limits.require_size(jobs, len(routes[0]), len(stage_of))
    stages = [
        sorted(machine for machine in stage_of if stage_of[machine] == stage) for stage in range(len(routes[0]))
    ]
    return [
        [list(map(options.get, stage)) for options, stage in zip(route, stages, strict=True)]
        for route in routes
    ]


def _fjsplib_route(line: Line, machines: int) -> list[dict[int, int]]:
    """A job's operations, each as the time on each of its eligible machines."""
    number, row = line
    route, position = [], 1
    while position < len(row):
        count = row[position]
        pairs = row[position + 1 : position + 1 + 2 * count]
        times = dict(zip(pairs[::2], pairs[1::2], strict=False))
        route.append(times)
        if not times or len(times) != count or max(times) > machines:
            raise _LayoutMismatch(
                number, f"operation {len(route)}: expected a count, then pairs of a machine and a time"
            )
        position += 1 + len(pairs)
    if not route or len(route) != row[0]:
        raise _LayoutMismatch(number, f"expected {row[0]} operations, found {len(route)}")
    return route


def _sdst(lines: list[Line]) -> Instance:
    """After a row of times for each job come the set-up times: a matrix from job to job for each stage."""
    jobs, stages, header_lines = _size(lines)
    plain = from_arrays(_rows(lines, header_lines, jobs, stages, last=False))
    names = [job.name for job in plain.jobs]
    setup_rows = iter(_rows(lines, header_lines + jobs, stages * jobs, jobs))
    with_setups = []
    for stage in plain.stages:
        table = {before: dict(zip(names, next(setup_rows), strict=True)) for before in names}
        with_setups.append(replace(stage, setup_times=table))
    return replace(plain, stages=with_setups)


def _tardiness(lines: list[Line]) -> Instance:
    """After the size come a row of due dates, and then a row of times for each job."""
    jobs, stages, header_lines = _size(lines)
    (due_dates,) = _rows(lines, header_lines, 1, jobs, last=False)
    plain = from_arrays(_rows(lines, header_lines + 1, jobs, stages))
    dated_jobs = [replace(job, due_date=date) for job, date in zip(plain.jobs, due_dates, strict=True)]
    return replace(plain, jobs=dated_jobs)


# These are tried only where none of `LAYOUTS` fits.
WITH_RULES: dict[str, Callable[[list[Line]], Instance]] = {"sdst": _sdst, "tardiness": _tardiness}
LAYOUTS: dict[str, Callable[[list[Line]], Times]] = {
    "taillard": _taillard,
    "job-rows": _job_rows,
    "orlib": _orlib,
    "carlier-neron": _carlier_neron,
    "naderi-ruiz": _naderi_ruiz,
    "wang": _wang,
    "fjsplib": _fjsplib,
}
