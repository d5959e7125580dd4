"""A plant's generations on one device. The host steers, and only the chains' walks are compiled."""

from collections.abc import Callable
from dataclasses import replace

import jax
import numpy as np

from ....backend.devices import Device
from ....backend.layout import TILE, Layout
from ....backend.phases import Program
from ....backend.threads import side_by_side
from ....evaluation.plant.data import with_shape
from ....evaluation.plant.measures import most_breach
from ....evaluation.plant.rules import Grid
from ....evaluation.plant.shop import BREACH, TOTALS
from ....model.instance.instance import ticks_of
from ....model.instance.objectives import MEASURES
from ....model.timetable.schedule import Schedule, breach_of, chromosome_of
from ...method import HostSteps, Method, Reader
from . import migration
from .capacities import serving_shapes
from .search import Search
from .splicing import spliced
from .state import State, blank_state
from .walk import Task, Walked
from .walk_program import WalkProgram

_LARGEST_TOTAL = 2**62  # a measure that the run ignores may be too large for an int64
_SPLICED = 64  # the children of each crossover of the front
_SPLICING_INTERVAL = 4  # the generations from one to the next


class Generations(HostSteps[State]):
    """The generations of a plant's search.

    A CPU runs one chain in each call, with a thread for each core. A GPU runs all chains in one call.
    """

    def __init__(
        self,
        method: Method,
        search: Search,
        first_plan: Callable[[], Schedule],
        device: Device,
        layout: Layout,
        chains: int,
        cores: int,
        heat: float,
    ) -> None:
        self.method, self.search, self.form = method, search, search.form
        self.first_plan, self.chains, self.cores, self.heat = first_plan, chains, cores, heat
        layout = replace(layout, lanes=TILE)  # the evaluator's choice, which must not name another program
        recipes = [
            WalkProgram(device, layout, shape, self.form.overtaking, chains if layout.fused else 1)
            for shape in serving_shapes(search.plant.shape, self.form.overtaking)
        ]
        # All give the same results, so one that is compiled wins.
        self.recipe = next((recipe for recipe in recipes if recipe.is_ready()), recipes[0])
        plant = replace(with_shape(search.plant, self.recipe.shape), layout=layout)
        self.plant, self.openings = jax.device_put((plant, self.search.openings), device)

    def compilers(self) -> list[Callable[[], Program]]:
        """Return a function that compiles the walk, and one for the batch decoder if that is compiled."""
        decoder = self.search.decoder
        return [self.recipe.program, decoder.recipe.program] if decoder.compiles else [self.recipe.program]

    def first_state(self, key: np.ndarray, capacity: int) -> State:
        """Return a state whose archive holds the greedy first plan."""
        state, plan = self._blank_state(capacity), self.first_plan()
        genes = self.form.from_chromosomes(*(array[None] for array in chromosome_of(plan)))
        if self.form.overtaking:
            # That decoder may give a buffer's slots to other jobs than the plan does, and so get other scores.
            return state._replace(archive=self.search.recorded(state.archive, genes))
        # In one job order the decoder gives the very same timetable, so a long line need not wait for it.
        archive = self.search.with_newcomers(
            state.archive, genes, self._totals_of(plan)[:, None], evaluations=1
        )
        return state._replace(archive=archive)

    def _totals_of(self, plan: Schedule) -> np.ndarray:
        """Return a plan's measures and its breach in ticks, in the order of `TOTALS`."""
        plant, ticks = self.search.plant, ticks_of(self.method.instance)
        counts = {
            name: ticks.count(name, getattr(plan, name) or 0) for name in MEASURES if name != "peak_power"
        }
        counts["peak_power"] = ticks.count("peak_power", plan.peak_power) if plant.rule(Grid) else 0
        is_beyond_reach = plant.rule(Grid) and counts["makespan"] > ticks.busy_horizon + ticks.clock_shift[-1]
        breach = max(breach_of(plan), 1 if is_beyond_reach else 0)
        counts[BREACH] = min(breach, most_breach(plant.shape.score_type))
        return np.array([min(counts[name], _LARGEST_TOTAL) for name in TOTALS])

    def receive(self, state: State, stored: np.ndarray) -> State:
        """Decode stored solutions, a batch at a time, and record them in the archive."""
        archive, batch = state.archive, self.search.decoder.most_at_once
        for first in range(0, len(stored), batch):
            genes = self.form.genes(stored[first : first + batch])
            archive = self.search.recorded(archive, genes)
        return state._replace(archive=archive)

    def step(self, key: np.ndarray, state: State, progress: float) -> State:
        """Make one generation.

        The first also builds the first solutions, which on a long line takes several.
        """
        for _ in range(self.search.builds_in_a_generation):
            if self.search.is_building(state):
                state = self._after_walks(key, state, progress)
        if self.search.is_building(state):
            return state
        state = self._after_walks(key, state, progress)
        # Only a plant whose decoder is compiled is both long enough to gain by it, and quick enough.
        if self.search.decoder.compiles and state.archive.size > 1 and state.walks % _SPLICING_INTERVAL == 1:
            random = np.random.default_rng([int(state.walks), *key.tolist()])
            children = spliced(self.form, state.archive, _SPLICED, random)
            state = state._replace(archive=self.search.recorded(state.archive, children))
        return state

    def restored(self, version: int, read: Reader, capacity: int) -> State:
        """Read the state from a checkpoint. Of one in format 2, only the front is taken over."""
        if version > 2:
            return read(self._blank_state(capacity))
        method = self.method
        state = self._blank_state(max(capacity, method.archive_capacity))
        genes = migration.front_of_format_2(method.instance, method.objectives, self.form, read, capacity)
        return self.receive(state, self.form.stored(genes, state.solutions.dtype))

    def _blank_state(self, capacity: int) -> State:
        """Return a state with an empty archive of that capacity."""
        shape = self.search.plant.shape
        return blank_state(self.form, self.chains, capacity, shape.time_type, shape.score_type)

    def _after_walks(self, key: np.ndarray, state: State, progress: float) -> State:
        """Set each chain its task, let all of them walk once, and record what they have found."""
        state, tasks = self.search.before_walks(key, state, progress, self.plant, self.heat)
        return self.search.after_walks(state, tasks, self._walked(tasks))

    def _walked(self, tasks: Task) -> Walked:
        """Run all chains' walks, and join their results along a first axis."""
        program, at_once = self.recipe.program(), self.recipe.chains
        firsts, results = range(0, self.chains, at_once), dict[int, Walked]()
        waiting = iter(firsts)  # shared, so that a thread which is done takes the next chain

        def work() -> None:
            for first in waiting:
                chain_tasks = jax.tree.map(lambda array, first=first: array[first : first + at_once], tasks)
                results[first] = jax.tree.map(np.asarray, program(self.plant, self.openings, chain_tasks))

        side_by_side([work] * min(self.cores, len(firsts)), "cores")
        walked: Walked = jax.tree.map(lambda *parts: np.concatenate(parts), *map(results.get, firsts))
        return walked
