"""The state of a plant's search, in NumPy arrays. Checkpoints hold it by these field names."""

from typing import NamedTuple

import numpy as np

from ....evaluation.plant.shop import TOTALS
from ....pareto.archive import Archive
from .moves import MOVES
from .solutions import Form

SAMPLED_MOVES = 512  # the moves of each walk whose effects are kept, to scale weights and temperatures by


class Cycle(NamedTuple):
    """One cycle of cooling: what a chain minimises in it, how hot it runs, and how long.

    The *steepness* says how much the first objective counts against the second. At 0, what a move typically
    changes in one counts as much as in the other, and each further 1 makes the first count ten times as much.
    In the state, each is a row of numbers.
    """

    first_steepness: float
    last_steepness: float
    hot: float  # the first temperature, as a share of what a move typically costs
    cold: float  # likewise, the last
    length: float  # in generations, if the budget allows; 0 before the first cycle
    ending: float  # the run's progress by which it must end
    leads: float = False  # whether it is mostly after the first objective
    began: float = 0  # the run's progress when the cycle began
    age: float = 0  # in generations


class State(NamedTuple):
    """The archive, and all that the chains carry from one generation to the next."""

    archive: Archive
    solutions: np.ndarray  # [chains, words, jobs], each chain's current solution; see `Form.stored`
    totals: np.ndarray  # [chains, measures], that solution's measures in ticks
    effects: np.ndarray  # [chains, measures, sampled moves], what moves that it tried lately would have added
    cycles: np.ndarray  # [chains, the fields of `Cycle`]
    caps: np.ndarray  # [chains, measures], the values above which a chain pays a penalty
    pressure: np.ndarray  # likewise, a factor on that penalty; it rises for as long as the cap is exceeded
    tried: np.ndarray  # [chains, moves], how often each move was tried, with the older counts fading
    accepted: np.ndarray  # likewise, the credit for its successes
    walks: np.ndarray  # [], the number of walks that each chain has made

    @property
    def leads(self) -> np.ndarray:
        """For each chain, whether its cycle is mostly after the first objective."""
        return np.asarray(Cycle._make(self.cycles.T).leads, bool)


def blank_state(form: Form, chains: int, capacity: int, time_type: np.dtype, score_type: np.dtype) -> State:
    """Return a state with an empty archive, whose chains have no solutions yet."""
    solution, by_measure = (form.words, form.jobs), (chains, len(TOTALS))
    scores = np.zeros(capacity, score_type)
    counters = np.int32(0), np.uint32(0), np.False_
    return State(
        archive=Archive._make([np.zeros((capacity, *solution), time_type), scores, scores, *counters]),
        solutions=np.zeros((chains, *solution), time_type),
        totals=np.zeros(by_measure, score_type),
        effects=np.zeros((*by_measure, SAMPLED_MOVES), np.float32),
        cycles=np.zeros((chains, len(Cycle._fields)), np.float32),
        caps=np.zeros(by_measure, score_type),
        pressure=np.ones(by_measure, np.float32),
        tried=np.zeros((chains, len(MOVES)), np.float32),
        accepted=np.zeros((chains, len(MOVES)), np.float32),
        walks=np.zeros((), np.int32),
    )
