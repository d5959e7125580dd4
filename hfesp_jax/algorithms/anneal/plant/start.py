"""First solutions: job orders by the usual priority rules, with each job on the machines that cost least."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ....backend.host_layout import HostLayout
from ....bounds.relaxation import Prices
from ....evaluation.genes import pack_words
from ....evaluation.plant import rules
from ....evaluation.plant.row_order import empty_shop, scores_of, to_word, with_row
from ....evaluation.plant.rules import Station
from ....evaluation.problem import Problem, Scores

_BATCHES = 1, 2, 4, 8, 16, 64  # the parts of an order, within each of which a family's jobs come together
_URGENCIES = 30, 3, 0.6, 0.1  # what a tick of delay costs, in mean powers


Waiting = Callable[[int, np.ndarray], np.ndarray]  # a stage's holds, from arrivals with lanes last


class _EveryMachine(HostLayout):
    """With this, a call is at all of a stage's machines at once: `[machines, lanes]`."""

    def pick(self, chosen: Any, rows: Any) -> Any:
        return rows


def on_host(problem: Problem) -> Problem:
    return replace(problem, layout=HostLayout())  # type: ignore[arg-type]


def leverage(problem: Problem) -> Any:
    """About what the measure of time gains if all the work is a tick sooner."""
    if problem.shape.measure == "makespan":
        return np.float32(1)
    whole = problem.plant.mean_weight * problem.job_count.astype(np.float32) + 1
    # Few jobs are late in a good plan.
    return whole / (2 if problem.shape.measure == "flow_time" else problem.job_count.astype(np.float32) ** 0.5)


def typical_price(problem: Problem) -> Any:
    return problem.plant.meter.typical if problem.shape.bill == "cost" else np.float32(1)


def in_power(problem: Problem) -> Any:
    """The factor that takes the machines' prices back from `in_objectives`."""
    return leverage(problem) / typical_price(problem)


def in_objectives(problem: Problem, prices: Prices) -> Prices:
    """With times and energies in ticks of the objectives."""
    time, price = np.float32(leverage(problem)), np.float32(typical_price(problem))
    return Prices(
        prices.lines * price / time,
        prices.shares,
        prices.time * time,
        prices.energy * price,
        prices.rate * price / time,
    )


def construct(problem: Problem, weights: np.ndarray, random: Any) -> np.ndarray:
    """`genes[start, word, row]`, the best for each of these weights of time against energy."""
    orders, urgencies = _orders(problem, random), _URGENCIES if problem.shape.plant.powered else _URGENCIES[:1]
    rows, (time, energy) = built(
        problem, orders.repeat(len(urgencies), axis=0), np.tile(urgencies, len(orders))
    )
    return rows[(energy + weights[:, None].astype(float) * time).argmin(axis=1)]


def built(
    problem: Problem, orders: np.ndarray, urgencies: np.ndarray, waiting: Waiting | None = None
) -> tuple[np.ndarray, Scores]:
    """For each order and urgency: the genes, with holds if there is `waiting`; and the scores."""
    problem, shape = on_host(problem), problem.shape
    urgency = urgencies * (problem.processing_power.mean() + 1e-9)
    everywhere = replace(problem, layout=_EveryMachine())  # type: ignore[arg-type]
    shop, rows = empty_shop(problem, np.zeros((shape.offsets[-1], len(urgency)), shape.time_type)), []
    for job in orders.T:
        modes, holds = _modes(everywhere, shop.stations, job, urgency, waiting)
        rows.append(np.array(pack_words(shape, job, modes) + holds, np.int32))
        shop = with_row(problem, shop, rows[-1])[0]
    return np.array(rows).T, scores_of(problem, shop)[0]


def _modes(
    problem: Problem, stations: list[Station], job: np.ndarray, urgency: np.ndarray, waiting: Waiting | None
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    shape, plant, chosen, held = problem.shape, problem.plant, [], []
    ready, family, lanes = plant.entry[job], plant.family[job], np.arange(len(job))
    for stage, station in enumerate(stations):
        options, setting = [], rules.of_stage(problem, plant.setup_power, stage)
        for modes in np.arange(shape.machines[stage]).reshape(-1, len(station.free_at), 1):
            call = rules.call_at(problem, stage, station, job, family, modes)
            stay = rules.earliest(problem, call, ready + plant.shift[stage])
            hold = waiting(stage, stay.arrival) if waiting else stay.arrival
            end = rules.earliest(problem, call, np.maximum(hold, stay.arrival)).end if waiting else stay.end
            # A set-up counts again, for the time that it takes from the jobs to come.
            cost = (
                urgency * (end + call.setup)
                + call.time * problem.processing_power[shape.offsets[stage] + modes]
            )
            options.append((np.where(call.barred, np.inf, cost + call.setup * setting), end, hold))
        costs, ends, holds = map(np.concatenate, zip(*options, strict=True))
        chosen.append(mode := costs.argmin(axis=0))
        held += [to_word(problem, holds[mode, lanes])] if waiting else []
        ready = np.where(
            np.broadcast_to(call.there, end.shape)[0], ends[mode, lanes] - plant.shift[stage], ready
        )
    return chosen, held


def _orders(problem: Problem, random: Any) -> np.ndarray:
    plant, shape, jobs = problem.plant, problem.shape, problem.shape.jobs
    times = np.where(problem.times < 0, problem.horizon, problem.times)
    work = np.minimum.reduceat(times, shape.offsets[:-1], axis=1).sum(axis=1)
    keys = [plant.entry]
    if shape.measure != "makespan":
        keys.append(plant.entry + work / (plant.weight / (plant.mean_weight + 1e-9) + 1e-9))
    if shape.measure == "tardiness":
        keys.append(np.maximum(plant.mark - work, plant.entry))
    lots = random.permutation(jobs)
    orders = [np.lexsort((lots, key)) for key in keys]
    if any(each.setups for each in shape.plant.stages):
        turn = _turns(problem)[plant.family]
        for order in orders[: len(keys)]:
            orders += [order[np.lexsort((turn[order], np.arange(jobs) * parts // jobs))] for parts in _BATCHES]
    return np.array(orders)


def _turns(problem: Problem) -> np.ndarray:
    """Each family's place in a round that always goes on to the one with the shortest set-ups."""
    plant, count = problem.plant, int(problem.plant.families)
    tables, uses = np.unique(plant.table, return_counts=True)
    setups = sum(
        plant.setups[first : first + (count + 1) * count] * float(n)
        for first, n in zip(tables, uses, strict=True)
    )
    turns, family = np.full(count, -1), count
    for turn in range(count):
        family = int(np.where(turns < 0, np.reshape(setups, (-1, count))[family], np.inf).argmin())
        turns[family] = turn
    return turns
