"""One chain's walk, which is the compiled kernel of a plant's search.

A *sweep* goes over the job order in *rounds*. A round tries a move in every lane, each beginning within a few
positions, and draws one by its Boltzmann weight. The shop before those positions, the *head*, is kept, so only
the rest is decoded. On a long line only the next jobs are *in sight*, and the delay that is left after them
stands for all that follow.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ....backend.layout import State, numbered
from ....evaluation.plant import measures, place
from ....evaluation.plant.rules.downtime import calendars_of, first_moment
from ....evaluation.plant.rules.energy import PowerState
from ....evaluation.plant.shop import TOTALS, Plant, Shop
from ....operators import random_bits
from ..chain import at_lane, drawn
from . import moves
from .decoding import Choosing, Trail, blank_trail, decode, woken
from .edits import edited, edited_wake
from .low_prices import Openings
from .moves import draws
from .solutions import Genes, may_wake_late

SAMPLED_ROUNDS = 8  # the rounds whose moves' effects a walk reports
_LAST_JOBS = 8  # the delay is the mean over the ends of so many of the last jobs in sight
# In temperatures, the charge for a move that changes nothing; a cold chain would draw little else.
_NO_CHANGE = 3
_IS_MAXIMUM = [[measures.TABLE[name].combine == "maximum"] for name in TOTALS]


class Task(NamedTuple):
    """What one chain is to do in a generation. Arrays `[measures]` are in the order of `TOTALS`.

    It minimises the sum of `weights` × measures, and of `penalties` × what they exceed `caps` by.
    """

    genes: Genes
    weights: Array  # [measures], floats
    caps: Array  # [measures], in ticks
    penalties: Array  # [measures], floats
    smoothing: Array  # the weight of the machines' mean last end, which tells equal scores apart
    caution: Array  # the weight of their mean shift either way, which upsets the jobs that are out of sight
    slopes: Array  # [positions, measures]: what a tick's delay of all jobs from there on adds to each
    hot: Array  # the first round's temperature
    cold: Array  # and the last one's
    sweeps: Array  # in the walk
    rounds: Array  # in a sweep
    reach: Array  # a round's moves stay within so many positions from its first
    sight: Array  # a round decodes so many positions from its first
    free_jobs: Array  # the most jobs behind a move whose modes the decoder chooses anew
    kinds: Array  # [2, lanes], the move that each lane tries: in a sweep's first round, and in the others
    ratings: Array  # [3, lanes], the three weights of `Choosing`
    typical: Array  # a float, the ticks of a typical operation
    loyalty: Array  # a float, the ticks by which the decoder may favour an operation's present mode
    seed: Array


class Visited(NamedTuple):
    """The best solution of each segment of a walk. The first axis is the segments."""

    genes: Genes
    totals: Array


class Walked(NamedTuple):
    """The result of a walk, and its progress during one."""

    genes: Genes  # the chain's current solution
    totals: Array  # [measures]: exact after a whole sweep, and an estimate within one
    visited: Visited
    accepted: Array  # [2, lanes]: the credit for each lane's moves that were drawn, the root of each one's gain
    effects: Array  # [sampled rounds, measures, lanes], what each move would have added to each measure


class _Chain(NamedTuple):
    """What a walk carries from one round to the next."""

    walked: Walked
    head: Shop  # the shop before the round's first position, without lanes
    first_setups: Array  # [machines], when each one begins in the current solution
    arrivals: Array | None  # [operations], when each arrives in it; only where there are earliest starts
    filled: Array  # the number of segments in `visited` that hold a solution
    candidates: Genes  # this and `trail` are only scratch space
    trail: Trail


class _Round(NamedTuple):
    """What one round has found. Lanes are the last axis."""

    candidates: Genes  # with each lane's own wake times
    trail: Trail
    heads: Shop  # before the next round's first position
    shop: Shop  # after the last job in sight
    totals: Array  # [measures, lanes], of the jobs up to that one
    effects: Array  # [measures, lanes], what each move adds to the whole solution's measures


def walk(plant: Plant, openings: Openings | None, task: Task, segments: int) -> Walked:
    """Do the task's sweeps.

    The sweeps are divided into so many `segments`, or one for each if they are fewer. The best solution of each
    segment is reported for the archive.
    """
    layout, lanes = plant.layout, task.kinds.shape[-1]
    empty = jax.tree.map(lambda values: values[..., 0], place.empty_shop(plant, 1))

    def one_round(number: Array, chain: _Chain) -> _Chain:
        sweep = layout.quotient(number, task.rounds)
        round_in_sweep = number - sweep * task.rounds
        window = _window(task, plant.line.jobs, round_in_sweep)
        is_exact = window.last == plant.line.jobs
        seeds = random_bits.nth(random_bits.nth(task.seed, number), jnp.arange(lanes, dtype=jnp.int32))
        chain = chain._replace(head=layout.when(round_in_sweep == 0, lambda _: empty, chain.head))
        outcome = _tried(plant, openings, task, chain, window, round_in_sweep, seeds)

        # Work out each lane's cost over that of lane 0, and draw a lane.
        totals = jnp.where(is_exact, outcome.totals[:, 0], chain.walked.totals)
        delay, shift = _mean_delay_and_shift(plant, outcome.shop)
        costs = _costs(plant, task, totals, outcome.effects) + task.smoothing * delay
        costs += jnp.where(is_exact, 0, task.caution) * shift
        costs = jnp.where(outcome.shop.barred, jnp.inf, costs)
        share = number.astype(jnp.float32) / (task.sweeps * task.rounds).astype(jnp.float32)
        temperature = task.hot + share * (task.cold - task.hot)
        lane = drawn(
            jnp.where(costs == 0, _NO_CHANGE * temperature, costs), temperature, random_bits.mix(seeds)
        )

        exact, effect, cost = at_lane((outcome.totals, outcome.effects, costs), lane)
        totals = jnp.where(is_exact, exact, totals + effect.astype(totals.dtype))
        chain = _moved(plant, chain, outcome, lane, window, totals)
        segment = jnp.minimum(sweep, layout.quotient(sweep * segments, task.sweeps))
        chain = _with_best_of_segment(plant, task, chain, segment, is_exact)
        return chain._replace(
            walked=_with_statistics(plant, task, chain.walked, outcome, (sweep, round_in_sweep), lane, cost)
        )

    all_rounds = task.sweeps * task.rounds
    return layout.loop(0, all_rounds, one_round, _first_chain(plant, task, empty, segments)).walked


def _first_chain(plant: Plant, task: Task, empty: Shop, segments: int) -> _Chain:
    """Return the chain before its first round: the task's solution, and zeros for all that it will find."""
    lanes, no_totals = task.kinds.shape[-1], jnp.zeros_like(task.caps)
    scratch = jax.tree.map(lambda values: jnp.zeros((*values.shape, lanes), values.dtype), task.genes)
    visited = jax.tree.map(
        lambda values: jnp.zeros((segments, *values.shape), values.dtype), Visited(task.genes, no_totals)
    )
    effects = jnp.zeros((SAMPLED_ROUNDS, len(TOTALS), lanes), jnp.float32)
    walked = Walked(task.genes, no_totals, visited, jnp.zeros(task.kinds.shape, jnp.float32), effects)
    arrivals = None if task.genes.earliest_starts is None else jnp.maximum(task.genes.earliest_starts, 0)
    return _Chain(walked, empty, task.genes.wake, arrivals, jnp.int32(0), scratch, blank_trail(plant, scratch))


def _tried(
    plant: Plant,
    openings: Openings | None,
    task: Task,
    chain: _Chain,
    window: draws.Window,
    round_in_sweep: Array,
    seeds: Array,
) -> _Round:
    """Draw a move in each lane, and decode it behind the chain's head."""
    genes, is_later = chain.walked.genes, jnp.minimum(round_in_sweep, 1)
    setup_weight, time_weight, energy_weight = task.ratings
    peak = chain.walked.totals[TOTALS.index("peak_power")]
    draw = draws.drawn(
        plant, genes, chain.arrivals, window, task.typical, task.loyalty, peak, energy_weight, seeds
    )
    edit = moves.edits(draw, plant.layout.row(task.kinds, is_later))
    candidates = edited(plant, genes, edit, chain.candidates, window.first, window.reach, window.last)
    wake = edited_wake(plant, genes.wake, chain.first_setups, edit)
    choosing = None
    if "free modes" in moves.on_offer(plant, genes.lags is not None):
        span = edit.first_free, edit.last_free + 1, edit.free_stage
        choosing = Choosing(*span, edit.loyalty, setup_weight, time_weight, energy_weight)

    shop = jax.tree.map(lambda values: _in_lanes(values, len(seeds)), chain.head)
    shop = woken(plant, shop, wake * (1 - is_later))  # a later round's head has its wake times already
    heads, shop, trail = _decoded(plant, openings, candidates, choosing, shop, chain.trail, window)
    totals = measures.stacked(plant, place.finished(plant, shop).totals)
    effects = _effects(plant, task, totals, chain.walked.totals, trail, window)
    return _Round(candidates._replace(wake=wake), trail, heads, shop, totals, effects)


def _moved(
    plant: Plant, chain: _Chain, outcome: _Round, lane: Array, window: draws.Window, totals: Array
) -> _Chain:
    """Return the chain after it has taken one lane's move."""
    head, wake = at_lane((outcome.heads, outcome.candidates.wake), lane)
    current = chain.walked.genes._replace(wake=wake), chain.arrivals
    genes, arrivals = _adopted(plant, current, outcome.candidates, outcome.trail, lane, window)
    first_setups = chain.first_setups
    if may_wake_late(plant):
        sees_all = window.last == plant.line.jobs
        first_setups = plant.layout.when(
            sees_all, lambda _: _first_setups(plant, outcome.shop, lane), first_setups
        )
    scratch = outcome.candidates._replace(wake=chain.candidates.wake)
    walked = chain.walked._replace(genes=genes, totals=totals)
    return _Chain(walked, head, first_setups, arrivals, chain.filled, scratch, outcome.trail)


def _with_best_of_segment(plant: Plant, task: Task, chain: _Chain, segment: Array, is_exact: Array) -> _Chain:
    """Keep the chain's solution as the segment's best, unless it is worse or only estimated."""
    layout, walked, is_new = plant.layout, chain.walked, segment == chain.filled
    best = layout.row(walked.visited.totals, segment)
    over_best = (walked.totals - best).astype(jnp.float32)[:, None]
    keeps = is_exact & (is_new | (_costs(plant, task, best, over_best)[0] <= 0))

    def keep(visited: Visited) -> Visited:
        kept: Visited = jax.tree.map(
            lambda old, new: layout.with_row(old, segment, new), visited, Visited(walked.genes, walked.totals)
        )
        return kept

    walked = walked._replace(visited=layout.when(keeps, keep, walked.visited))
    return chain._replace(walked=walked, filled=chain.filled + (keeps & is_new))


def _with_statistics(
    plant: Plant,
    task: Task,
    walked: Walked,
    outcome: _Round,
    when: tuple[Array, Array],
    lane: Array,
    cost: Array,
) -> Walked:
    """Credit the lane that was drawn at that cost, and keep this round's effects as a sample.

    `when` is the sweep and the round within it.
    """
    layout, (sweep, round_in_sweep) = plant.layout, when
    was_drawn = jnp.arange(task.kinds.shape[-1], dtype=jnp.uint32) == lane
    credit = jnp.sqrt(jnp.maximum(-cost, 0)) * (was_drawn & (numbered(2) == jnp.minimum(round_in_sweep, 1)))
    # The samples that are left at the end are spread evenly over the job order.
    place_in_sweep = layout.quotient(round_in_sweep * SAMPLED_ROUNDS, task.rounds)
    sample = lax.rem(sweep * task.rounds + place_in_sweep, jnp.int32(SAMPLED_ROUNDS))
    effects = layout.with_row(walked.effects, sample, jnp.where(outcome.shop.barred, 0, outcome.effects))
    return walked._replace(accepted=walked.accepted + credit, effects=effects)


def _in_lanes(values: Array, lanes: int) -> Array:
    """Repeat the values for each lane, along a new last axis."""
    return jnp.broadcast_to(values[..., None], (*values.shape, lanes))


def _window(task: Task, jobs: Array, round_in_sweep: Array) -> draws.Window:
    """Return the positions of a round.

    A sweep's first round sees the whole line, since waking a machine late shows its gain only at the end.
    """
    first, after = (lax.div(number * jobs, task.rounds) for number in (round_in_sweep, round_in_sweep + 1))
    reach, last = (jnp.minimum(first + length, jobs) for length in (task.reach, task.sight))
    return draws.Window(first, after, reach, task.free_jobs, jnp.where(round_in_sweep == 0, jobs, last))


def _decoded(
    plant: Plant,
    openings: Openings | None,
    candidates: Genes,
    choosing: Choosing | None,
    shop: Shop,
    trail: Trail,
    window: draws.Window,
) -> tuple[Shop, Shop, Trail]:
    """Return the next round's heads, the shops after the last job in sight, and the trail."""
    if candidates.lags is not None:
        return shop, *decode(plant, openings, candidates, None, (shop, trail), 0, window.last)

    def decode_part(part: Array, state: tuple[Shop, Shop, Trail]) -> tuple[Shop, Shop, Trail]:
        first = jnp.where(part == 0, window.first, window.after)
        last = jnp.where(part == 0, window.after, window.last)
        return state[1], *decode(plant, openings, candidates, choosing, state[1:], first, last)

    return plant.layout.loop(0, 2, decode_part, (shop, shop, trail))  # a loop, so that the rules compile once


def _effects(
    plant: Plant, task: Task, totals: Array, whole: Array, trail: Trail, window: draws.Window
) -> Array:
    """Return what each lane adds to each measure over lane 0, with an estimate for the jobs out of sight.

    `totals[measures, lanes]` are of the jobs up to the last in sight, and `whole` is of the whole current
    solution.
    """
    seen = (totals - totals[:, :1]).astype(jnp.float32)

    def add_delay(position: Array, delay: Array) -> Array:
        ends = plant.layout.row(trail.ends, position)
        return delay + (ends - ends[0]).astype(jnp.float32)

    def estimated(seen: Array) -> Array:
        first = jnp.maximum(window.last - _LAST_JOBS, window.first)
        delay = plant.layout.loop(first, window.last, add_delay, jnp.zeros_like(seen[0]))
        slopes = plant.layout.row(task.slopes, window.last)[:, None]
        mean_delay = delay / (window.last - first).astype(jnp.float32)
        unseen = slopes * mean_delay
        # A maximum such as the makespan may lie out of sight. It then moves with the delay, but stays at least
        # as high as what is seen.
        over_whole = (totals - whole[:, None]).astype(jnp.float32)
        of_maximum = jnp.where(over_whole[:, :1] < 0, jnp.maximum(unseen, over_whole), seen)
        return jnp.where(jnp.array(_IS_MAXIMUM), of_maximum, seen + unseen)

    return plant.layout.when(window.last < plant.line.jobs, estimated, seen)


def _costs(plant: Plant, task: Task, totals: Array, effects: Array) -> Array:
    """Return what `effects[measures, lanes]` add to the cost of a solution with these totals."""
    over = (totals - task.caps).astype(jnp.float32)[:, None]
    excess = jnp.where(over > 0, jnp.maximum(effects, -over), jnp.maximum(over + effects, 0))
    return plant.layout.fold(jnp.add, task.weights[:, None] * effects + task.penalties[:, None] * excess)


def _mean_delay_and_shift(plant: Plant, shop: Shop) -> tuple[Array, Array]:
    """Return the mean delay of the machines' last ends over lane 0's, with its sign and without."""

    def add(machine: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        ends = plant.layout.row(shop.last_end, machine)
        delay = (ends - ends[0]).astype(jnp.float32) / plant.line.machines.astype(jnp.float32)
        return sums[0] + delay, sums[1] + jnp.abs(delay)

    zeros = jnp.zeros(shop.lanes, jnp.float32)
    return plant.layout.loop(0, plant.line.machines, add, (zeros, zeros))


def _adopted(
    plant: Plant,
    current: tuple[Genes, Array | None],
    candidates: Genes,
    trail: Trail,
    lane: Array,
    window: draws.Window,
) -> tuple[Genes, Array | None]:
    """Copy one lane's genes and arrivals into the chain's own, at the positions that were decoded."""
    layout, (genes, arrivals), stages = plant.layout, current, plant.line.stages

    def copied(first: Array, last: Array, old: State, new: State) -> State:
        def copy(entry: Array, old: State) -> State:
            def with_entry(values: Array, in_lanes: Array) -> Array:
                return layout.with_row(values, entry, layout.row(layout.row(in_lanes, entry), lane))

            updated: State = jax.tree.map(with_entry, old, new)
            return updated

        return layout.loop(first, last, copy, old)

    jobs, ends = copied(window.first, window.last, (genes.jobs, genes.ends), (candidates.jobs, trail.ends))
    old = genes.modes, genes.earliest_starts, genes.lags, genes.ceilings, arrivals
    new = trail.modes, candidates.earliest_starts, candidates.lags, candidates.ceilings, trail.arrivals
    modes, earliest_starts, lags, ceilings, arrivals = copied(
        window.first * stages, window.last * stages, old, new
    )
    return Genes(jobs, ends, modes, genes.wake, earliest_starts, lags, ceilings), arrivals


def _first_setups(plant: Plant, shop: Shop, lane: Array) -> Array:
    """Return when each machine begins in that lane. These are the latest wake times that change nothing."""
    on_since = jnp.maximum(at_lane(shop.state(PowerState).on_since, lane), 0)
    return first_moment(plant, calendars_of(plant, jnp.arange(len(on_since), dtype=jnp.int32))[0], on_since)
