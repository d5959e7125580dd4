"""Jobs that come after others. A job waits for those of them that have been placed.

One that is placed later may end too late. The overlap then adds to the breach.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ....model.ticks.ticks import Ticks, bits_for
from ...paper.rules import never
from ..columns import Index, IndexEntries, JobIndices, Values
from ..measures import breach_plus, with_breach
from ..shop import BREACH, NONE, Job, Operation, Plant, Rule, Shop
from .downtime import shown_starts

_FEWEST_ROWS = 16  # the least capacity of the state, so that plants with few pairs share a program


class PrecedenceTable(NamedTuple):
    """The pairs of jobs, sorted by the later one. Only a job that is in some pair has a row in the state."""

    pairs: Index  # their number
    earlier: IndexEntries  # for each pair, the row of the job that must end first
    later: IndexEntries  # and that of the job that comes after it
    row: JobIndices  # or `NONE`
    first_pair: JobIndices  # the first of the pairs in which the job is the later one
    pair_count: JobIndices
    first_stage: JobIndices  # that the job visits
    last_stage: JobIndices


class PrecedenceState(NamedTuple):
    """When each job that is in some pair begins and ends."""

    arrival: Array  # [rows, lanes], each job's arrival at its first stage; `never` until it is placed
    end: Array  # [rows, lanes], each job's last end; 0 until it is placed


@dataclass(frozen=True)
class Precedence(Rule):
    """A job arrives at its first stage no sooner than the last ends of the jobs that it comes after."""

    rows: int  # the capacity of the state
    table = PrecedenceTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if any job comes after another."""
        jobs = len(np.unique(ticks.plant.orders.precedence))
        return cls(max(_FEWEST_ROWS, 1 << bits_for(jobs))) if jobs else None

    @property
    def rows_of_state(self) -> int:
        """Each lane keeps an arrival and an end for every job that is in a pair."""
        return 2 * self.rows

    def values(self, ticks: Ticks) -> Values:
        """The entries of `PrecedenceTable`."""
        pairs, (first_stage, last_stage) = ticks.plant.orders.precedence, ticks.plant.ends_of_routes
        row, paired = np.full(len(first_stage), NONE), np.unique(pairs)
        row[paired] = np.arange(len(paired))
        counts = np.bincount(pairs[:, 0], minlength=len(row))
        return {
            "pairs": len(pairs),
            "later": row[pairs[:, 0]],
            "earlier": row[pairs[:, 1]],
            "row": row,
            "first_pair": counts.cumsum() - counts,
            "pair_count": counts,
            "first_stage": first_stage,
            "last_stage": last_stage,
        }

    def start(self, plant: Plant, shop: Shop) -> Shop:
        """Adds the state in which no job has been placed."""
        zeros = plant.arrays.zeros((self.rows, shop.lanes), plant.shape.time_type)
        return shop.having(PrecedenceState(zeros + never(plant.shape.time_type), zeros))

    def prepare(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        """A job's first operation arrives no sooner than the last ends of the jobs that it comes after."""
        table, arrays, ends = plant.table(PrecedenceTable), plant.arrays, shop.state(PrecedenceState).end
        is_first = plant.at(table.first_stage, operation.job) == operation.stage
        first = plant.at(table.first_pair, operation.job)
        last = first + plant.at(table.pair_count, operation.job) * is_first

        def after_one_more(state: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
            arrival, pair = state
            end = plant.in_own_lane(ends, plant.at(table.earlier, arrays.where(pair < last, pair, 0)))
            arrival = arrays.where(pair < last, arrays.maximum(arrival, end), arrival)
            return (arrival, pair + 1), pair + 1 < last

        def after_all(arrival: Array) -> Array:
            return plant.layout.until_settled(after_one_more, (arrival, first))[0]

        any_waits = plant.layout.any_lane(first < last)
        return operation._replace(arrival=plant.layout.when(any_waits, after_all, operation.arrival))

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Notes the arrival of a job's first operation, and the end of its last."""
        table, arrays, layout = plant.table(PrecedenceTable), plant.arrays, plant.layout
        row = arrays.where(operation.visits, plant.at(table.row, job.number), NONE)
        first_row, last_row = (
            arrays.where(plant.at(stages, job.number) == operation.stage, row, NONE)
            for stages in (table.first_stage, table.last_stage)
        )

        def noted(state: PrecedenceState) -> PrecedenceState:
            setup_start, start = shown_starts(plant, operation)
            arrival = arrays.where(operation.lead > 0, start, setup_start)
            return PrecedenceState(
                layout.scattered(state.arrival, first_row, arrival),
                layout.scattered(state.end, last_row, operation.end),
            )

        is_paired = layout.any_lane((first_row != NONE) | (last_row != NONE))
        return shop.having(layout.when(is_paired, noted, shop.state(PrecedenceState)))

    def finish(self, plant: Plant, shop: Shop) -> Shop:
        """Adds to the breach the time by which each later job arrived before the earlier one had ended."""
        table, layout, state = plant.table(PrecedenceTable), plant.layout, shop.state(PrecedenceState)

        def with_overlap(pair: Array, breach: Array) -> Array:
            end = layout.row(state.end, plant.at(table.earlier, pair))
            return breach_plus(plant, breach, end - layout.row(state.arrival, plant.at(table.later, pair)))

        return with_breach(plant, shop, layout.loop(0, table.pairs, with_overlap, 0 * shop.totals[BREACH]))
