"""Decoding by a priority for each operation, so that jobs can overtake.

A *leg* is the part of a route that limits on waits tie together, and is placed at once. The next is the most
urgent of those whose machines no job holds. After it the job takes a place in the buffer if one is free, and
else holds its machine until it goes on. Sets of machines are bits of one integer.
"""

from typing import Any, NamedTuple

import numpy as np

from ....evaluation.plant import rules
from ....evaluation.plant.row_order import Shop, any_barred, empty_shop, from_word, to_word
from ....evaluation.plant.rules import Record, Station
from ....evaluation.plant.tables import SKIPPED
from ....evaluation.problem import Problem
from ....evaluation.rules import never

MOST_MACHINES = 31
_OPERATION_BITS = 7
_DONE = np.int32(2**31 - 1)


class _Jobs(NamedTuple):
    """`[jobs, lanes]`."""

    ticket: Any  # of its next leg: the priority, then the operation
    needs: Any  # that leg's machines
    ready: Any
    stage: Any  # of its last operation, or -1
    holds: Any  # that one's machine, if it has not left it


def decode(
    problem: Problem, priorities: Any, machines: Any, holds: Any, wake: Any, recording: bool = False
) -> tuple[Shop, Any]:
    """Of `[stage × job, lanes]`, with modes numbered through all stages. It can record each stage.

    If not, and there are `holds`, it notes twice each arrival, plus 1 where the job waited for its hold.
    """
    shape, layout, plant, arrays = problem.shape, problem.layout, problem.plant, problem.layout.arrays
    numbers, (tickets, legs) = (
        np.arange(shape.jobs, dtype=np.int32)[:, None],
        _legs(problem, priorities, machines),
    )

    def step(_: Any, state: tuple[Shop, _Jobs, Any, Any]) -> tuple[Shop, _Jobs, Any, Any]:
        shop, jobs, held, timetable = state
        ticket = layout.fold(arrays.minimum, arrays.where(jobs.needs & held == 0, jobs.ticket, _DONE))
        job = (ticket & (1 << _OPERATION_BITS) - 1) % shape.jobs
        moved = (numbers == job) & (ticket != _DONE)
        own = _Jobs(ticket, *(layout.pick(moved, each) for each in jobs[1:]))
        own = own._replace(stage=arrays.where(ticket == _DONE, -1, own.stage))
        family, calls, bits, prepared = layout.take(plant.family, job), [], [], []
        for stage, station in enumerate(shop.stations):
            mode = layout.take_rows(machines, stage * shape.jobs + job) - shape.offsets[stage]
            bits.append(_bit(problem, stage, mode))
            call = rules.call_at(problem, stage, station, job, family, mode)
            prepared.append(call.prepared)
            if holds is not None:
                hold = from_word(problem, layout.take_rows(holds, stage * shape.jobs + job))
                call = call._replace(prepared=arrays.maximum(call.prepared, hold))
            calls.append(call._replace(there=own.needs & bits[-1] != 0))
        stations, records, done = rules.served(problem, shop.stations, calls, own.ready)

        last, departure = 0 * job, own.ready
        for call, back in zip(calls, reversed(calls), strict=True):
            last = arrays.where(call.there, call.stage, last)
            departure = arrays.where(
                back.there, records[back.stage].arrival - plant.shift[back.stage], departure
            )
        onward, needs = (layout.take_rows(each, (last + 1) * shape.jobs + job) for each in (tickets, legs))
        holding, ready = 0 * job, own.ready
        for stage, (call, record) in enumerate(zip(calls, records, strict=True)):
            stations[stage], leave = _released(problem, stage, stations[stage], own, departure)
            stations[stage], stays = _parked(
                problem, stage, stations[stage], (last == stage) & call.there & (needs != 0), record.end
            )
            holding |= arrays.where(stays, bits[stage], 0)
            if recording:
                new = Record(
                    *(
                        arrays.where(moved & call.there, x, y)
                        for x, y in zip(record, timetable[stage], strict=True)
                    )
                )
                timetable[stage] = new._replace(
                    leave=arrays.where(moved & (own.stage == stage), leave, new.leave)
                )
            elif holds is not None:
                waited = call.prepared > arrays.maximum(prepared[stage], ready + plant.shift[stage])
                noted = 2 * to_word(problem, record.arrival) + waited
                timetable[stage] = arrays.where(moved & call.there, noted, timetable[stage])
                ready = arrays.where(call.there, record.end - plant.shift[stage], ready)
        jobs = _Jobs(
            *(
                arrays.where(moved, x, y)
                for x, y in zip((onward, needs, done, last, holding), jobs, strict=True)
            )
        )
        return (
            Shop(stations, shop.weighted, any_barred(problem, shop.barred, calls)),
            jobs,
            held & ~own.holds | holding,
            timetable,
        )

    zeros = arrays.zeros((shape.jobs, wake.shape[1]), np.int32)
    jobs = _Jobs(tickets[: shape.jobs], legs[: shape.jobs], zeros + plant.entry[:, None], zeros - 1, zeros)
    blank = [Record(*[zeros] * 4)] * shape.stages if recording else [zeros] * shape.stages * (holds is not None)
    steps = problem.jobs * sum(not each.waits for each in shape.plant.stages)
    shop, jobs, _, timetable = layout.repeat(steps, step, (empty_shop(problem, wake), jobs, zeros[0], blank))
    return shop._replace(
        weighted=shop.weighted + layout.fold(arrays.add, rules.weighted_time(problem, numbers, jobs.ready))
    ), timetable


def _bit(problem: Problem, stage: int, mode: Any) -> Any:
    return 1 << rules.machine_of(problem, stage, mode) + problem.shape.plant.offsets[stage]


def _legs(problem: Problem, priorities: Any, machines: Any) -> tuple[Any, Any]:
    """The ticket and the machines of the next leg from each stage on, `[(stages + 1) × job, lanes]`."""
    shape, arrays = problem.shape, problem.layout.arrays
    numbers, zeros = np.arange(shape.jobs, dtype=np.int32)[:, None], 0 * machines[: shape.jobs]
    tickets, legs = [zeros + _DONE], [zeros]
    for stage, own in reversed(list(enumerate(shape.plant.stages))):
        visits = (problem.plant.times[:, shape.offsets[stage], None] != SKIPPED) & (numbers < problem.jobs)
        rows = slice(stage * shape.jobs, (stage + 1) * shape.jobs)
        tickets.insert(
            0, arrays.where(visits, priorities[rows] << _OPERATION_BITS | rows.start + numbers, tickets[0])
        )
        legs.insert(
            0,
            arrays.where(
                visits,
                _bit(problem, stage, machines[rows] - shape.offsets[stage]) | legs[0] * own.waits,
                legs[0],
            ),
        )
    return arrays.concatenate(tickets), arrays.concatenate(legs)


def _released(
    problem: Problem, stage: int, station: Station, job: _Jobs, departure: Any
) -> tuple[Station, Any]:
    """After a job that was at this stage has gone on; and when it left its machine."""
    arrays, own, shift = problem.layout.arrays, problem.shape.plant.stages[stage], problem.plant.shift[stage]
    chosen = (
        job.holds >> np.arange(*problem.shape.plant.offsets[stage : stage + 2], dtype=np.int32)[:, None] & 1
        == 1
    )
    here, end, departure = job.stage == stage, job.ready + shift, departure + shift
    station, leave = rules.vacated(
        problem, own, station, chosen, end, arrays.where(here & (job.holds != 0), departure, end)
    )
    if own.places:  # its place is the last, since it had no end
        earlier = arrays.concatenate([0 * station.places[:1], station.places[:-1]])
        freed = arrays.maximum(arrays.minimum(departure, station.places), earlier)
        station = station._replace(places=arrays.where(here & (job.holds == 0), freed, station.places))
    return station, leave


def _parked(problem: Problem, stage: int, station: Station, waiting: Any, end: Any) -> tuple[Station, Any]:
    """After a job has ended there and is `waiting` to go on; and whether it stays on its machine."""
    places = problem.shape.plant.stages[stage].places
    if not places:
        return station, waiting & (places == 0)
    enters = waiting & (station.places[0] <= end)
    until = problem.layout.arrays.where(enters, never(end.dtype), station.places[0])
    return station._replace(places=rules.with_place_until(problem, station.places, until)), waiting & ~enters
