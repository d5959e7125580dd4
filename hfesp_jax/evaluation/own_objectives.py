"""Scores in a user's own objectives, beside those that the decoder gives."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError, quote
from ..model.objectives import USUAL, Objective
from .plant.measures import infeasible
from .problem import Problem
from .scores import least_infeasible
from .timetables import Timetable, timetable_outline


def values_of(objective: Objective, problem: Problem, timetables: Timetable) -> Array:
    """For each timetable, as JAX's default integers or floats."""

    def value(timetable: Timetable) -> Array:
        given = objective.function(problem, timetable)
        is_number = isinstance(given, int | float) or (hasattr(given, "dtype") and np.ndim(given) == 0)
        if not is_number or jnp.iscomplexobj(given):
            found = f"an array of shape {list(np.shape(given))}" if hasattr(given, "dtype") else quote(given)
            raise InputError(f"objective {quote(objective.name)}: expected one real number, found {found}")
        number = jnp.asarray(given)
        return number.astype(float if jnp.issubdtype(number.dtype, jnp.floating) else int)

    try:
        return jax.vmap(value)(timetables)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            f"objective {quote(objective.name)}: its function must be traceable, so write it in jax.numpy, "
            f"with jnp.where in place of `if` and of boolean indices ({type(error).__name__})"
        ) from error


def score_types(problem: Problem) -> list[np.dtype]:
    """For each objective."""
    one = jax.tree.map(lambda each: each.update(shape=(1, *each.shape)), timetable_outline(problem.shape))
    return [
        jax.eval_shape(lambda *given, own=each: values_of(own, *given), problem, one).dtype
        if isinstance(each, Objective)
        else problem.shape.score_type
        for each in problem.shape.objectives or USUAL
    ]


def worst_score(dtype: np.dtype) -> np.ndarray:
    """That of an invalid chromosome."""
    return np.array((np.iinfo if dtype.kind == "i" else np.finfo)(dtype).max, dtype)


def all_scores(problem: Problem, measures: tuple[Array, ...], timetables: Timetable) -> list[Array]:
    """In the order of the objectives. A timetable whose own value is no finite number counts as invalid."""
    objectives, floor = problem.shape.objectives, infeasible(problem.shape.score_type)
    excess, is_valid = measures[0] - floor, measures[0] != worst_score(problem.shape.score_type)
    remaining, columns = list(measures), []
    for objective in objectives:
        if not isinstance(objective, Objective):
            columns.append(remaining.pop(0))
            continue
        values = values_of(objective, problem, timetables)
        least_mark = np.array(least_infeasible(values.dtype, objective.name), values.dtype)
        is_valid &= (excess >= 0) | (jnp.isfinite(values) & (values < least_mark))
        if values.dtype.kind == "i":
            mark = least_mark + jnp.minimum(excess, worst_score(values.dtype) - least_mark - 1)
        else:
            mark = least_mark * (1 + excess.astype(values.dtype))
        # Sorting would tell 0 from -0.
        columns.append(jnp.where(excess >= 0, mark.astype(values.dtype), jnp.where(values == 0, 0, values)))
    return [jnp.where(is_valid, each, worst_score(each.dtype)) for each in columns]
