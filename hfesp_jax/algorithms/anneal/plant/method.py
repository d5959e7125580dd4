"""The `Method` by which the driver runs a plant's search."""

from collections.abc import Sequence
from functools import cached_property

import jax
import numpy as np

from ....backend.devices import Device
from ....backend.host_layout import HOST, as_array
from ....backend.layout import Layout
from ....bounds.certificate import Certificate
from ....bounds.relaxation import find_prices
from ....evaluation.genes import unpack
from ....evaluation.plant.data import plant_for, plant_shape, rules_for
from ....evaluation.plant.recording import moments_in
from ....evaluation.plant.rules.grid import GridTable
from ....evaluation.plant.shop import PlantShape
from ....evaluation.problem import Problem
from ....evaluation.shape import shape_of
from ....model.checking.measure_limits import Limits, limits_in_ticks
from ....model.instance.instance import Instance, ticks_of
from ....model.instance.objectives import Objectives, measures_defined
from ....model.simulation.power_bookings import is_metered
from ....model.ticks.ticks import Ticks, TooWideError
from ....model.timetable.from_decoder import from_moments
from ....model.timetable.schedule import Schedule, with_order
from ....model.values.numbers import to_ticks
from ....model.warm_start.plan_as_chromosome import PlanAsChromosome
from ... import greedy
from ...base import Algorithm
from ...method import HostSteps, Method
from ..parts import Parts
from ..waiting import wake_times_of
from . import front, solutions
from .capacities import serving_shapes
from .generations import Generations
from .horizon import metered_within_reach, within_reach
from .search import Search
from .solutions import Form
from .state import State

# The chains on a GPU, whose number is halved for each doubling from a long line's jobs.
_MOST_GPU_CHAINS = 512
_FEWEST_GPU_CHAINS = 64
_LONG_LINE = 512
# Bounds on the integers in a chain's memory, read off its kernel: fixed, and for each operation.
_WORDS_A_CHAIN = 2**16
_WORDS_AN_OPERATION = 192


class PlantAnnealing(Method):
    """The default solver on one plant, or on the paper's shop with other objectives or limits."""

    generation_is_long = True

    def __init__(
        self, parts: Parts, algorithm: Algorithm, instance: Instance, objectives: Objectives, limits: Limits
    ) -> None:
        super().__init__(algorithm, instance, objectives, limits)
        ticks, self.parts = ticks_of(instance), parts
        if ticks.plant.shifts_until:
            ticks = within_reach(ticks, to_ticks(self.first_plan.makespan, ticks.time_digits))
        measures = _measures_to_count(instance, objectives, limits)
        if is_metered(ticks, measures):
            makespan = to_ticks(self.first_plan.makespan, ticks.time_digits)
            ticks = metered_within_reach(ticks, makespan, "peak_power" in measures)
        shape = _shape_for_all_measures(instance, ticks, objectives, limits)
        self.plant = plant_for(
            ticks, shape, HOST, objectives, limits_in_ticks(instance, limits), self.energy_measure
        )
        self.form = Form.of(self.plant, parts.operation_order)
        self.archive_capacity = front.capacity_for(self.form.jobs * self.form.stages)
        self.search = Search(parts, self.plant, self.form, may_compile=True)

    @cached_property
    def first_plan(self) -> Schedule:
        """A greedy plan from plain Python, which is there at once however large the plant."""
        return greedy.first_plan(self.instance, self.objectives)

    @property
    def identity(self) -> str:
        """The same name for every plant, since its programs are named by their shapes."""
        return "annealing a plant"

    @property
    def decodings(self) -> list[str]:
        """There are none, since the search decodes its solutions itself."""
        return []

    @property
    def score_type(self) -> np.dtype:
        """The integer type that holds all of the plant's measures."""
        return self.plant.shape.score_type

    def population_on_gpu(self, layout: Layout) -> int | None:
        """Return the number of chains in the fused layout, which is less on a long line."""
        if not layout.fused:
            return None
        halvings = (self.form.jobs // _LONG_LINE).bit_length()
        return max(_MOST_GPU_CHAINS >> halvings, _FEWEST_GPU_CHAINS)

    def bytes_on_gpu(self) -> int:
        """Return the most memory that one chain takes in its kernel."""
        shape = serving_shapes(self.plant.shape, self.form.overtaking)[0]
        return (_WORDS_A_CHAIN + shape.jobs * shape.stages * _WORDS_AN_OPERATION) * shape.time_type.itemsize

    def capacities(self, problem: Problem) -> list[int]:
        """Return no capacities, since the generations choose their own padding."""
        return []

    def host_steps(self, device: Device, layout: Layout, chains: int, cores: int, heat: float) -> HostSteps:
        """Return the generations of this search on one device."""
        return Generations(self, self.search, lambda: self.first_plan, device, layout, chains, cores, heat)

    def timetables(self, genes: np.ndarray, device: Device, layout: str) -> list[Schedule]:
        """Decode an archive's stored solutions into schedules, a batch at a time."""
        schedules, form, batch = [], self.form, self.search.decoder.most_at_once
        for first in range(0, len(genes), batch):
            batch_genes = form.genes(genes[first : first + batch])
            records = self.search.decoder(batch_genes).records
            for lane, (order, modes) in enumerate(zip(batch_genes.jobs, batch_genes.modes, strict=True)):
                by_job = np.reshape(modes, (form.jobs, form.stages))[np.argsort(order)]
                schedule = from_moments(
                    self.instance, by_job, moments_in(records, lane, *by_job.shape), self.energy_measure
                )
                schedules.append(with_order(schedule, None if form.overtaking else np.array(order)))
        return schedules

    def starts(
        self, problem: Problem, genes: Sequence[np.ndarray], plans: Sequence[PlanAsChromosome]
    ) -> np.ndarray:
        """Return stored solutions. An earlier plan gives one without its waiting, and one with it."""
        candidates = [self.form.from_chromosomes(*unpack(problem.shape, np.array(genes)))] if genes else []
        if plans:
            order, modes, begins, earliest_starts = map(np.array, zip(*plans, strict=True))
            bare = self.form.from_chromosomes(order, modes)
            candidates.append(bare)
            if self.parts.waiting and self.form.has_earliest_starts:
                delayed = bare._replace(earliest_starts=as_array(earliest_starts.reshape(len(plans), -1)))
                candidates.append(delayed)
                if delayed.ceilings is not None:
                    # The plan may have used power that the decoder sets aside, so also try it without ceilings.
                    grid = self.plant.table(GridTable)
                    ceilings = delayed.ceilings + grid.unlimited // grid.ceiling_step + 1
                    candidates.append(delayed._replace(ceilings=ceilings))
            elif self.parts.waiting and solutions.may_wake_late(self.plant):
                all_modes = ticks_of(self.instance).modes
                machines = all_modes.machine[modes + all_modes.offsets[:-1]]
                wake = wake_times_of(machines, begins, self.form.machines)
                candidates.append(bare._replace(wake=as_array(wake)))
        return np.concatenate(
            [self.form.stored(candidate, self.plant.shape.time_type) for candidate in candidates]
        )

    def certificate(self, problem: Problem, state: State) -> Certificate | None:
        """Return lower bounds on the objectives, or None for a plant that they do not cover."""
        plant = ticks_of(self.instance).plant
        if plant.before.exists or plant.orders.has_power_factors:  # the bounds know each mode's own power only
            return None
        prices = find_prices(jax.device_get(problem))
        return Certificate(self.instance, prices.lines, prices.shares, self.objectives)


def _measures_to_count(instance: Instance, objectives: Objectives, limits: Limits) -> list[str]:
    """Return all measures, so that other objectives and limits need no other program.

    Only the peak is too costly for that, and is counted only if the run asks for it.
    """
    return [
        name for name in measures_defined(instance) if name != "peak_power" or name in (*objectives, *limits)
    ]


def _shape_for_all_measures(
    instance: Instance, ticks: Ticks, objectives: Objectives, limits: Limits
) -> PlantShape:
    """Return the plant's least shape, with the rules and the integers that all its measures need."""
    shape = shape_of(instance, objectives, ["makespan", *limits])
    measures = _measures_to_count(instance, objectives, limits)
    try:
        score_type = shape_of(instance, objectives, measures).score_type
    except TooWideError:  # for a measure that this run ignores
        score_type = np.dtype(np.int64)
    return plant_shape(ticks, rules_for([ticks], measures), shape.time_type, score_type)
