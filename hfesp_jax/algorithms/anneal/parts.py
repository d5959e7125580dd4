"""Which parts of the default solver are in use."""

from dataclasses import dataclass, replace

from ...model.instance import Instance, ticks_of
from . import FEW_JOBS
from .operations.decoder import MOST_MACHINES, MOST_OPERATIONS

_FEW_WITHOUT_ENERGY = 10  # as `FEW_JOBS`


@dataclass(frozen=True)
class Parts:
    """Its parameters. An ablation turns a part off, and `suited_to` those that an instance has no use for."""

    heat: float = 1.0  # a factor on all temperatures
    energy: bool = True
    operation_order: bool = True
    dispatch: bool = True
    insertion: bool = True
    prices: bool = True
    construction: bool = True
    smoothing: bool = True
    waiting: bool = True

    def suited_to(self, instance: Instance) -> "Parts":
        """In the paper's shop."""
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
            insertion=self.insertion and jobs > 1 and not (parallel or energy or few),
            waiting=self.waiting and energy,
        )
