"""A chain in row order. A step sweeps over the rows, and passes the best solution on its way.

A move begins within a few rows, and the shop before those is kept, so only the rest is decoded. On a long line
only the next rows are, and the delay that is left after them stands for all that follow.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ....backend.layout import numbered
from ....evaluation.plant import rules
from ....evaluation.plant.row_order import Shop, empty_shop, scores_of, to_word, with_row
from ....evaluation.problem import Problem, Scores
from ....operators import chance
from ..chain import Aim, Plan, Position, at_lane, move_costs, nothing_passed
from ..parts import Parts
from ..rows import solutions
from ..waiting import shifted_wakes
from . import retiming
from .costs import costs_of, drawn_lane, is_better, mean_end
from .moves import STREAMS, Moves, moves, words_after
from .start import in_power, leverage

_STRIDE = 8  # rows, about
_MOST_WHOLE, _MOST_TIMED = 160, 512  # jobs; under a tariff a delay changes what all that follow cost
_RETIMING_LANES = 3  # one lane in this many moves holds
_SIGHT, _REACH = 64, 40  # rows: on longer lines so many are decoded, and a move stays within so many
_WAKE_LANES = 4  # at the first rows, one lane in this many tries another wake time, and another none at all
_LATE_SHARE, _EARLY_SHARE = 0.7, 0.1  # of the jobs out of sight that a delay makes later, if those in sight are


class _Chain(NamedTuple):
    genes: Array
    wake: Array
    first_setups: Array
    arrivals: Array | None  # [row, stage], where there are holds: those before the last move


def moves_in_sweep(jobs: Any) -> Any:
    return (jobs + _STRIDE // 2) // _STRIDE + (jobs < _STRIDE // 2)


def rows_in_sweep(jobs: Any, timed: bool = False) -> Any:
    return moves_in_sweep(jobs) * (_SIGHT + (jobs // 2 + _STRIDE - _SIGHT) * _is_whole(jobs, timed))


def _is_whole(jobs: Any, timed: bool) -> Any:
    return jobs <= (_MOST_TIMED if timed else _MOST_WHOLE)


def walk(parts: Parts, problem: Problem, steps: Any, aim: Aim, position: Position, plan: Plan) -> Any:
    """As `chain.walk`."""
    shape, layout, jobs = problem.shape, problem.layout, jnp.int32(problem.jobs)
    costs = move_costs(parts, problem, aim._replace(prices=aim.prices * in_power(problem)))
    lanes, count = jnp.arange(layout.candidates, dtype=jnp.int32), moves_in_sweep(problem.jobs)
    sight, reach = (jnp.where(_is_whole(jobs, shape.timed), jobs, each) for each in (_SIGHT, _REACH))
    waiting, streams = parts.waiting and shape.plant.powered and not shape.timed, STREAMS + 3

    def sweep(chain: _Chain, now: Plan) -> tuple[_Chain, tuple[Array, Scores]]:
        def move(number: Array, state: Any) -> Any:
            (chain, head, best), index = state, number.astype(jnp.int32)
            first, after = index * jobs // count, (index + 1) * jobs // count
            random = chance.nth(
                chance.nth(now.seed, number), numbered(streams + shape.timed) * len(lanes) + lanes
            )
            tried = moves(
                problem,
                chain.genes,
                first,
                after - first,
                jnp.minimum(first + reach, jobs),
                random[:STREAMS],
                costs,
            )
            shop, wake = jax.tree.map(
                lambda x: jnp.broadcast_to(x[..., None], (*x.shape, len(lanes))), (head, chain.wake)
            )
            if waiting:
                turn = jnp.where(now.may_wait & (first == 0), lanes % _WAKE_LANES, 0)
                shifted, times = shifted_wakes(
                    problem, aim.time / leverage(problem), chain.first_setups, *random[-3:-1]
                )
                wake = jnp.where((turn == 1) & shifted, times, jnp.where(turn == 2, 0, wake))
                shop = jax.tree.map(lambda x, y: jnp.where(first == 0, x, y), empty_shop(problem, wake), shop)
                tried = _still(tried, (turn == 1) & (lanes & _WAKE_LANES == 0))

            if chain.arrivals is not None:
                active, typical = (lanes % _RETIMING_LANES == 1) & parts.waiting, aim.time / leverage(problem)
                lots = random[STREAMS : STREAMS + retiming.STREAMS]
                holds = retiming.retimings(
                    problem, chain.genes, chain.arrivals, tried[:2], active, typical, lots
                )
                tried = _still(tried, active | (lanes == 0))._replace(retiming=holds)
            last = jnp.minimum(first + sight, jobs)
            head, shop, arrivals = _decoded(problem, chain, tried, shop, (first, after, last))
            scores = scores_of(problem, shop)[0]
            delay = _delay(problem, head, shop, scores, last)
            judged = costs_of(parts, problem, aim._replace(lead=aim.lead * (last == jobs)), shop, scores, delay)
            firsts = rules.first_setups(problem, shop.stations) if waiting else wake
            chosen, head, scores, wake, firsts = at_lane(
                (tried, head, scores, wake, firsts),
                drawn_lane(problem, aim, judged, now.temperature, random[-1]),
            )
            chain = _Chain(
                words_after(problem, chain.genes, chosen, jnp.arange(shape.jobs, dtype=jnp.int32)),
                wake,
                firsts,
                arrivals,
            )
            # Scores are exact once the last row is in sight.
            known = (index > 0) & ((index - 1) * jobs // count + sight >= jobs)
            better = ~known | is_better(aim, scores, best[2])
            return (
                chain,
                head,
                jax.tree.map(lambda x, y: jnp.where(better, x, y), (chain.genes, wake, scores), best),
            )

        chain = chain._replace(wake=jnp.where(now.may_wait, chain.wake, 0))
        head, zero = (
            at_lane(empty_shop(problem, chain.wake[:, None]), jnp.uint32(0)),
            jnp.zeros((), shape.score_type),
        )
        chain, _, (genes, wake, scores) = layout.repeat(
            count, move, (chain, head, (*chain[:2], Scores(zero, zero)))
        )
        return chain, (solutions.assemble(shape, genes, wake), scores)

    wake = solutions.wake_of(shape, position.solution)
    arrivals = jnp.zeros((shape.jobs, shape.stages), jnp.int32) if shape.timed else None
    start = _Chain(solutions.genes_of(shape, position.solution), wake, wake, arrivals)
    chain, passed = layout.scan_first(steps, sweep, start, plan, nothing_passed(problem, position, plan))
    position = position._replace(solution=solutions.assemble(shape, chain.genes, chain.wake))
    return position, passed, jnp.uint32(steps * count) * len(lanes)


def _still(tried: Moves, still: Array) -> Moves:
    return tried._replace(low=jnp.where(still, -1, tried.low), high=jnp.where(still, -1, tried.high))


def _decoded(
    problem: Problem, chain: _Chain, tried: Moves, shop: Shop, rows: tuple[Array, Array, Array]
) -> tuple[Shop, Shop, Any]:
    """From the first of `rows` on: the shop before the second, and before the third; and lane 0's arrivals."""

    def part(number: Array, state: tuple[Shop, Shop, Any]) -> tuple[Shop, Shop, Any]:
        first, last = (jnp.where(number == 0, rows[n], rows[n + 1]) for n in (0, 1))

        def serve(done: Array, both: tuple[Shop, Any]) -> tuple[Shop, Any]:
            row = first + done.astype(jnp.int32)
            shop, visits = with_row(problem, both[0], words_after(problem, chain.genes, tried, row))
            if both[1] is None:
                return shop, None
            arrivals = to_word(problem, jnp.stack([each.record.arrival[0] for each in visits]))
            return shop, problem.layout.with_row(both[1], row.astype(jnp.uint32), arrivals)

        after, arrivals = problem.layout.repeat(last - first, serve, state[1:])
        return state[1], after, arrivals

    return problem.layout.repeat(
        2, part, (shop, shop, chain.arrivals)
    )  # a loop, so that the rules are compiled once


def _delay(problem: Problem, head: Shop, shop: Shop, scores: Scores, last: Array) -> Array:
    """Over lane 0's, with a guess for the rows from `last` on."""
    shape, seen = problem.shape, (scores.makespan - scores.makespan[0]).astype(jnp.float32)
    if shape.measure == "makespan":
        return jnp.where(last < problem.jobs, mean_end(problem, shop), seen)
    unseen = problem.plant.mean_weight * (problem.jobs - last).astype(jnp.float32)
    share = jnp.where(shop.weighted[0] > head.weighted[0], jnp.float32(_LATE_SHARE), _EARLY_SHARE)
    return seen + unseen * share * mean_end(problem, shop)
