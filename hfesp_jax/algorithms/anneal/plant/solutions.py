"""How a plant's solution is written: a job order, a mode for each operation, and what delays it on purpose."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ....backend.host_layout import as_array
from ....evaluation.plant.rules import Energy, Grid, Restarts, Tariff
from ....evaluation.plant.shop import Plant

# With more jobs, the quicker steps of one job order gain more than the timetables that it misses.
# A checkpoint holds one form of solution, so moving these limits needs a migration.
FEW_JOBS, _FEW_OPERATIONS, _FEW_MACHINES = 10, 128, 31


class Genes(NamedTuple):
    """One solution, or with a last axis of lanes many. An operation's entry is at position × stages + stage."""

    jobs: Array  # [positions]
    ends: Array  # [positions], each job's last end on the route clock, when it was last decoded
    modes: Array  # [operations], within the stage
    wake: Array  # [machines]; a machine begins nothing sooner, which spares it some idling
    # [operations]. The job arrives no sooner than a hold. One below 0 waits for a low price: see `openings`.
    holds: Array | None
    # [operations]. Added to an operation's place in the order of all, this lets jobs overtake each other.
    lags: Array | None
    # [operations], in the grid's steps. An operation waits until it fits under its own; 0 is the power limit.
    ceilings: Array | None


@dataclass(frozen=True)
class Form:
    """Which genes the solutions of one plant have, and how an archive stores them as `[rows, jobs]`."""

    jobs: int
    stages: int
    machines: int
    has_holds: bool
    overtaking: bool
    has_ceilings: bool = False

    @classmethod
    def of(cls, plant: Plant, may_overtake: bool) -> "Form":
        """Of a plant whose shape is not padded."""
        counts = jobs, stages, machines = plant.shape.jobs, plant.shape.stages, plant.shape.machines
        few = jobs <= FEW_JOBS and jobs * stages <= _FEW_OPERATIONS and machines <= _FEW_MACHINES
        return cls(*counts, has_holds(plant), may_overtake and few, plant.rule(Grid) is not None)

    @property
    def _lengths(self) -> list[int | None]:
        operations = self.jobs * self.stages
        further = [
            operations if present else None for present in (self.has_holds, self.overtaking, self.has_ceilings)
        ]
        return [self.jobs, self.jobs, operations, self.machines, *further]

    @property
    def rows(self) -> int:
        return -(-sum(filter(None, self._lengths)) // self.jobs)

    def blank(self, count: int) -> Genes:
        """So many solutions of zeros. On the host, solutions are the first axis."""
        return Genes._make(length and np.zeros((count, length), np.int64) for length in self._lengths)

    def from_chromosomes(self, order: np.ndarray, modes: np.ndarray) -> Genes:
        """From `order[solutions, jobs]` and `modes[solutions, jobs, stages]`. Nothing waits."""
        return self.blank(len(order))._replace(
            jobs=as_array(order), modes=as_array(modes.reshape(len(order), -1))
        )

    def stored(self, genes: Genes, dtype: np.dtype) -> np.ndarray:
        """`[solutions, rows, jobs]`, from genes that may be padded."""
        parts = [
            each[:, :length] for each, length in zip(genes, self._lengths, strict=True) if each is not None
        ]
        flat = np.zeros((len(parts[0]), self.rows * self.jobs), dtype)
        np.concatenate(parts, axis=1, out=flat[:, : sum(each.shape[1] for each in parts)], casting="unsafe")
        return flat.reshape(-1, self.rows, self.jobs)

    def genes(self, stored: np.ndarray) -> Genes:
        """The inverse of `stored`, without padding."""
        flat = stored.reshape(len(stored), self.rows * self.jobs)
        ends = np.cumsum([each or 0 for each in self._lengths])
        return Genes._make(
            length and flat[:, end - length : end] for length, end in zip(self._lengths, ends, strict=True)
        )

    def reordered(self, stored: np.ndarray, order: np.ndarray) -> np.ndarray:
        """One stored solution, whose jobs come from these positions. They keep their machines."""
        genes = self.genes(stored[None])
        modes = genes.modes.reshape(self.jobs, self.stages)[order].reshape(1, -1)
        return self.stored(genes._replace(jobs=genes.jobs[:, order], modes=modes), stored.dtype)[0]


def has_holds(plant: Plant) -> bool:
    """Whether the bill or the peak depends on when each operation runs, not just a machine's first and last."""
    return bool(plant.rule(Tariff) or plant.rule(Restarts) or plant.rule(Grid))


def may_wake_late(plant: Plant) -> bool:
    return plant.rule(Energy) is not None


def outline(plant: Plant, overtaking: bool) -> Genes:
    """The padded shapes and types of one solution in a kernel."""
    shape, array = plant.shape, jax.ShapeDtypeStruct
    operations = (shape.jobs * shape.stages,)
    return Genes._make(
        [
            array((shape.jobs,), np.int32),
            array((shape.jobs,), shape.time_type),
            array(operations, np.int32),
            array((shape.machines,), shape.time_type),
            array(operations, shape.time_type) if has_holds(plant) else None,
            array(operations, np.int32) if overtaking else None,
            array(operations, np.int32) if plant.rule(Grid) else None,
        ]
    )


def padded(plant: Plant, genes: Genes) -> Genes:
    """Solutions on the host, with the lengths and types that a kernel takes."""

    def pad(values: np.ndarray, like: jax.ShapeDtypeStruct) -> np.ndarray:
        room = np.zeros((len(values), *like.shape), like.dtype)
        room[:, : values.shape[1]] = values
        return room

    return jax.tree.map(pad, genes, outline(plant, genes.lags is not None))
