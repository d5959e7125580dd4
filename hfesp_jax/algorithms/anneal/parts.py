"""Which parts of the default solver are in use."""

from dataclasses import dataclass, replace

from ...model.instance import Instance, ticks_of
from .operations.decoder import MOST_MACHINES, MOST_OPERATIONS

# With more jobs the quicker step of row order, or of dispatching, gains more than the timetables it misses.
# A checkpoint holds one kind of solution, so moving these limits needs a migration.
FEW_JOBS, _FEW_WITHOUT_ENERGY = 16, 10


@dataclass(frozen=True)
class Parts:
    """Its parameters. An ablation turns a part off, and `suited_to` those that an instance has no use for."""

    heat: float = 1.0  # a factor on all temperatures
    energy: bool = True
    operation_order: bool = True
    dispatch: bool = True
    prices: bool = True
    construction: bool = True
    smoothing: bool = True
    waiting: bool = True

    def suited_to(self, instance: Instance) -> "Parts":
        ticks, jobs = ticks_of(instance), len(instance.jobs)
        energy = ticks.energy_bound > 0
        identical = all(
            (ticks.times[:, each] == ticks.times[:, each][:, :1]).all() for each in ticks.stage_slices()
        )
        parallel = max(instance.machine_counts) > 1
        dispatch = self.dispatch and identical and parallel and not energy and not any(instance.blocking)
        few = (
            self.operation_order
            and jobs <= (FEW_JOBS if energy else _FEW_WITHOUT_ENERGY)
            and jobs * len(instance.stages) <= MOST_OPERATIONS
            and ticks.offsets[-1] <= MOST_MACHINES
        )
        return replace(
            self,
            energy=energy,
            operation_order=few,
            dispatch=dispatch and not few,
            waiting=self.waiting and energy,
        )
