"""A population's two objectives, as a pair of arrays."""

from collections import namedtuple
from functools import cache
from typing import Any, NamedTuple

from jax import Array

from ..model.objectives import USUAL, Objectives


class Scores(NamedTuple):
    """The two objectives, an entry for each individual.

    The fields have the names of the paper's objectives. Code that serves any pair reads `first` and `second`.
    """

    makespan: Any
    energy: Any

    @property
    def first(self) -> Array:
        return self[0]

    @property
    def second(self) -> Array:
        return self[1]


@cache
def scores_type(objectives: Objectives) -> type[Scores]:
    """A pair like `Scores`, whose fields are named for these measures."""
    if objectives == USUAL:
        return Scores
    members = {
        "__slots__": (),
        "first": Scores.first,
        "second": Scores.second,
        "__reduce__": lambda scores: (named_scores, (objectives, *scores)),  # pickle cannot import this class
    }
    return type("Scores", (namedtuple("Scores", objectives),), members)


def named_scores(objectives: Objectives, first: object, second: object) -> Scores:
    return scores_type(objectives)(first, second)
