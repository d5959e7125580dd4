"""Scores in objectives that a user has written as functions of a timetable."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError, quote
from ..model.instance.objectives import USUAL, Objective
from .plant.measures import infeasible
from .problem import Problem
from .scores import least_infeasible
from .timetables import Timetable, timetable_outline


def values_of(objective: Objective, problem: Problem, timetables: Timetable) -> Array:
    """The objective's value for each of a batch of timetables, as JAX's default integers or floats."""

    def value(timetable: Timetable) -> Array:
        result = objective.function(problem, timetable)
        is_number = isinstance(result, int | float) or (hasattr(result, "dtype") and np.ndim(result) == 0)
        if not is_number or jnp.iscomplexobj(result):
            description = (
                f"an array of shape {list(np.shape(result))}" if hasattr(result, "dtype") else quote(result)
            )
            raise InputError(
                f"objective {quote(objective.name)}: expected one real number, found {description}"
            )
        number = jnp.asarray(result)
        return number.astype(float if jnp.issubdtype(number.dtype, jnp.floating) else int)

    try:
        return jax.vmap(value)(timetables)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            f"objective {quote(objective.name)}: its function must be traceable, so write it in jax.numpy, "
            f"with jnp.where in place of `if` and of boolean indices ({type(error).__name__})"
        ) from error


def score_types(problem: Problem) -> list[np.dtype]:
    """The type of each objective's scores. That of a user's function is found by tracing it."""
    one_timetable = timetable_outline(problem.shape)
    batch = jax.tree.map(lambda outline: outline.update(shape=(1, *outline.shape)), one_timetable)
    return [
        jax.eval_shape(partial(values_of, objective), problem, batch).dtype
        if isinstance(objective, Objective)
        else problem.shape.score_type
        for objective in problem.shape.objectives or USUAL
    ]


def worst_score(dtype: np.dtype) -> np.ndarray:
    """The score of an invalid chromosome, which is the largest number of its type."""
    return np.array((np.iinfo if dtype.kind == "i" else np.finfo)(dtype).max, dtype)


def all_scores(problem: Problem, measures: tuple[Array, ...], timetables: Timetable) -> list[Array]:
    """A column for each objective, in their order, from the decoder's `measures` and the user's functions.

    An infeasible timetable gets a penalty in place of a function's value, which grows with its excess as the
    measures' scores do. A feasible one counts as invalid if a function gives it no finite number, or one as
    large as a penalty.
    """
    objectives, infeasible_from = problem.shape.objectives, infeasible(problem.shape.score_type)
    excess, is_valid = measures[0] - infeasible_from, measures[0] != worst_score(problem.shape.score_type)
    remaining, columns = list(measures), []
    for objective in objectives:
        if not isinstance(objective, Objective):
            columns.append(remaining.pop(0))
            continue
        values = values_of(objective, problem, timetables)
        least_penalty = np.array(least_infeasible(values.dtype, objective.name), values.dtype)
        is_valid &= (excess >= 0) | (jnp.isfinite(values) & (values < least_penalty))
        if values.dtype.kind == "i":
            penalty = least_penalty + jnp.minimum(excess, worst_score(values.dtype) - least_penalty - 1)
        else:
            penalty = least_penalty * (1 + excess.astype(values.dtype))
        # A value of -0.0 becomes 0.0, since sorting would tell the two apart.
        columns.append(jnp.where(excess >= 0, penalty.astype(values.dtype), jnp.where(values == 0, 0, values)))
    return [jnp.where(is_valid, column, worst_score(column.dtype)) for column in columns]
