"""What a compiled program depends on: an instance's sizes, rules and integer widths, but not its numbers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from ..backend import settings
from ..errors import InputError
from ..model.chromosomes import decoding_for
from ..model.headroom import is_metered, most_possible_energy
from ..model.instance import Instance, ticks_of
from ..model.objectives import (
    BILLS,
    DUE_DATE_MEASURES,
    USUAL,
    Objectives,
    are_two_measures,
    bill_for,
    checked_objectives,
    measures_among,
    own_among,
)
from ..model.ticks import Ticks, TooWideError, bits_for, label_bits
from .plant.data import plant_shape, rules_for
from .plant.line import latest_time
from .plant.measures import scored_measures
from .plant.shop import PlantShape

# The working memory of one individual while it is decoded; generous, for 64-bit times.
_BYTES_PER_OPERATION = _BYTES_PER_MACHINE = 64
_BYTES_PER_ROW = 32  # of a rule's long state, which may be held several times over
_BYTES_PER_TIME = 16  # for each job and machine, where the wide layout meets blocking


@dataclass(frozen=True)
class Shape:
    """All that a compiled program depends on."""

    jobs: int  # the length of arrays
    machines: tuple[int, ...]  # with speeds, modes: so too in the arrays of a `Problem`, but not in its plant's
    blocking: tuple[bool, ...]
    time_type: np.dtype
    score_type: np.dtype
    roomy: bool = False  # whether there may be fewer jobs than that; see `rooms.py`
    plant: PlantShape | None = None  # None for the paper's shop with the paper's objectives, and no limits
    is_classic: bool = True  # whether the rules are the paper's
    needs_row_order: bool = False
    has_skips: bool = False
    speeds: tuple[int, ...] = ()  # for each stage, the most of any machine; empty for the paper's shop
    objectives: Objectives = ()  # empty for any two measures, since which they are is only data

    def decoding(self, asked: str) -> str:
        return decoding_for(self.needs_row_order, asked)

    def overtakes(self, decoding: str) -> bool:
        """Whether a job can pass one that is before it in the chromosome."""
        return decoding != "row-order" and self.stages > 1 and (max(self.machines) > 1 or self.has_skips)

    @property
    def stages(self) -> int:
        return len(self.machines)

    @property
    def offsets(self) -> tuple[int, ...]:
        return (0, *accumulate(self.machines))

    @property
    def machine_counts(self) -> tuple[int, ...]:
        """For each stage, whatever their speeds."""
        pairs = zip(self.machines, self.speeds or [1] * self.stages, strict=True)
        return tuple(modes // speeds for modes, speeds in pairs)

    @property
    def measure_count(self) -> int:
        """Of the scores that a decoder gives. Those of a user's own objectives come from its timetables."""
        return len(scored_measures(self.objectives or USUAL))

    @property
    def has_own_objectives(self) -> bool:
        return bool(own_among(self.objectives))

    @property
    def row_bits(self) -> int:
        return bits_for(self.jobs)

    @property
    def machine_bits(self) -> int:
        return bits_for(max(self.machines))

    @property
    def needs_x64(self) -> bool:
        return self.score_type == np.int64


def shape_of(instance: Instance, objectives: object = None, limited: Collection[str] = ()) -> Shape:
    """For scores in these objectives, with limits on the `limited` measures."""
    return common_shape([instance], checked_objectives(objectives, instance), limited)


def common_shape(instances: Sequence[Instance], objectives: Objectives, limited: Collection[str] = ()) -> Shape:
    """One that serves all these instances, which have the same numbers of jobs, machines and speeds."""
    instance, everyones = instances[0], list(map(ticks_of, instances))
    measures = {*measures_among(objectives), *limited, bill_for(instance, objectives)}
    is_classic, modes = all(ticks.plant.is_classic for ticks in everyones), everyones[0].modes.counts
    is_classic = is_classic and "peak_power" not in measures
    needs_engine = not is_classic or objectives != USUAL or bool(limited)
    widths = [_needs_64_bits(ticks, measures if needs_engine else ()) for ticks in everyones]
    types = [np.dtype(np.int64 if any(wide) else np.int32) for wide in zip(*widths, strict=True)]
    shape = Shape(len(instance.jobs), modes, instance.blocking, types[0], types[1])
    if not needs_engine:
        return shape
    rules = rules_for(everyones, measures)
    plants = [plant_shape(ticks, rules, *types) for ticks in everyones]
    return replace(
        shape,
        plant=max(plants, key=lambda plant: plant.entries),
        is_classic=is_classic,
        needs_row_order=any(ticks.plant.needs_row_order for ticks in everyones),
        has_skips=max(modes) == 1 and not all(ticks.plant.visits.all() for ticks in everyones),
        speeds=tuple(own // machines for own, machines in zip(modes, instance.machine_counts, strict=True)),
        objectives=() if are_two_measures(objectives) else objectives,
    )


def largest_key(ticks: Ticks, jobs: int, with_engine: bool) -> int:
    """What the type of times must hold: the decoders keep a time and one of so many rows in one integer."""
    ticket, latest = (ticks.horizon + 2) << label_bits(jobs, ticks.modes.counts), latest_time(ticks)
    # Row order needs no such keys. Plants without shared limits keep their types, which checkpoints depend on.
    if ticks.plant.has_shared_limits:
        return 4 * latest
    return max(ticket, 4 * latest, (latest + 2) << bits_for(jobs)) if with_engine else ticket


def _needs_64_bits(ticks: Ticks, measures: Collection[str]) -> tuple[bool, bool]:
    """For times, and for scores. With no measures, the plant engine is not used."""
    wide_times = largest_key(ticks, len(ticks.times), bool(measures)) >= 2**31
    wide_scores = max(ticks.energy_bound, ticks.horizon + int(ticks.clock_shift[-1])) >= 2**30
    if measures:
        wide_scores = wide_scores or wide_times or max(_room_for(ticks, name) for name in measures) >= 2**31
    return wide_times, wide_scores or wide_times


def _room_for(ticks: Ticks, measure: str) -> int:
    """What the score type must hold for this measure, with room to mark a timetable as infeasible."""
    plant, latest = ticks.plant, latest_time(ticks)
    room = max(4 * latest, 4 * ticks.energy_bound)
    if is_metered(ticks, [measure]):
        peak_price = plant.rates.peak_price if plant.rates else 0
        room = max(room, 8 * most_possible_energy(ticks) * max(peak_price, 1))
    if measure == "cost" and plant.rates:
        room = max(room, 8 * max(ticks.energy_bound, ticks.horizon) * plant.rates.most)
    dates = plant.due if measure in DUE_DATE_MEASURES else ticks.release.tolist()
    exits = ticks.clock_shift[plant.ends_of_routes[1]].tolist()
    soonest = min(
        0, *((latest if date is None else date) - own for date, own in zip(dates, exits, strict=True))
    )
    weighted = measure in ("tardiness", "flow_time")
    weights = sum(
        weight for weight, date in zip(plant.weight, dates, strict=True) if weighted and date is not None
    )
    most = (weights + 1) * (latest - soonest) + plant.before.measures.get(measure, 0) * (measure not in BILLS)
    if (room := max(room, 2 * most)) >= 2**63:
        raise TooWideError(f"objectives: an exact {measure} could need more than 64 bits; use larger units")
    return room


def require_precision(shape: Shape) -> None:
    if shape.needs_x64 and not settings.x64():
        raise InputError("this instance needs 64-bit integers: call inside `with jax.enable_x64(True):`")


def bytes_each(shape: Shape, wide: bool) -> int:
    for_each_machine = _BYTES_PER_MACHINE + (wide and any(shape.blocking)) * shape.jobs * _BYTES_PER_TIME
    rows = sum(rule.rows_of_state for rule in shape.plant.rules) if shape.plant else 0
    for_operations = shape.jobs * shape.stages * _BYTES_PER_OPERATION
    return for_operations + shape.offsets[-1] * for_each_machine + rows * _BYTES_PER_ROW
