"""A plant in row order: each job goes through all its stages before the next."""

from typing import Any, NamedTuple

import numpy as np

from .. import genes
from ..problem import Problem, Scores
from . import rules
from .rules import Call, Record, Station
from .tables import overrun


class Shop(NamedTuple):
    """After some jobs."""

    stations: list[Station]
    weighted: Any  # [lanes], their tardiness or flow time
    barred: Any  # [lanes], whether any had an ineligible machine


class Visit(NamedTuple):
    """Of one operation in each lane."""

    operation: Any  # job × stages + stage, or -1 for none
    record: Record


def empty_shop(problem: Problem, wake: Any) -> Shop:
    zeros = problem.layout.arrays.zeros(wake.shape[1], problem.shape.score_type)
    weighted = zeros + problem.plant.past.weighted if problem.plant.past else zeros
    return Shop(rules.vacant(problem, wake), weighted, zeros > 0)


def from_word(problem: Problem, word: Any) -> Any:
    """A time that an int32 holds. Where times are wider, it may stand for several ticks."""
    return word if problem.shape.time_type == np.int32 else word.astype(np.int64) * _word_ticks(problem)


def to_word(problem: Problem, time: Any) -> Any:
    return (time if problem.shape.time_type == np.int32 else time // _word_ticks(problem)).astype(np.int32)


def _word_ticks(problem: Problem) -> Any:
    return (problem.horizon >> 28) + 1


def calls_of(problem: Problem, stations: list[Station], words: Any, first: int = 0) -> list[Call]:
    """Of the job in `words[word, lanes]`, at these stations from stage `first` on.

    After the genes there may be a word for each stage, with its hold.
    """
    shape, job = problem.shape, genes.job_of(problem.shape, words)
    family = problem.layout.take(problem.plant.family, job)
    holds = [from_word(problem, word) for word in words[genes.word_count(shape) :]] or [None] * shape.stages
    return [
        rules.call_at(problem, stage, station, job, family, genes.machine_of(shape, words, stage), holds[stage])
        for stage, station in enumerate(stations, first)
    ]


def visits_of(problem: Problem, job: Any, calls: list[Call], records: list[Record]) -> list[Visit]:
    numbers = (
        problem.layout.arrays.where(call.there, job * problem.shape.stages + call.stage, -1) for call in calls
    )
    return list(map(Visit, numbers, records))


def any_barred(problem: Problem, barred: Any, calls: list[Call]) -> Any:
    return problem.layout.fold(problem.layout.arrays.logical_or, [barred, *(call.barred for call in calls)])


def weighted_after(problem: Problem, weighted: Any, job: Any, done: Any) -> Any:
    """`Shop.weighted`, once that job is done."""
    if problem.shape.measure == "makespan":
        return weighted
    return weighted + rules.weighted_time(problem, job, done)


def with_row(problem: Problem, shop: Shop, words: Any) -> tuple[Shop, list[Visit]]:
    job, calls = genes.job_of(problem.shape, words), calls_of(problem, shop.stations, words)
    stations, records, done = rules.served(
        problem, shop.stations, calls, problem.layout.take(problem.plant.entry, job)
    )
    weighted = weighted_after(problem, shop.weighted, job, done)
    return Shop(stations, weighted, any_barred(problem, shop.barred, calls)), visits_of(
        problem, job, calls, records
    )


def in_row_order(problem: Problem, words: Any, wake: Any) -> tuple[Shop, list[Visit]]:
    """Of `words[row, word, lanes]`. The visits have a first axis of steps."""
    return problem.layout.scan(lambda shop, row: with_row(problem, shop, row), empty_shop(problem, wake), words)


def scores_of(problem: Problem, shop: Shop) -> tuple[Scores, Any]:
    """And each machine's energy, `[machines, lanes]`."""
    layout, energy = problem.layout, rules.machine_energy(problem, shop.stations)
    shape, end = (
        problem.shape,
        layout.fold(layout.arrays.maximum, rules.gathered(problem, shop.stations, "last_end")),
    )
    time = end.astype(shape.score_type) if shape.measure == "makespan" else shop.weighted
    scores = Scores(time, layout.fold(layout.arrays.add, energy))
    if shape.plant.ends:
        over = (end - problem.plant.until).astype(shape.score_type)
        scores = Scores(
            *(layout.arrays.where(over > 0, overrun(shape.score_type) + over, each) for each in scores)
        )
    return scores, energy


def stays_by_job(problem: Problem, visits: list[Visit]) -> np.ndarray:
    """`[lanes, 4, job, stage]`, on the host: a `timings.Stays` for each lane."""
    shape, lanes = problem.shape, visits[0].operation.shape[-1]
    found = np.zeros((lanes, 4, shape.jobs * shape.stages + 1), np.int64)
    for operation, record in visits:
        found[np.arange(lanes), :, operation] = np.stack(record, axis=-1)
    return found[:, :, :-1].reshape(lanes, 4, shape.jobs, shape.stages)
