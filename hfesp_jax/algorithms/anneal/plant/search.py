"""The host's part of a plant's search: it sets the chains their tasks, and records what their walks find."""

import jax
import numpy as np
from numpy.typing import ArrayLike

from ....backend.host_layout import as_array
from ....evaluation.plant import measures
from ....evaluation.plant.measures import Goal
from ....evaluation.plant.rules import Energy, Tariff
from ....evaluation.plant.rules.energy import PowerTable
from ....evaluation.plant.shop import TOTALS, Plant
from ....model.instance.objectives import ENERGY_MEASURES
from ....pareto.archive import Archive
from ..parts import Parts
from . import construction, front, moves, pace, solutions, tasks
from .batch_decoder import BatchDecoder
from .cheapest_slots import in_cheapest_slots
from .low_prices import openings_of
from .moves import allocation
from .solutions import Form, Genes
from .state import SAMPLED_MOVES, Cycle, State
from .steering import Steering
from .walk import SAMPLED_ROUNDS, Task, Walked
from .walk_program import lanes_of, tasks_outline

_BUILDS = 24  # the walks, of all chains together, that build first solutions
_BUILDING_SWEEPS = 2  # in such a walk, once it starts from the archive and not from a bare job order
# With more operations than these, a sweep takes so long that few are made. Changes in bulk gain far more in
# that time, so there are more building walks.
_LONG_LINE = 4000
_BUILDS_ON_A_LONG_LINE = 48
_BUILT_IN_A_GENERATION = 48_000  # operations, by each chain; more would keep a time limit waiting
# Behind a move, the decoder may choose the modes of a span of jobs. That slows down all lanes, so only a share
# of the generations have the long span.
_LONG_SPANS_SHARE = 0.3
_LONG_SPAN = 20
_SHORT_SPAN = 4
_LEADING_SPAN = 10  # a chain that leads always has this span
_LOYALTY = 0.25  # see `decoding.Choosing`; in typical operations


class Search:
    """What stays the same through a search, with the steps that lead from one `State` to the next.

    Its `plant` is not padded, holds NumPy's arrays and has the host's layout.
    """

    def __init__(self, parts: Parts, plant: Plant, form: Form, may_compile: bool = False) -> None:
        self.parts, self.plant, self.form = parts, plant, form
        self.openings = openings_of(plant) if plant.rule(Tariff) else None
        self.decoder = BatchDecoder(plant, self.openings, may_compile)
        leading = pace.LEADING if plant.shape.most_machines > 1 else pace.LEADING_A_FLOW_SHOP
        self.leading, self.trading = (
            pace.pace_for(plant, form, outlook) for outlook in (leading, pace.TRADING)
        )
        times = construction.shortest_times(plant, form)
        self.typical = max(float(times.sum() / max(np.count_nonzero(times), 1)), 1.0)
        self.needs = moves.on_offer(plant, form.overtaking) - (set() if parts.waiting else moves.WAITING)
        operations = form.jobs * form.stages
        self.builds = _BUILDS if operations <= _LONG_LINE else _BUILDS_ON_A_LONG_LINE
        self.builds_in_a_generation = max(1, _BUILT_IN_A_GENERATION // operations)
        self._orders_by_key: dict[bytes, np.ndarray] = {}
        self.means = tasks.Means.of(plant)
        # Whether there is a trade-off, which there is not if the second objective is the same in all solutions.
        self.trades = (
            _energy_cost_can_vary(plant, form) or TOTALS[plant.table(Goal).objectives[1]] not in ENERGY_MEASURES
        )

    def recorded(self, archive: Archive, genes: Genes) -> Archive:
        """Decode these solutions, and return the archive with those that belong on the front."""
        decoded = self.decoder(genes)
        genes = genes._replace(ends=decoded.ends.T)
        return self.with_newcomers(archive, genes, np.asarray(decoded.totals), len(genes.jobs))

    def with_newcomers(self, archive: Archive, genes: Genes, totals: np.ndarray, evaluations: int) -> Archive:
        """Return the archive with these solutions, whose `totals[measures, solutions]` are known."""

        def stored(chosen: np.ndarray) -> np.ndarray:
            return self.form.stored(jax.tree.map(lambda array: array[chosen], genes), archive.genes.dtype)

        scores = np.array(measures.scores_of(self.plant, as_array(totals)))
        return front.with_newcomers(archive, scores, stored, evaluations)

    def is_building(self, state: State) -> bool:
        """Tell whether the walks still build first solutions, with modes that the decoder chooses."""
        return self.parts.construction and bool(state.walks * len(state.solutions) < self.builds)

    def before_walks(
        self, key: np.ndarray, state: State, progress: float, walking: Plant, heat: float
    ) -> tuple[State, Task]:
        """Return the state with each chain's cycle and starting solution, and all chains' tasks.

        `walking` is the padded plant that the walks will run on.
        """
        random, lanes = np.random.default_rng([*key.tolist(), int(state.walks)]), lanes_of(walking.layout)
        chains = len(state.solutions)
        if state.walks == 0:
            state = self._with_cheapest_slots(state)
        steering = Steering(self.plant, self.form, state, progress, self.trades, random)
        if self.is_building(state):
            orders = self._first_orders(key, state.solutions.dtype)
            state, moving = steering.for_building(orders), self._building_moves(state, len(orders), lanes)
        else:
            lengths = (pace.long_cycle(self.form, chain_pace) for chain_pace in (self.leading, self.trading))
            state = steering.for_searching(*lengths)
            moving = self._searching_moves(state, lanes, random)

        scalarisation, genes = steering.scalarisation(state), self.form.genes(state.solutions)
        # What a tick of each measure costs just now, with its penalty.
        marginal_costs = scalarisation.weights + scalarisation.penalties * (state.totals > state.caps)
        slopes = tasks.slopes_of(self.plant, genes, self.typical)
        ratings = tasks.ratings(self.means, marginal_costs, slopes, lanes, self.is_building(state), random)
        hot, cold = self.parts.heat * heat * tasks.temperatures(state, scalarisation, self.form.jobs)
        values = {
            **moving,
            "weights": scalarisation.weights,
            "caps": state.caps,
            "penalties": scalarisation.penalties,
            "smoothing": tasks.smoothing(marginal_costs) * self.parts.smoothing,
            "caution": tasks.caution(state, marginal_costs, slopes, self.typical),
            "slopes": np.pad(slopes, [(0, 0), (0, walking.shape.jobs - self.form.jobs), (0, 0)]),
            "hot": hot,
            "cold": cold,
            "ratings": ratings,
            "typical": self.typical,
            "loyalty": self.typical * _LOYALTY,
            "seed": random.integers(2**32, size=chains),
        }
        outline = tasks_outline(walking, self.form.overtaking, chains)._asdict()
        arrays = {
            name: as_array(np.broadcast_to(value, outline[name].shape).astype(outline[name].dtype))
            for name, value in values.items()
        }
        return state, Task(solutions.padded(walking, genes), **arrays)

    def _building_moves(self, state: State, orders: int, lanes: int) -> dict[str, ArrayLike]:
        """Return the fields of `Task` that say how to move, for a walk that builds."""
        chains = len(state.solutions)
        is_bare = state.walks * chains + np.arange(chains) < orders
        return {
            **self.trading._replace(sweeps=1 if is_bare.any() else _BUILDING_SWEEPS, rounds=1)._asdict(),
            "free_jobs": _SHORT_SPAN,
            "kinds": allocation.for_building(is_bare, self.needs, lanes),
        }

    def _searching_moves(self, state: State, lanes: int, random: np.random.Generator) -> dict[str, ArrayLike]:
        """Return the same fields for any later walk."""
        leads = state.leads
        paces = pace.Pace._make(np.where(leads[:, None], self.leading, self.trading).T)
        has_long_spans = ~leads & (random.random() < _LONG_SPANS_SHARE)
        return {
            **paces._asdict(),
            "free_jobs": np.select([leads, has_long_spans], [_LEADING_SPAN, _LONG_SPAN], _SHORT_SPAN),
            "kinds": allocation.by_success(
                state.tried, state.accepted, self.needs, has_long_spans, lanes, random
            ),
        }

    def after_walks(self, state: State, task: Task, walked: Walked) -> State:
        """Return the state with the walks' solutions, in the archive too, and with their statistics."""
        chains, lanes = len(state.solutions), task.kinds.shape[-1]
        sweeps, rounds = np.asarray(task.sweeps), np.asarray(task.rounds)
        is_filled = np.arange(walked.visited.totals.shape[1]) < sweeps[:, None]
        visited = jax.tree.map(lambda array: np.asarray(array)[is_filled], walked.visited)
        archive = self.with_newcomers(
            state.archive, visited.genes, visited.totals.T, int(sweeps @ rounds) * lanes
        )
        counts = state.tried, state.accepted
        if not self.is_building(state):
            first_and_later = np.column_stack([sweeps, sweeps * (rounds - 1)])
            counts = allocation.counted(
                *counts, np.asarray(task.kinds), first_and_later, np.asarray(walked.accepted)
            )
        sampled = np.asarray(walked.effects)[:, : min((sweeps * rounds).min(), SAMPLED_ROUNDS)]
        effects = np.moveaxis(sampled, 1, -1).reshape(chains, len(TOTALS), -1)
        cycles = Cycle._make(state.cycles.T)
        return state._replace(
            archive=archive,
            solutions=self.form.stored(walked.genes, state.solutions.dtype),
            totals=np.asarray(walked.totals),
            effects=effects[..., np.linspace(0, effects.shape[-1] - 1, SAMPLED_MOVES).astype(int)],
            cycles=np.column_stack(cycles._replace(age=cycles.age + 1)),
            tried=counts[0],
            accepted=counts[1],
            walks=state.walks + np.int32(1),
        )

    def _first_orders(self, key: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Return the stored solutions that building starts from. They are worked out once for each key."""
        if (known := key.tobytes()) not in self._orders_by_key:
            genes = construction.by_priority_rules(self.plant, self.form, np.random.default_rng(key))
            self._orders_by_key[known] = self.form.stored(genes, dtype)
        return self._orders_by_key[known]

    def _with_cheapest_slots(self, state: State) -> State:
        """For a single stage under a tariff, add the solutions of `cheapest_slots.py` to the archive."""
        applies = self.form.stages == 1 and "tariff" in self.needs and self.parts.construction
        if applies and (slotted := in_cheapest_slots(self.plant, self.form)):
            return state._replace(archive=self.recorded(state.archive, slotted))
        return state


def _energy_cost_can_vary(plant: Plant, form: Form) -> bool:
    """Tell whether solutions can differ in their energy or its cost.

    They cannot if there is no tariff, no machine draws power when idle or setting up, and each operation has
    one mode.
    """
    if not plant.rule(Energy):
        return False
    eligible = np.asarray(plant.line.times).reshape(form.jobs, -1) >= 0
    has_choices = (np.add.reduceat(eligible * 1, plant.line.first_mode, axis=1) > 1).any()
    powers = plant.table(PowerTable)
    return bool(has_choices or plant.rule(Tariff) or np.any(powers.idle) or np.any(powers.setup_surplus))
