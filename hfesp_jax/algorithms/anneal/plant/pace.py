"""How much of the job order a round looks at, and how many rounds make a generation; see `walk`."""

from typing import NamedTuple

import numpy as np

from ....evaluation.plant.shop import Plant
from .solutions import Form

_WORK = 120_000  # in a generation: the operations that a lane decodes, times the effort for each
_ROUND_OVERHEAD = 4  # what a round costs beside its decoding, in jobs
_CYCLE_ROUNDS = 6  # a long cycle has this number × jobs² × stages rounds
_SHORTEST_CYCLE = 4  # in generations


class Outlook(NamedTuple):
    """How a kind of chain looks at the job order. All numbers count positions."""

    stride: int  # from one round to the next
    whole_up_to: int  # a line of so many jobs is decoded to its end
    sight: int  # a round on a longer line decodes so many jobs
    reach: int  # a round's moves stay within so many


# Lateness falls most when a job moves far. Energy and cost fall by many small moves, which are quicker to try.
LEADING = Outlook(stride=6, whole_up_to=110, sight=72, reach=48)
# With one machine at each stage the order is all that there is to change, and no machine absorbs a delay.
LEADING_A_FLOW_SHOP = Outlook(stride=8, whole_up_to=210, sight=130, reach=100)
TRADING = Outlook(stride=4, whole_up_to=50, sight=40, reach=16)


class Pace(NamedTuple):
    """The fields of `walk.Task` that say how much a walk does."""

    sweeps: int
    rounds: int
    reach: int
    sight: int


def pace_for(plant: Plant, form: Form, outlook: Outlook) -> Pace:
    """Return the pace at which a walk with this outlook does about one generation's work."""
    jobs = form.jobs
    rounds = 1 if form.overtaking else max(1, round(jobs / outlook.stride))
    sight = jobs if jobs <= outlook.whole_up_to else outlook.sight
    later_firsts = np.arange(1, rounds) * jobs // rounds
    decoded = jobs + np.minimum(sight, jobs - later_firsts).sum() + _ROUND_OVERHEAD * rounds
    work = decoded * form.stages * (form.stages + 2 if form.overtaking else 1) * plant.shape.effort
    return Pace(max(1, round(_WORK / work)), rounds, min(jobs, outlook.reach), sight)


def long_cycle(form: Form, pace: Pace) -> float:
    """Return the generations that a chain takes to cool, where the budget allows."""
    return max(_SHORTEST_CYCLE, _CYCLE_ROUNDS * form.jobs**2 * form.stages / (pace.sweeps * pace.rounds))
