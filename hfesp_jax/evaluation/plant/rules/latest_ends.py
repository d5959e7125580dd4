"""Times by which jobs must have ended. Nothing is moved for them: a late job adds to the breach."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ....model.ticks.order_ticks import NOT_GIVEN
from ....model.ticks.ticks import Ticks
from ..columns import JobTimes, Values
from ..line import latest_time
from ..measures import with_breach
from ..shop import Job, Plant, Rule, Shop


class LatestEndTable(NamedTuple):
    """The time by which each job must have ended."""

    latest: JobTimes  # on the route clock; a time that no job reaches, for one that has none


@dataclass(frozen=True)
class LatestEnds(Rule):
    """Counts the ticks by which jobs miss their latest ends."""

    table = LatestEndTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if any job has a `latest_end`."""
        return cls() if ticks.plant.orders.has_latest_ends else None

    def values(self, ticks: Ticks) -> Values:
        """The entries of `LatestEndTable`."""
        latest_ends, never = ticks.plant.orders.latest_end, 2 * latest_time(ticks)
        exit_transport = ticks.clock_shift[ticks.plant.ends_of_routes[1]]
        return {
            "latest": np.where(latest_ends == NOT_GIVEN, never, np.minimum(latest_ends, never) - exit_transport)
        }

    def complete(self, plant: Plant, shop: Shop, job: Job) -> Shop:
        """Adds to the breach the time by which the job has ended too late."""
        return with_breach(plant, shop, job.ready - plant.at(plant.table(LatestEndTable).latest, job.number))
