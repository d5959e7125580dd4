"""What a compiled program depends on: an instance's sizes, rules and integer widths, but not its numbers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from ..backend import settings
from ..errors import InputError
from ..model.instance.instance import Instance, ticks_of
from ..model.instance.objectives import (
    DUE_DATE_MEASURES,
    ENERGY_MEASURES,
    USUAL,
    Objectives,
    are_two_measures,
    checked_objectives,
    measures_among,
    restart_measure_for,
    user_objectives_among,
)
from ..model.simulation.chromosomes import decoding_for
from ..model.simulation.power_bookings import is_metered, most_possible_energy
from ..model.ticks.ticks import Ticks, TooWideError, bits_for, label_bits
from .plant.data import plant_shape, rules_for
from .plant.line import latest_time
from .plant.measures import scored_measures
from .plant.shop import PlantShape

# The working memory of one individual while it is decoded. These are generous, to allow for 64-bit times.
_BYTES_PER_OPERATION = _BYTES_PER_MACHINE = 64
_BYTES_PER_STATE_ROW = 32  # a rule's long state may be held several times over
_BYTES_PER_TIME = 16  # for each job and machine, where the wide layout meets blocking


@dataclass(frozen=True)
class Shape:
    """All that a compiled program depends on.

    Here and in the arrays of a `Problem`, a machine with several speeds counts once for each: "machines" are
    really modes. Only `machine_counts` and the plant engine tell the two apart.
    """

    jobs: int  # the length of the arrays that have an entry for each job
    machines: tuple[int, ...]  # for each stage
    blocking: tuple[bool, ...]  # for each stage, whether a job holds its machine until the next one takes it
    time_type: np.dtype
    score_type: np.dtype
    is_padded: bool = False  # whether the arrays are padded, so that there may be fewer jobs than `jobs`
    plant: PlantShape | None = None  # None for the paper's shop with the paper's objectives, and no limits
    is_paper_shop: bool = True  # whether the rules are the paper's
    needs_row_order: bool = False  # whether first come, first served cannot keep the rules
    has_skips: bool = False  # whether a job skips a stage; set only where each stage has one machine
    speeds: tuple[int, ...] = ()  # for each stage, the most of any machine; empty for the paper's shop
    objectives: Objectives = ()  # empty for any two measures, since which they are is only data

    def decoding(self, asked: str) -> str:
        """The decoding to use if that one is asked for. Raises if it cannot keep the rules."""
        return decoding_for(self.needs_row_order, asked)

    def overtakes(self, decoding: str) -> bool:
        """Whether a job can pass one that is before it in the chromosome."""
        return decoding != "row-order" and self.stages > 1 and (max(self.machines) > 1 or self.has_skips)

    @property
    def stages(self) -> int:
        """The number of stages."""
        return len(self.machines)

    @property
    def offsets(self) -> tuple[int, ...]:
        """Each stage's first machine when they are numbered through the line, and then their total."""
        return (0, *accumulate(self.machines))

    @property
    def machine_counts(self) -> tuple[int, ...]:
        """The number of real machines at each stage, however many speeds they have."""
        pairs = zip(self.machines, self.speeds or [1] * self.stages, strict=True)
        return tuple(modes // speeds for modes, speeds in pairs)

    @property
    def measure_count(self) -> int:
        """How many scores a decoder gives. A user's own objectives come from its timetables afterwards."""
        return len(scored_measures(self.objectives or USUAL))

    @property
    def has_own_objectives(self) -> bool:
        """Whether any objective is a function that a user has written."""
        return bool(user_objectives_among(self.objectives))

    @property
    def position_bits(self) -> int:
        """The bits that hold a position in the sequence, or the number of a job."""
        return bits_for(self.jobs)

    @property
    def machine_bits(self) -> int:
        """The bits that hold a machine's number within its stage."""
        return bits_for(max(self.machines))

    @property
    def needs_x64(self) -> bool:
        """Whether its programs must run with JAX's 64-bit numbers turned on."""
        return self.score_type == np.int64


def shape_of(instance: Instance, objectives: object = None, limited: Collection[str] = ()) -> Shape:
    """The shape for scoring an instance in these objectives, with limits on the `limited` measures."""
    return common_shape([instance], checked_objectives(objectives, instance), limited)


def common_shape(instances: Sequence[Instance], objectives: Objectives, limited: Collection[str] = ()) -> Shape:
    """A shape that serves all these instances, which have the same numbers of jobs, machines and speeds.

    If the peak power is among the measures, they must come from `for_measures`, which sends them to the engine.
    """
    first, all_ticks = instances[0], list(map(ticks_of, instances))
    modes = all_ticks[0].modes.counts
    measures = {*measures_among(objectives), *limited, restart_measure_for(first, objectives)}
    is_paper_shop = all(ticks.plant.is_paper_shop for ticks in all_ticks)
    needs_engine = not is_paper_shop or objectives != USUAL or bool(limited)
    widths = [_needs_64_bits(ticks, measures if needs_engine else ()) for ticks in all_ticks]
    time_type, score_type = (
        np.dtype(np.int64 if any(wide) else np.int32) for wide in zip(*widths, strict=True)
    )
    shape = Shape(len(first.jobs), modes, first.blocking, time_type, score_type)
    if not needs_engine:
        return shape
    rules = rules_for(all_ticks, measures)
    plants = [plant_shape(ticks, rules, time_type, score_type) for ticks in all_ticks]
    return replace(
        shape,
        plant=max(plants, key=lambda plant: plant.entries),
        is_paper_shop=is_paper_shop,
        needs_row_order=any(ticks.plant.needs_row_order for ticks in all_ticks),
        has_skips=max(modes) == 1 and not all(ticks.plant.visits.all() for ticks in all_ticks),
        speeds=tuple(count // machines for count, machines in zip(modes, first.machine_counts, strict=True)),
        objectives=() if are_two_measures(objectives) else objectives,
    )


def largest_key(ticks: Ticks, jobs: int, with_engine: bool) -> int:
    """The largest number that the type of times must hold, in arrays for so many jobs.

    The decoders pack a time and a position into one integer, so that they can compare both at once.
    """
    event_key, latest = (ticks.horizon + 2) << label_bits(jobs, ticks.modes.counts), latest_time(ticks)
    # A plant with shared limits is decoded in the order of its sequence, which needs no such keys. Some other
    # plants are too, but must keep their types, since checkpoints depend on them.
    if ticks.plant.has_shared_limits:
        return 4 * latest
    return max(event_key, 4 * latest, (latest + 2) << bits_for(jobs)) if with_engine else event_key


def _needs_64_bits(ticks: Ticks, measures: Collection[str]) -> tuple[bool, bool]:
    """Whether times need 64 bits, and whether scores do. With no `measures`, the plant engine is not used."""
    wide_times = largest_key(ticks, len(ticks.times), bool(measures)) >= 2**31
    wide_scores = max(ticks.energy_bound, ticks.horizon + int(ticks.clock_shift[-1])) >= 2**30
    if measures:
        wide_scores = (
            wide_scores or wide_times or max(_largest_score(ticks, name) for name in measures) >= 2**31
        )
    return wide_times, wide_scores or wide_times


def _largest_score(ticks: Ticks, measure: str) -> int:
    """The largest number that scores in this measure need, including those that mark infeasible timetables."""
    plant, latest = ticks.plant, latest_time(ticks)
    largest = max(4 * latest, 4 * ticks.energy_bound)
    if is_metered(ticks, [measure]):
        peak_price = plant.rates.peak_price if plant.rates else 0
        largest = max(largest, 8 * most_possible_energy(ticks) * max(peak_price, 1))
    if measure == "cost" and plant.rates:
        largest = max(largest, 8 * max(ticks.energy_bound, ticks.horizon) * plant.rates.most)

    # A measure of the jobs counts the time from each one's due date or release until its last end.
    dates = plant.due if measure in DUE_DATE_MEASURES else ticks.release.tolist()
    exit_transports = ticks.clock_shift[plant.ends_of_routes[1]].tolist()
    dates_less_transport = [
        (latest if date is None else date) - transport
        for date, transport in zip(dates, exit_transports, strict=True)
    ]
    longest_span = latest - min(0, *dates_less_transport)
    total_weight = 0
    if measure in ("tardiness", "flow_time"):
        total_weight = sum(weight for weight, date in zip(plant.weight, dates, strict=True) if date is not None)
    so_far = 0 if measure in ENERGY_MEASURES else plant.before.measures.get(measure, 0)
    largest = max(largest, 2 * ((total_weight + 1) * longest_span + so_far))
    if largest >= 2**63:
        raise TooWideError(f"objectives: an exact {measure} could need more than 64 bits; use larger units")
    return largest


def require_precision(shape: Shape) -> None:
    """Raises if the shape needs 64-bit integers, and the caller has not turned them on."""
    if shape.needs_x64 and not settings.x64():
        raise InputError("this instance needs 64-bit integers: call inside `with jax.enable_x64(True):`")


def bytes_per_individual(shape: Shape, wide: bool) -> int:
    """The working memory that decoding one individual takes, in the wide layout or else in the tiled one."""
    per_machine = _BYTES_PER_MACHINE
    if wide and any(shape.blocking):
        per_machine += shape.jobs * _BYTES_PER_TIME
    state_rows = sum(rule.rows_of_state for rule in shape.plant.rules) if shape.plant else 0
    for_operations = shape.jobs * shape.stages * _BYTES_PER_OPERATION
    return for_operations + shape.offsets[-1] * per_machine + state_rows * _BYTES_PER_STATE_ROW
