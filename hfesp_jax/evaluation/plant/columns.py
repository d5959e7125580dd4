"""How the engine's tables declare the length and type of their columns, so that one function can pad them all.

A table is a NamedTuple of flat arrays, and each field has one of the annotations below. For example, `JobTimes`
is a time for each job. Nothing reads the padding, since every loop runs to a count that is itself in a table.
"""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Literal, NamedTuple, get_type_hints

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ...backend.host_arrays import aligned_zeros

Axis = Literal["plant", "measures", "jobs", "stages", "machines", "modes", "operations", "job_modes", "entries"]
Kind = Literal["index", "time", "score"]
Values = Mapping[str, ArrayLike]  # a table's true entries, by field


class Column(NamedTuple):
    """What a column has an entry for, and of which kind. The axis "plant" stands for a single number.

    An index is an int32. Times and scores are ticks, in 32 or 64 bits as the instance needs.
    """

    axis: Axis
    kind: Kind


Index = Annotated[Array, Column("plant", "index")]
Time = Annotated[Array, Column("plant", "time")]
Score = Annotated[Array, Column("plant", "score")]
MeasureIndices = Annotated[Array, Column("measures", "index")]
MeasureScores = Annotated[Array, Column("measures", "score")]
JobIndices = Annotated[Array, Column("jobs", "index")]
JobTimes = Annotated[Array, Column("jobs", "time")]
JobScores = Annotated[Array, Column("jobs", "score")]
StageIndices = Annotated[Array, Column("stages", "index")]
StageTimes = Annotated[Array, Column("stages", "time")]
MachineIndices = Annotated[Array, Column("machines", "index")]
MachineTimes = Annotated[Array, Column("machines", "time")]
MachineScores = Annotated[Array, Column("machines", "score")]
ModeIndices = Annotated[Array, Column("modes", "index")]
ModeScores = Annotated[Array, Column("modes", "score")]
OperationIndices = Annotated[Array, Column("operations", "index")]  # at job × stages + stage
OperationTimes = Annotated[Array, Column("operations", "time")]
JobModeTimes = Annotated[Array, Column("job_modes", "time")]  # at job × modes + mode
JobModeScores = Annotated[Array, Column("job_modes", "score")]
TimeEntries = Annotated[Array, Column("entries", "time")]  # a table of any other length
IndexEntries = Annotated[Array, Column("entries", "index")]
ScoreEntries = Annotated[Array, Column("entries", "score")]


@cache
def columns_of(table: type) -> dict[str, Column]:
    """Reads the annotations of a table's class."""
    return {name: hint.__metadata__[0] for name, hint in get_type_hints(table, include_extras=True).items()}


def padded(values: ArrayLike, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """The values as a column of that shape and type, filled up with zeros.

    The longest columns take tens of megabytes. So one that is padded already is returned as it is, and a new
    one is aligned such that XLA need not copy it.
    """
    given = np.asarray(values)
    if not shape:
        return given.astype(dtype).reshape(())
    if (given.shape, given.dtype) == (shape, dtype):
        return given
    column = aligned_zeros(shape[0], dtype)
    column[: given.size] = given.ravel()
    return column
