"""Sequence-dependent set-ups. Their length goes by the families of a job and of the machine's last job."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

from jax import Array

from ....model.ticks.ticks import Ticks
from ..columns import Index, JobIndices, MachineIndices, StageIndices, TimeEntries, Values
from ..shop import Job, Operation, Plant, Rule, Shop


class SetupTable(NamedTuple):
    """The set-up times, and where each job and machine finds its own among them."""

    times: TimeEntries  # [matrices, from family, to family], flat; machines may share a matrix
    families: Index  # the length of a matrix's rows
    family: JobIndices
    matrix: MachineIndices  # where in `times` each machine's matrix begins
    first_row: MachineIndices  # where in `times` the row begins that applies to the machine's first job
    needs_job: StageIndices  # whether a set-up can start only when its job has arrived


class SetupState(NamedTuple):
    """What each machine is set up for."""

    row: Array  # [machines, lanes], where in `times` the row begins that applies to the machine's next job


@dataclass(frozen=True)
class Setups(Rule):
    """A machine is set up for each job before it processes it."""

    table = SetupTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if any set-up takes time."""
        return cls() if ticks.plant.setups.any() else None

    def values(self, ticks: Ticks) -> Values:
        """The entries of `SetupTable`."""
        plant = ticks.plant
        _, rows, families = plant.setups.shape
        matrix = plant.table * rows * families
        return {
            "times": plant.setups,
            "families": families,
            "family": plant.family,
            "matrix": matrix,
            "first_row": matrix + plant.before.family % rows * families,  # the last row is an unused machine's
            "needs_job": plant.needs_job,
        }

    def start(self, plant: Plant, shop: Shop) -> Shop:
        """Adds the machines as they are set up when the plan begins."""
        return shop.having(SetupState(plant.in_every_lane(plant.table(SetupTable).first_row, shop)))

    def release(self, plant: Plant, job: Job) -> Job:
        """Looks up the job's family."""
        return job._replace(family=plant.at(plant.table(SetupTable).family, job.number))

    def prepare(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        """Looks up the operation's set-up.

        One that needs no job comes before the arrival. One that does counts towards the duration.
        """
        assert operation.family is not None
        table = plant.table(SetupTable)
        row = plant.of_machine(shop.state(SetupState).row, operation)
        setup = plant.at(table.times, row + operation.family)
        lead = setup * (1 - plant.at(table.needs_job, operation.stage))
        duration = operation.duration + setup - lead
        return operation._replace(setup=setup, lead=lead, duration=duration, arrival=operation.arrival + lead)

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Leaves the machine set up for this job's family, and counts the set-up's time."""
        assert operation.family is not None
        table = plant.table(SetupTable)
        row = plant.of_machine(table.matrix, operation) + operation.family * table.families
        shop = shop.having(plant.with_machine(shop.state(SetupState), operation, SetupState(row)))
        return shop.adding("setup_time", operation.setup * operation.visits)
