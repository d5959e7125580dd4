"""Which parts of the default solver are in use."""

from dataclasses import dataclass, replace

from ...model.instance.instance import Instance, ticks_of
from . import FEW_JOBS
from .operations.decoder import MOST_MACHINES, MOST_OPERATIONS

_FEW_WITHOUT_ENERGY = 10  # it replaces `FEW_JOBS` where no machine draws power


@dataclass(frozen=True)
class Parts:
    """The solver's parameters. An ablation turns one of the parts off."""

    heat: float = 1.0  # a factor on all temperatures
    energy: bool = True  # whether any machine draws power; this is no parameter, but a fact of the instance
    operation_order: bool = True  # the search in `operations`, for few jobs
    dispatch: bool = True  # the search in `identical`, for buffered stages of identical machines
    insertion: bool = True  # the search in `job_order/insertion.py`, for a plain flow shop
    prices: bool = True  # prices on the machines' time choose which changes of machine are tried
    construction: bool = True  # first solutions are built by a heuristic, and not drawn at random
    smoothing: bool = True  # moves are rewarded for shortening paths that are nearly the longest
    waiting: bool = True  # operations may be delayed on purpose, to save energy

    def suited_to(self, instance: Instance) -> "Parts":
        """Turn off the parts that an instance of the paper's shop has no use for.

        At most one of the three specialised searches stays on. With none, the search is by sweeps over one job
        order.
        """
        ticks, jobs = ticks_of(instance), len(instance.jobs)
        energy = ticks.energy_bound > 0
        stage_times = [ticks.times[:, machines] for machines in ticks.stage_slices()]
        identical = all((times == times[:, :1]).all() for times in stage_times)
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
