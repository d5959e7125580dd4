"""Rules that forbid nothing, but take notes while jobs are placed: the timetable, and each machine's load."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array

from ...model.timetable.from_decoder import Moments
from .rules.buffers import Buffers, BufferState, may_be_held
from .rules.downtime import shown_starts
from .rules.energy import Energy, cumulative_energy, idling_of
from .rules.tariff import Tariff, cumulative_cost
from .shop import NONE, Job, Operation, Plant, Rule, Shop


class Records(NamedTuple):
    """A timetable in each lane. Each array is `[job × stages + stage, lanes]`, and 0 at a skipped stage."""

    setup_start: Array
    start: Array
    end: Array
    leave: Array  # 0 also where the job leaves as it ends


@dataclass(frozen=True)
class Recorder(Rule):
    """Keeps the timetable, as the state `Records`."""

    def start(self, plant: Plant, shop: Shop) -> Shop:
        """Adds records of zeros."""
        size = plant.shape.jobs * plant.shape.stages, shop.lanes
        return shop.having(Records(*(plant.arrays.zeros(size, plant.shape.time_type) for _ in Records._fields)))

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Notes the operation's times, and when its job left the previous machine."""
        where, first = plant.arrays.where, job.number * plant.line.stages
        setup_start, start = shown_starts(plant, operation)
        times = {"setup_start": setup_start, "start": start, "end": operation.end}
        shop = self.noted(plant, shop, where(operation.visits, first + operation.stage, NONE), times)
        if plant.rule(Buffers):
            # Only now is it known when the job left its previous machine.
            came_from = where(operation.visits & may_be_held(plant, job), first + job.stage, NONE)
            shop = self.noted(plant, shop, came_from, {"leave": shop.state(BufferState).left})
        return shop

    def noted(self, plant: Plant, shop: Shop, operation: Array, times: dict[str, Array]) -> Shop:
        """Stores some fields of `Records` for the operation of that number.

        A lane in which the number is `NONE` stores nothing.
        """
        records = shop.state(Records)
        changed = plant.layout.scattered({name: getattr(records, name) for name in times}, operation, times)
        return shop.having(records._replace(**changed))


def moments_in(records: Records, lane: int, jobs: int, stages: int) -> Moments:
    """One lane's timetable on the host, as arrays `[jobs, stages]`."""
    setup_start, start, end, leave = (
        np.asarray(times)[: jobs * stages, lane].reshape(jobs, stages).astype(np.int64) for times in records
    )
    return Moments(setup_start, start, end, np.maximum(end, leave))


class Loads(NamedTuple):
    """The state of a `LoadMeter`."""

    by_machine: Array  # [machines, lanes], each one's energy, or its cost if the plant counts that
    counted: Array  # [lanes], the shop's total when the loads were last brought up to date


@dataclass(frozen=True)
class LoadMeter(Rule):
    """Splits the energy or cost among the machines, for moves that relieve the busiest.

    Whatever an operation adds to the shop's total goes to its machine, so this must come after the other rules.
    """

    def start(self, plant: Plant, shop: Shop) -> Shop:
        """Adds a load of 0 for each machine."""
        nothing = plant.arrays.zeros(shop.last_end.shape, plant.shape.score_type)
        return shop.having(Loads(nothing, _energy_or_cost(plant, shop)))

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Charges the operation's machine with what the total has grown by since the last operation."""
        loads, total = shop.state(Loads), _energy_or_cost(plant, shop)
        load = plant.of_machine(loads.by_machine, operation) + total - loads.counted
        return shop.having(Loads(plant.with_machine(loads.by_machine, operation, load), total))

    def finish(self, plant: Plant, shop: Shop) -> Shop:
        """Adds each machine's idle power, which is known only once its last end is."""
        layout, loads = plant.layout, shop.state(Loads)
        cumulative = cumulative_cost if plant.rule(Tariff) else cumulative_energy

        def with_idling(machine: Array, by_machine: Array) -> Array:
            load = layout.row(by_machine, machine) + idling_of(plant, shop, cumulative, machine)
            return layout.with_row(by_machine, machine, load)

        if not plant.rule(Energy):
            return shop
        by_machine = layout.loop(0, plant.line.machines, with_idling, loads.by_machine)
        return shop.having(loads._replace(by_machine=by_machine))


def _energy_or_cost(plant: Plant, shop: Shop) -> Array:
    """The shop's total cost so far if the plant counts that, and otherwise its total energy."""
    return shop.totals["cost" if plant.rule(Tariff) else "energy"]
