"""A first solution, by beam search: append the job and the machines that waste least at the given prices.

Waste is the priced cost over that of the cheapest machine, the time that machines stand idle, and a job's
wait for a late machine. A partial timetable is also charged for a ragged end, which is idle time to come.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...evaluation.genes import pack_words
from ...evaluation.problem import Problem
from ...operators import chance

_VIEW = 128  # jobs to choose from at a time
_WORK = 6e7  # bounds chains × width × jobs × view × machines
_WIDEST = 48
_IDLE, _RAGGED, _LATE, _HASTE = 0.35, 0.2, 0.17, 0.85


class _Beam(NamedTuple):
    jobs: Array  # [width, view], -1 for a vacant place
    free_at: Array  # [machines, width]
    waste: Array  # [width]
    mark: Array  # a hash of the jobs placed


def construct(problem: Problem, chains: int, prices: Array, weight: Array, seed: Array) -> Array:
    """`genes[word, row]`. `prices[machines]` charge for each machine's time, `weight` for the makespan."""
    shape, fold = problem.shape, problem.layout.fold
    view = min(_VIEW, shape.jobs)
    width = int(max(1, min(_WORK / (chains * shape.jobs * view * shape.offsets[-1]), _WIDEST)))
    stages = [slice(low, high) for low, high in zip(shape.offsets, shape.offsets[1:], strict=False)]
    working, waiting = (
        each.astype(jnp.float32) + prices for each in (problem.processing_power, problem.idle_power)
    )
    times, haste = problem.times.T.astype(jnp.float32), weight / shape.offsets[-1]
    costs = jnp.where(times < 0, jnp.inf, times * working[:, None])
    surcharges = [costs[each] - costs[each].min(axis=0) for each in stages]
    numbers = jnp.arange(shape.jobs, dtype=jnp.int32)
    queue = lax.sort((problem.release, chance.nth(seed, numbers), numbers), num_keys=2)[-1]

    def extend(beam: _Beam, newcomer: Array) -> tuple[_Beam, tuple[Array, Array]]:
        jobs = jnp.maximum(beam.jobs, 0)
        ready = problem.release[jobs].astype(jnp.float32)
        waste = jnp.where(beam.jobs < 0, jnp.inf, beam.waste[:, None])
        visits = []
        for columns, surcharge in zip(stages, surcharges, strict=True):
            free_at = beam.free_at[columns, :, None]
            cost = surcharge[:, jobs] + _HASTE * haste * jnp.maximum(ready, free_at)
            options = jnp.arange(len(cost), dtype=jnp.int32)[:, None, None]
            machine = fold(jnp.minimum, jnp.where(cost == fold(jnp.minimum, cost), options, len(cost) - 1))
            number = columns.start + machine
            was_free = beam.free_at[number, jnp.arange(width)[:, None]]
            start, time = jnp.maximum(ready, was_free), times[number, jobs]
            waste += surcharge[machine, jobs] + _LATE * haste * (start - free_at.min(axis=0))
            ready = start + time
            visits.append((number, was_free, start, time))

        ragged, leaves = jnp.float32(0), []
        for stage, (columns, (number, was_free, start, time)) in enumerate(zip(stages, visits, strict=True)):
            leaves.append(leave := visits[stage + 1][2] if shape.blocking[stage] else start + time)
            free_at, price = beam.free_at[columns, :, None], waiting[columns, None, None]
            latest = free_at.max(axis=0)
            waste += _IDLE * waiting[number] * (leave - was_free - time)
            ragged += (price * (latest - free_at)).sum(axis=0) + price.sum() * jnp.maximum(leave - latest, 0)
            ragged -= waiting[number] * (leave - was_free)

        # Jobs that share no machine give the same timetable in either order, so take spares and drop repeats.
        promise, best = lax.top_k(-(waste + _RAGGED * ragged).reshape(-1), min(3, view) * width)
        route, leave = (
            jnp.stack([each.reshape(-1)[best] for each in part]) for part in ([v[0] for v in visits], leaves)
        )
        parent, job = best // view, jobs.reshape(-1)[best]
        free_at = beam.free_at[:, parent].at[route, jnp.arange(len(best))].set(leave)
        mark = beam.mark[parent] + chance.nth(seed, job)
        same = (mark == mark[:, None]) & (free_at[:, None] == free_at[:, :, None]).all(axis=0)
        void = jnp.tril(same, -1).any(axis=1) | ~jnp.isfinite(promise)
        kept = jnp.argsort(void, stable=True)[:width]
        after = _Beam(
            jnp.where(jnp.arange(view) == best[kept, None] % view, newcomer, beam.jobs[parent[kept]]),
            free_at[:, kept],
            jnp.where(void, jnp.inf, waste.reshape(-1)[best] - waste.reshape(-1)[best[0]])[kept],
            mark[kept],
        )
        words = pack_words(
            shape, job[kept], [each[kept] - first for each, first in zip(route, shape.offsets, strict=False)]
        )
        return after, (parent[kept], jnp.stack(words, axis=1))

    def trace_back(place: Array, level: Any) -> tuple[Array, Array]:
        return level[0][place], level[1][place]

    first = _Beam(
        jnp.broadcast_to(queue[:view], (width, view)),
        jnp.zeros((len(prices), width), jnp.float32),
        jnp.where(jnp.arange(width) == 0, 0, jnp.inf).astype(jnp.float32),
        jnp.zeros(width, jnp.uint32),
    )
    last, levels = lax.scan(extend, first, jnp.concatenate([queue[view:], jnp.full(view, -1, jnp.int32)]))
    winner = (last.waste + _RAGGED * weight * last.free_at.max(axis=0)).argmin().astype(jnp.int32)
    return lax.scan(trace_back, winner, levels, reverse=True)[1].T
