"""Limits on the wait after a stage, and no-wait. A job that would wait too long starts that stage later."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

from jax import Array

from ....model.ticks.ticks import Ticks
from ..columns import StageIndices, StageTimes, Values
from ..line import latest_time
from ..measures import with_breach
from ..shop import NONE, Job, Operation, Plant, Rule, Shop
from .downtime import first_moment, pauses_at, working_time


class WaitTable(NamedTuple):
    """The limits on waits, and the *tied groups*: the stages that such limits link together."""

    max_wait: StageTimes  # longer than any plan, where there is no limit
    is_limited: StageIndices  # whether the stage has a `max_wait`
    tied_until: StageIndices  # the first stage beyond its tied group


@dataclass(frozen=True)
class Waits(Rule):
    """A job departs from a stage no later than the stage's `max_wait` after its end there."""

    table = WaitTable
    ties_stages = True

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if any stage has a `max_wait`."""
        return cls() if any(wait is not None for wait in ticks.plant.max_wait) else None

    def values(self, ticks: Ticks) -> Values:
        """The entries of `WaitTable`."""
        waits, latest = ticks.plant.max_wait, latest_time(ticks)
        return {
            "max_wait": [latest if wait is None else min(wait, latest) for wait in waits],
            "is_limited": [wait is not None for wait in waits],
            "tied_until": ticks.plant.tied_until,
        }

    def ties_onward(self, plant: Plant, stage: Array) -> Array:
        """Whether the stage limits the wait, so that a job's next operation can hold back this one."""
        return plant.at(plant.table(WaitTable).is_limited, stage) > 0

    def tied_until(self, plant: Plant, stage: Array) -> Array:
        """The first stage beyond this one's tied group."""
        return plant.at(plant.table(WaitTable).tied_until, stage)

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Adds a wait that is too long to the breach. That happens only if a job's operations compete."""
        if not plant.shape.has_shared_limits:
            return shop
        wait = operation.arrival - plant.at(plant.line.transport, operation.stage) - job.ready
        longest = plant.at(plant.table(WaitTable).max_wait, plant.arrays.maximum(job.stage, 0))
        return with_breach(plant, shop, (wait - longest) * (operation.visits & (job.stage != NONE)))

    def hold_back(self, plant: Plant, operation: Operation, departure: Array) -> Array:
        """The earliest arrival at which the operation ends within `max_wait` of the job's `departure`."""
        arrays, layout, duration = plant.arrays, plant.layout, operation.duration
        least_end = departure - plant.at(plant.table(WaitTable).max_wait, operation.stage)
        too_soon, arrival = operation.end < least_end, least_end - duration

        def in_working_time(arrival: Array) -> Array:
            # Some work must be left a tick before the end, even if a downtime lies between.
            work = working_time(plant, operation.pauses_for, least_end - 1) + 1 - duration
            return arrays.where(duration == 0, arrival, first_moment(plant, operation.pauses_for, work))

        if operation.pauses_for is not None:
            is_needed = pauses_at(plant, operation.stage) & layout.any_lane(too_soon)
            arrival = layout.when(is_needed, in_working_time, arrival)
        return arrays.where(too_soon, arrival, operation.arrival)
