"""A plant that serves first come, first served. It has no limits on waits, and no buffer with places.

A job between stages is one integer: the time at which it is ready, then its row. The first stage serves in
row order, so there the time is 0; any other is raised by a lead, to stay above that.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...backend.layout import numbered
from ...backend.sorting import sort_lanes
from .. import genes
from ..problem import Problem, Shape
from ..rules import never
from . import rules
from .row_order import Shop, Visit, any_barred, calls_of, empty_shop, in_row_order, visits_of
from .tables import SKIPPED

_MACHINE_BITS = 10
NO_MACHINE = (1 << _MACHINE_BITS) - 1


class Tickets(NamedTuple):
    problem: Problem
    row_bits: Any

    @property
    def lead(self) -> Array:
        return self.problem.plant.shift[-1] + 1

    def made(self, ready: Array, row: Array) -> Array:
        return (ready + self.lead) << self.row_bits | row

    def ready(self, ticket: Array) -> Array:
        return (ticket >> self.row_bits) - self.lead

    def row(self, ticket: Array) -> Array:
        return ticket.astype(jnp.int32) & ((1 << self.row_bits) - 1)


def may_overtake(shape: Shape, decoding: str) -> bool:
    parallel = max(shape.machines) > 1 or any(each.skipped for each in shape.plant.stages)
    return decoding != "row-order" and shape.stages > 1 and parallel


def decode_plant(problem: Problem, words: Array, decoding: str) -> tuple[Shop, list[Visit]]:
    """Of `words[row, word, lanes]`. The compiler drops the visits unless they are read."""
    shape, form = problem.shape, Tickets(problem, problem.shape.row_bits)
    wake = jnp.zeros((shape.offsets[-1], words.shape[-1]), shape.time_type)
    if not may_overtake(shape, decoding):
        return in_row_order(problem, words, wake)
    shop, visits, tickets = (_by_events if any(shape.blocking) else _by_stages)(
        problem, words, empty_shop(problem, wake)
    )
    if shape.measure == "makespan":
        return shop, visits

    def weighted(row: tuple[Array, Array]) -> Array:
        return rules.weighted_time(problem, genes.job_of(shape, row[0]), form.ready(row[1]))

    return shop._replace(
        weighted=shop.weighted + problem.layout.total(jnp.add, weighted, (words, tickets))
    ), visits


def _words(problem: Problem, words: Array, row: Array) -> Array:
    return problem.layout.take_rows(words, row * words.shape[1] + numbered(words.shape[1]))


def _by_stages(problem: Problem, words: Array, shop: Shop) -> tuple[Shop, list[Visit], Array]:
    """Without blocking, a stage can serve all before the next. Also gives each row's last ticket."""
    shape, layout, stations, barred, visits = problem.shape, problem.layout, [], shop.barred, []
    form = Tickets(problem, shape.row_bits)

    def serve(stage: int, state: Any, ticket: Array) -> tuple[Any, Any]:
        own = _words(problem, words, row := form.row(ticket))
        job, calls = genes.job_of(shape, own), calls_of(problem, state[:1], own, stage)
        ready = form.ready(ticket) if stage else layout.take(problem.plant.entry, job)
        (station,), records, done = rules.served(problem, state[:1], calls, ready)
        outputs = form.made(done, row), visits_of(problem, job, calls, records)
        return [station, any_barred(problem, state[1], calls)], outputs

    tickets = jnp.broadcast_to(numbered(shape.jobs), (shape.jobs, words.shape[-1])).astype(shape.time_type)
    for stage, station in enumerate(shop.stations):
        queue = sort_lanes(layout, tickets) if stage else tickets
        (station, barred), (tickets, own) = layout.scan(partial(serve, stage), [station, barred], queue)
        stations.append(station)
        visits += own
    place = form.row(tickets) * tickets.shape[1] + jnp.arange(tickets.shape[1], dtype=jnp.int32)
    return (
        Shop(stations, shop.weighted, barred),
        visits,
        layout.put(tickets, place, tickets.size).reshape(tickets.shape),
    )


def next_machine(problem: Problem, own: Array, after: Any) -> Array:
    """At the job's first stage whose machines' numbers lie beyond `after`."""
    shape, found = problem.shape, jnp.int32(NO_MACHINE)
    modes = genes.job_of(shape, own) * shape.offsets[-1]
    for stage, first in reversed(list(enumerate(shape.plant.offsets[:-1]))):
        skips = (
            shape.plant.stages[stage].skipped
            and problem.layout.take(problem.plant.times, modes + shape.offsets[stage]) == SKIPPED
        )
        machine = first + rules.machine_of(problem, stage, genes.machine_of(shape, own, stage))
        found = jnp.where((first <= after) | skips, found, machine)
    return found


class Operated(NamedTuple):
    shop: Shop
    visit: Visit
    done: Array  # when the job is ready again
    onward: Array  # the machine that it needs then
    holds: Array  # and the one that it blocks


def operated(problem: Problem, shop: Shop, own: Array, ready: Array, machine: Array, freed: Array) -> Operated:
    """An operation of the job in `own`, which leaves the machine `freed`. The first stage ignores `ready`."""
    shape, plant, offsets = problem.shape, problem.plant, problem.shape.plant.offsets
    job, machines = genes.job_of(shape, own), numbered(offsets[-1])
    calls = [
        call._replace(there=(machine >= offsets[n]) & (machine < offsets[n + 1]))
        for n, call in enumerate(calls_of(problem, shop.stations, own))
    ]
    ready = jnp.where(calls[0].there | (machine == NO_MACHINE), problem.layout.take(plant.entry, job), ready)
    stations, records, done = rules.served(problem, shop.stations, calls, ready)
    visit, *others = visits_of(problem, job, calls, records)
    departure, blocks = records[0].arrival, calls[0].there & shape.blocking[0]
    for call, other in zip(calls[1:], others, strict=True):
        visit = jax.tree.map(partial(jnp.where, call.there), other, visit)
        departure = jnp.where(call.there, other.record.arrival - plant.shift[call.stage], departure)
        blocks |= call.there & shape.blocking[call.stage]
    for n, each in enumerate(shape.plant.stages):
        leaving = rules.of_stage(problem, machines[:, 0], n) == freed
        stations[n] = rules.vacated(problem, each, stations[n], leaving, 0, departure + plant.shift[n])[0]
    onward = next_machine(problem, own, machine)
    holds = jnp.where(blocks & (onward != NO_MACHINE), machine, NO_MACHINE)
    return Operated(
        Shop(stations, shop.weighted, any_barred(problem, shop.barred, calls)), visit, done, onward, holds
    )


def _by_events(problem: Problem, words: Array, shop: Shop) -> tuple[Shop, list[Visit], Array]:
    """An operation at a time: that of the least ticket among the jobs whose machine no blocked job holds."""
    shape, layout, form = problem.shape, problem.layout, Tickets(problem, problem.shape.row_bits)
    rows, machines = numbered(shape.jobs), numbered((offsets := shape.plant.offsets)[-1])

    def event(state: Any, _: None) -> tuple[Any, Visit]:
        # A job's link holds the machine that it blocks, and below it the one that it needs.
        shop, tickets, links, held_up, held = state
        ticket = layout.fold(jnp.minimum, jnp.where(held_up, never(tickets.dtype), tickets))
        idle = ticket == never(tickets.dtype)  # as in the last steps, where stages are skipped
        own = _words(problem, words, row := jnp.where(idle, 0, form.row(ticket)))
        link = jnp.where(idle, NO_MACHINE << _MACHINE_BITS | NO_MACHINE, layout.take_rows(links, row))
        machine, freed = link & NO_MACHINE, link >> _MACHINE_BITS
        shop, visit, done, onward, holds = operated(problem, shop, own, form.ready(ticket), machine, freed)

        held = (held & (machines != freed)) | (machines == holds)
        waits = (onward == NO_MACHINE) | layout.fold(jnp.logical_or, held & (machines == onward))
        moved, needs = (rows == row) & ~idle, links & NO_MACHINE
        held_up = jnp.where(
            moved, waits, (needs == NO_MACHINE) | (needs == holds) | (held_up & (needs != freed))
        )
        tickets = jnp.where(moved, form.made(done, row), tickets)
        links = jnp.where(moved, holds << _MACHINE_BITS | onward, links)
        return (shop, tickets, links, held_up, held), visit

    firsts = next_machine(problem, by_word := words.swapaxes(0, 1), -1)
    entries = form.made(layout.take(problem.plant.entry, genes.job_of(shape, by_word)), rows)
    tickets, links = jnp.where(firsts < offsets[1], rows, entries), NO_MACHINE << _MACHINE_BITS | firsts
    start = shop, tickets, links, jnp.zeros(links.shape, bool), jnp.zeros((len(machines), links.shape[1]), bool)
    (shop, tickets, *_), visit = layout.scan(event, start, length=shape.jobs * shape.stages)
    return shop, [visit], tickets
