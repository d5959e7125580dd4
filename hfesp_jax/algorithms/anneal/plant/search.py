"""A plant's search as the host sees it: what comes before and after the chains' walks."""

import jax
import numpy as np
from numpy.typing import ArrayLike

from ....backend.host_layout import as_array
from ....evaluation.plant import measures
from ....evaluation.plant.measures import Goal
from ....evaluation.plant.rules import Energy, Tariff
from ....evaluation.plant.rules.energy import PowerTable
from ....evaluation.plant.shop import TOTALS, Plant
from ....model.objectives import BILLS
from ....pareto.archive import Archive
from ..parts import Parts
from . import construction, front, moves, pace, solutions, tasks
from .batches import BatchDecoder
from .chains import lanes_of, tasks_outline
from .moves import choosing
from .openings import openings_of
from .slots import in_cheapest_slots
from .solutions import Form, Genes
from .state import SAMPLED_MOVES, Cycle, State
from .steering import Steering
from .walk import SAMPLED_ROUNDS, Task, Walked

_BUILDS, _BUILDING_SWEEPS = 24, 2  # the walks that build first solutions, and the sweeps of the later ones
# On a long line a sweep takes so long that few are made, and changes in bulk gain far more in that time.
_LONG_LINE, _BUILDS_ON_A_LONG_LINE = 4000, 48  # operations, and walks
_BUILT_IN_A_GENERATION = 48_000  # operations, by each chain; more would keep a time limit waiting
# Free choices of machines slow down all lanes, so only some generations have them over long spans of jobs.
_LONG_SPANS_SHARE, _LONG_SPAN, _SHORT_SPAN = 0.3, 20, 4
_LEADING_SPAN = 10  # always, for a chain that leads
_LOYALTY = 0.25  # see `decoding.Choosing`; in typical operations


class Search:
    """`plant` holds NumPy's arrays and has the host's layout."""

    def __init__(self, parts: Parts, plant: Plant, form: Form, may_compile: bool = False) -> None:
        self.parts, self.plant, self.form = parts, plant, form
        self.openings = openings_of(plant) if plant.rule(Tariff) else None
        self.decoder = BatchDecoder(plant, self.openings, may_compile)
        leading = pace.LEADING if plant.shape.most_machines > 1 else pace.LEADING_A_FLOW_SHOP
        self.leading, self.trading = (pace.pace_for(plant, form, each) for each in (leading, pace.TRADING))
        times = construction.shortest_times(plant, form)
        self.typical = max(float(times.sum() / max(np.count_nonzero(times), 1)), 1.0)
        self.needs = moves.on_offer(plant, form.overtaking) - (set() if parts.waiting else moves.WAITING)
        operations = form.jobs * form.stages
        self.builds = _BUILDS if operations <= _LONG_LINE else _BUILDS_ON_A_LONG_LINE
        self.builds_in_a_generation = max(1, _BUILT_IN_A_GENERATION // operations)
        self._orders_by_key: dict[bytes, np.ndarray] = {}
        self.means = tasks.Means.of(plant)
        self.trades = _bill_can_vary(plant, form) or TOTALS[plant.table(Goal).objectives[1]] not in BILLS

    def recorded(self, archive: Archive, genes: Genes) -> Archive:
        """With these solutions, once they are decoded."""
        found = self.decoder(genes)
        genes = genes._replace(ends=found.ends.T)
        return self.with_newcomers(archive, genes, np.asarray(found.totals), len(genes.jobs))

    def with_newcomers(self, archive: Archive, genes: Genes, totals: np.ndarray, evaluations: int) -> Archive:
        """`totals` is `[measures, solutions]`."""

        def stored(chosen: np.ndarray) -> np.ndarray:
            return self.form.stored(jax.tree.map(lambda each: each[chosen], genes), archive.genes.dtype)

        scores = np.array(measures.scores_of(self.plant, as_array(totals)))
        return front.with_newcomers(archive, scores, stored, evaluations)

    def is_building(self, state: State) -> bool:
        """The first walks build solutions from job orders, with machines that the decoder chooses."""
        return self.parts.construction and bool(state.walks * len(state.solutions) < self.builds)

    def before_walks(
        self, key: np.ndarray, state: State, progress: float, walking: Plant, heat: float
    ) -> tuple[State, Task]:
        """`walking` is the padded plant that the walks will run on."""
        random, lanes = np.random.default_rng([*key.tolist(), int(state.walks)]), lanes_of(walking.layout)
        chains = len(state.solutions)
        if state.walks == 0:
            state = self._with_cheapest_slots(state)
        steering = Steering(self.plant, self.form, state, progress, self.trades, random)
        if self.is_building(state):
            orders = self._first_orders(key, state.solutions.dtype)
            state, moving = steering.for_building(orders), self._building_moves(state, len(orders), lanes)
        else:
            lengths = (pace.long_cycle(self.form, each) for each in (self.leading, self.trading))
            state = steering.for_searching(*lengths)
            moving = self._searching_moves(state, lanes, random)

        aim, genes = steering.aim(state), self.form.genes(state.solutions)
        pull = aim.weights + aim.penalties * (state.totals > state.caps)
        slopes = tasks.slopes_of(self.plant, genes, self.typical)
        ratings = tasks.ratings(self.means, pull, slopes, lanes, self.is_building(state), random)
        hot, cold = self.parts.heat * heat * tasks.temperatures(state, aim, self.form.jobs)
        values = {
            **moving,
            "weights": aim.weights,
            "caps": state.caps,
            "penalties": aim.penalties,
            "smoothing": tasks.smoothing(pull) * self.parts.smoothing,
            "caution": tasks.caution(state, pull, slopes, self.typical),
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
        """Fields of the tasks, as those of the next method are."""
        chains = len(state.solutions)
        is_bare = state.walks * chains + np.arange(chains) < orders
        return {
            **self.trading._replace(sweeps=1 if is_bare.any() else _BUILDING_SWEEPS, rounds=1)._asdict(),
            "free_jobs": _SHORT_SPAN,
            "kinds": choosing.for_building(is_bare, self.needs, lanes),
        }

    def _searching_moves(self, state: State, lanes: int, random: np.random.Generator) -> dict[str, ArrayLike]:
        leads = state.leads
        has_long_spans = ~leads & (random.random() < _LONG_SPANS_SHARE)
        return {
            **pace.Pace._make(np.where(leads[:, None], self.leading, self.trading).T)._asdict(),
            "free_jobs": np.select([leads, has_long_spans], [_LEADING_SPAN, _LONG_SPAN], _SHORT_SPAN),
            "kinds": choosing.by_success(
                state.tried, state.accepted, self.needs, has_long_spans, lanes, random
            ),
        }

    def after_walks(self, state: State, task: Task, walked: Walked) -> State:
        chains, lanes = len(state.solutions), task.kinds.shape[-1]
        sweeps, rounds = np.asarray(task.sweeps), np.asarray(task.rounds)
        is_filled = np.arange(walked.passed.totals.shape[1]) < sweeps[:, None]
        passed = jax.tree.map(lambda each: np.asarray(each)[is_filled], walked.passed)
        archive = self.with_newcomers(
            state.archive, passed.genes, passed.totals.T, int(sweeps @ rounds) * lanes
        )
        counts = state.tried, state.accepted
        if not self.is_building(state):
            first_and_later = np.column_stack([sweeps, sweeps * (rounds - 1)])
            counts = choosing.counted(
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
        if (known := key.tobytes()) not in self._orders_by_key:
            genes = construction.by_priority_rules(self.plant, self.form, np.random.default_rng(key))
            self._orders_by_key[known] = self.form.stored(genes, dtype)
        return self._orders_by_key[known]

    def _with_cheapest_slots(self, state: State) -> State:
        applies = self.form.stages == 1 and "tariff" in self.needs and self.parts.construction
        if applies and (slotted := in_cheapest_slots(self.plant, self.form)):
            return state._replace(archive=self.recorded(state.archive, slotted))
        return state


def _bill_can_vary(plant: Plant, form: Form) -> bool:
    """It cannot if no machine idles at a cost, and each operation has but one mode, under no tariff."""
    if not plant.rule(Energy):
        return False
    eligible = np.asarray(plant.line.times).reshape(form.jobs, -1) >= 0
    has_choices = (np.add.reduceat(eligible * 1, plant.line.first_mode, axis=1) > 1).any()
    powers = plant.table(PowerTable)
    return bool(has_choices or plant.rule(Tariff) or np.any(powers.idle) or np.any(powers.setup_surplus))
