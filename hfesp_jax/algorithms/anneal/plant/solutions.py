"""How a plant's solution is written: a job order, a mode for each operation, and deliberate delays.

A *mode* is a machine at one of its speeds.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ....backend.host_layout import as_array
from ....backend.layout import ceil_div
from ....evaluation.plant.rules import Energy, Grid, Restarts, Tariff
from ....evaluation.plant.shop import Plant

# Within these limits, jobs may overtake each other. With more jobs, the quicker steps of one job order gain
# more than the timetables that it misses. A checkpoint holds one form of solution, so moving these limits needs
# a migration.
FEW_JOBS = 10
_FEW_OPERATIONS = 128
_FEW_MACHINES = 31


class Genes(NamedTuple):
    """One solution, or many with a further axis: the last in a kernel, and the first on the host.

    An operation's entry is at position × stages + stage. A gene that the plant has no use for is None.
    """

    jobs: Array  # [positions]
    ends: Array  # [positions], each job's last end on the route clock, when it was last decoded
    modes: Array  # [operations], within the stage
    wake: Array  # [machines]; a machine begins nothing sooner, which spares it some idling
    # [operations], earliest starts: the job arrives at the machine no sooner. An entry below 0 is no time, but
    # makes the operation wait for a low price; see `low_prices.py`.
    earliest_starts: Array | None
    # [operations]. Added to an operation's place in the order of all, this lets jobs overtake each other.
    lags: Array | None
    # [operations], ceilings on the plant's power, in units of `GridTable.ceiling_step`. An operation waits
    # until it fits under its ceiling. With 0 it has none but the plant's power limit.
    ceilings: Array | None


@dataclass(frozen=True)
class Form:
    """Which genes the solutions of one plant have, and how an archive stores them as `[words, jobs]`."""

    jobs: int
    stages: int
    machines: int
    has_earliest_starts: bool
    overtaking: bool
    has_ceilings: bool = False

    @classmethod
    def of(cls, plant: Plant, may_overtake: bool) -> "Form":
        """Return the form for a plant whose shape is not padded."""
        counts = jobs, stages, machines = plant.shape.jobs, plant.shape.stages, plant.shape.machines
        few = jobs <= FEW_JOBS and jobs * stages <= _FEW_OPERATIONS and machines <= _FEW_MACHINES
        return cls(*counts, has_earliest_starts(plant), may_overtake and few, plant.rule(Grid) is not None)

    @property
    def _lengths(self) -> list[int | None]:
        """The length of each field of `Genes`, or None for one that is absent."""
        operations = self.jobs * self.stages
        further = [
            operations if present else None
            for present in (self.has_earliest_starts, self.overtaking, self.has_ceilings)
        ]
        return [self.jobs, self.jobs, operations, self.machines, *further]

    @property
    def words(self) -> int:
        """The number of rows in a stored solution, each of which has an entry for every job."""
        return ceil_div(sum(length or 0 for length in self._lengths), self.jobs)

    def blank(self, count: int) -> Genes:
        """Return so many solutions of zeros, for the host."""
        return Genes._make(
            None if length is None else np.zeros((count, length), np.int64) for length in self._lengths
        )

    def from_chromosomes(self, order: np.ndarray, modes: np.ndarray) -> Genes:
        """Make solutions without delays from `order[solutions, jobs]` and `modes[solutions, jobs, stages]`."""
        return self.blank(len(order))._replace(
            jobs=as_array(order), modes=as_array(modes.reshape(len(order), -1))
        )

    def stored(self, genes: Genes, dtype: np.dtype) -> np.ndarray:
        """Lay each solution's genes end to end, without any padding, as `[solutions, words, jobs]`."""
        parts = [
            values[:, :length]
            for values, length in zip(genes, self._lengths, strict=True)
            if values is not None
        ]
        flat = np.zeros((len(parts[0]), self.words * self.jobs), dtype)
        np.concatenate(parts, axis=1, out=flat[:, : sum(values.shape[1] for values in parts)], casting="unsafe")
        return flat.reshape(-1, self.words, self.jobs)

    def genes(self, stored: np.ndarray) -> Genes:
        """Split stored solutions into their genes, which is the inverse of `stored`."""
        flat = stored.reshape(len(stored), self.words * self.jobs)
        ends = np.cumsum([length or 0 for length in self._lengths])
        return Genes._make(
            None if length is None else flat[:, end - length : end]
            for length, end in zip(self._lengths, ends, strict=True)
        )

    def reordered(self, stored: np.ndarray, order: np.ndarray) -> np.ndarray:
        """Return one stored solution with its jobs taken from the positions in `order`.

        They keep their modes.
        """
        genes = self.genes(stored[None])
        modes = genes.modes.reshape(self.jobs, self.stages)[order].reshape(1, -1)
        solution: np.ndarray = self.stored(
            genes._replace(jobs=genes.jobs[:, order], modes=modes), stored.dtype
        )[0]
        return solution


def has_earliest_starts(plant: Plant) -> bool:
    """Tell whether the plant's solutions have earliest starts.

    They do if the energy cost or the peak depends on when each operation runs, and not only on when each
    machine begins and ends.
    """
    return bool(plant.rule(Tariff) or plant.rule(Restarts) or plant.rule(Grid))


def may_wake_late(plant: Plant) -> bool:
    """Tell whether starting a machine later can pay, as it can wherever machines draw power."""
    return plant.rule(Energy) is not None


def outline(plant: Plant, overtaking: bool) -> Genes:
    """Return the padded shapes and types of one solution in a kernel."""
    shape, array = plant.shape, jax.ShapeDtypeStruct
    operations = (shape.jobs * shape.stages,)
    return Genes._make(
        [
            array((shape.jobs,), np.int32),
            array((shape.jobs,), shape.time_type),
            array(operations, np.int32),
            array((shape.machines,), shape.time_type),
            array(operations, shape.time_type) if has_earliest_starts(plant) else None,
            array(operations, np.int32) if overtaking else None,
            array(operations, np.int32) if plant.rule(Grid) else None,
        ]
    )


def padded(plant: Plant, genes: Genes) -> Genes:
    """Pad solutions on the host to the lengths and types that a kernel takes."""

    def pad(values: np.ndarray, like: jax.ShapeDtypeStruct) -> np.ndarray:
        zeros = np.zeros((len(values), *like.shape), like.dtype)
        zeros[:, : values.shape[1]] = values
        return zeros

    padded_genes: Genes = jax.tree.map(pad, genes, outline(plant, genes.lags is not None))
    return padded_genes
