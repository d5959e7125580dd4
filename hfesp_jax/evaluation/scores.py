"""`Scores`, a named tuple with an array for each objective of a population.

Its fields depend on the objectives, so there is a class for each choice of them, made when it is first needed.
`Scores` itself is the one for the makespan and the energy.
"""

import re
from collections import namedtuple
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np
from jax import Array

from ..model.instance.objectives import MEASURES, USUAL, Objectives, names_of
from .plant.measures import infeasible

# A user's own objective may take any value, so only the very largest are penalties for infeasible timetables.
_INTEGER_PENALTIES = 2**20  # how many there are
_LEAST_FLOAT_PENALTY = 2.0**64

if TYPE_CHECKING:
    import typing_extensions

    Values = typing_extensions.TypeVar("Values", Array, np.ndarray, default=Array)
else:
    Values = TypeVar("Values")


@cache
def least_infeasible(dtype: np.dtype, name: str) -> int | float:
    """The lowest score in that objective that is a penalty, and says by how much a timetable is infeasible."""
    if dtype.kind != "i":
        return _LEAST_FLOAT_PENALTY
    return infeasible(dtype) if name in MEASURES else int(np.iinfo(dtype).max) - _INTEGER_PENALTIES


class _Columns(tuple[Values, ...]):
    """What the classes of scores have in common, whatever their objectives."""

    __slots__ = ()
    _names: tuple[str, ...]

    @property
    def first(self) -> Values:
        """The scores in the first objective, whichever that is."""
        return self[0]

    @property
    def second(self) -> Values:
        """The scores in the second objective, whichever that is."""
        return self[1]

    @property
    def valid(self) -> Values:
        """True for each individual that is a valid chromosome, with a feasible timetable."""
        return self[0] < least_infeasible(self[0].dtype, self._names[0])

    if not TYPE_CHECKING:

        def __getitem__(self, key):
            if isinstance(key, str) and key not in self._names:
                raise KeyError(f"these scores hold {', '.join(self._names)}, but not {key!r}")
            return tuple.__getitem__(self, self._names.index(key) if isinstance(key, str) else key)


@cache
def _type_for(names: tuple[str, ...]) -> type:
    """Makes the class of scores with these names for its fields. Equal names give the same class."""
    members = {
        "__doc__": "An array for each objective, in their order; also by name, as an attribute or a key.",
        "__slots__": (),
        "_names": names,
        "__reduce__": lambda scores: (named_scores, (names, *scores)),  # pickle cannot import this class
    }
    attributes = [re.sub(r"\W", "_", name) for name in names]
    return type("Scores", (namedtuple("Scores", attributes, rename=True), _Columns), members)


if TYPE_CHECKING:

    class Scores(_Columns[Values]):
        """What a type checker sees. At run time, only the measures that are objectives are there."""

        makespan: Values
        tardiness: Values
        late_jobs: Values
        max_tardiness: Values
        flow_time: Values
        setup_time: Values
        energy: Values
        cost: Values
        peak_power: Values
        _fields: tuple[str, ...]

        def __new__(cls, makespan: Values, energy: Values) -> "Scores[Values]": ...
        def __getitem__(self, key: int | str) -> Values: ...  # type: ignore[override]
        @classmethod
        def _make(cls, columns: Iterable[object]) -> "Scores[Values]": ...
        def _asdict(self) -> dict[str, Values]: ...
        def _replace(self, **changes: Values) -> "Scores[Values]": ...

else:
    Scores = _type_for(USUAL)


def scores_type(objectives: Objectives) -> type:
    """The class like `Scores` whose fields are named for these objectives."""
    return _type_for(names_of(objectives))


def named_scores(objectives: Objectives, *columns: Values) -> "Scores[Values]":
    """Scores from an array for each objective, with fields that are named for the objectives."""
    return cast("Scores[Values]", scores_type(objectives)(*columns))
