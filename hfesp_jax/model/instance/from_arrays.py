"""Builds an instance from arrays.

The arguments may be nested lists or arrays of any library, and may be malformed, so their type is `Any`.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from ... import limits
from ...errors import InputError
from ..values.names import listed
from ..values.numbers import whole
from ..values.units import Units
from .instance import Instance, Job, Machine, Stage


def from_arrays(
    times: Any,
    *,
    release_time: Any = 0,
    transport_time: Any = 0,
    processing_power: Any = 0,
    idle_power: Any = 0,
    blocking: Literal["all", "none"] | Iterable[int] = "none",
    name: str = "instance",
    units: Units | None = None,
    due_date: Any = None,
    weight: Any = 1,
    family: Any = None,
    setup_times: Any = None,
    setup_power: Any = None,
) -> Instance:
    """Build an instance with generated names: J1, S1, M1-1 and so on.

    Args:
        times: [jobs, stages, machines], with nested lists where stages differ in size; or [jobs, stages],
            for one machine at each. NaN, None or a masked entry marks an ineligible machine.
        release_time: [jobs]. This and the next three may be one number for all.
        transport_time: [stages - 1].
        processing_power: [stages, machines].
        idle_power: [stages, machines].
        blocking: the stages, counted from 1, that have no buffer after them.
        due_date: [jobs], with NaN or None for a job without one. This and `weight` may be one number for all.
        weight: [jobs].
        family: [jobs], whole numbers from 0, which become the names F1, F2 and so on. Without it, each job is
            a family of its own.
        setup_times: [families, families], from the row's to the column's; or [stages, families, families].
        setup_power: [stages, machines], or one number. Without it, set-ups draw the idle power.
    """
    times = listed(_indexable(times), "times")
    if len(times) == 0:
        raise InputError("times: there must be at least one job")
    one_machine_each = not any(map(_is_list, listed(times[0], "times[0]")))
    counts = [1 if one_machine_each else len(listed(row, f"times[0][{s}]")) for s, row in enumerate(times[0])]
    limits.require_size(len(times), len(counts), sum(counts))
    release = _spread(release_time, len(times), "release_time")
    transport = [*_spread(transport_time, max(len(counts) - 1, 0), "transport_time"), 0]
    processing = _spread(processing_power, len(counts), "processing_power")
    idle = _spread(idle_power, len(counts), "idle_power")
    setup_powers = _spread(setup_power, len(counts), "setup_power")
    due_dates, weights = _spread(due_date, len(times), "due_date"), _spread(weight, len(times), "weight")
    families = None
    if family is not None:
        given_families = _spread(family, len(times), "family")
        families = [whole(number, f"family[{j}]") for j, number in enumerate(given_families)]
    tables = _setup_tables(setup_times, families, len(times), len(counts))
    stages = []
    for s, count in enumerate(counts):
        powers = zip(
            _spread(processing[s], count, f"processing_power[{s}]"),
            _spread(idle[s], count, f"idle_power[{s}]"),
            _spread(setup_powers[s], count, f"setup_power[{s}]"),
            strict=True,
        )
        machines = [
            Machine(f"M{s + 1}-{number}", working, idling, setup_power=setting_up)
            for number, (working, idling, setting_up) in enumerate(powers, 1)
        ]
        stages.append(Stage(f"S{s + 1}", machines, "unlimited", transport[s], setup_times=tables[s]))
    jobs = [
        Job(
            f"J{j + 1}",
            _times_of(rows, one_machine_each),
            release[j],
            family=f"F{families[j] + 1}" if families else None,
            due_date=_none_for_nan(due_dates[j]),
            weight=weights[j],
        )
        for j, rows in enumerate(times)
    ]
    instance = Instance(stages, jobs, name, units)
    unchanged = isinstance(blocking, str) and blocking == "none"
    return instance if unchanged else instance.with_blocking(blocking)


def _setup_tables(
    given: Any, families: Sequence[int] | None, jobs: int, stages: int
) -> list[dict[str, dict[str, Any]] | None]:
    """Each stage's table of set-up times, by the names of the families or else of the jobs."""
    if given is None:
        return [None] * stages
    rows = listed(_indexable(given), "setup_times")
    is_by_stage = len(rows) > 0 and _is_list(rows[0]) and any(map(_is_list, rows[0]))
    prefix, count = ("J", jobs) if families is None else ("F", max(families) + 1)

    def table(matrix: Any, place: str) -> dict[str, dict[str, Any]]:
        size = len(listed(matrix, place))
        is_square = all(_is_list(row) and len(row) == size for row in matrix)
        if not is_square or size < count or (families is None and size > count):
            needed = (
                f"{count} jobs, since there is no `family`"
                if families is None
                else f"at least {count} families"
            )
            raise InputError(f"{place}: expected a square matrix for {needed}")
        return {
            f"{prefix}{a}": {f"{prefix}{b}": time for b, time in enumerate(row, 1)}
            for a, row in enumerate(matrix, 1)
        }

    if not is_by_stage:
        return [table(rows, "setup_times")] * stages
    return [
        table(stage_matrix, f"setup_times[{s}]")
        for s, stage_matrix in enumerate(_spread(rows, stages, "setup_times"))
    ]


def _none_for_nan(value: Any) -> Any:
    return None if isinstance(value, float | np.floating) and value != value else value


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _times_of(rows: Any, one_machine_each: bool) -> Any:
    """A job's times by stage and machine, with None for NaN.

    What is malformed stays so, for `Instance` to name.
    """
    if not _is_list(rows):
        return rows
    return [
        list(map(_none_for_nan, row)) if _is_list(row) else row
        for row in ([[time] for time in rows] if one_machine_each else rows)
    ]


def _indexable(values: Any) -> Any:
    """Any library's array as a NumPy array, with None for masked entries. Other values stay as they are."""
    if isinstance(values, np.ma.MaskedArray):
        # Keep NumPy's scalars: a float32 0.1 must stay 0.1, and tolist() would widen it.
        cells = np.fromiter(values.data.flat, dtype=object, count=values.size).reshape(values.shape)
        cells[np.ma.getmaskarray(values)] = None
        return cells
    return np.asarray(values) if hasattr(values, "__array__") else values


def _spread(values: Any, count: int, place: str) -> Sequence[Any]:
    """A list of `count` values, from as many or from one value for all."""
    values = _indexable(values)
    if isinstance(values, np.ndarray) and values.ndim == 0:
        values = values[()]
    if not isinstance(values, list | tuple | np.ndarray):
        return [values] * count
    if len(values) != count:
        raise InputError(f"{place}: expected {count} entries or one number, found {len(values)} entries")
    return list(values)
