"""The solutions that a user gave to start from, converted to the form in which an algorithm receives them."""

import numpy as np

from ..algorithms.method import Method
from ..errors import InputError, quote
from ..evaluation.problem import Problem
from ..evaluation.schedules import checked_genes
from ..model.instance.objectives import names_of
from ..model.warm_start.plan_as_chromosome import carried
from .start import Start


def starting_genes(method: Method, problem: Problem, start: Start) -> np.ndarray | None:
    """Return the given chromosomes and the earlier plans as genes, or None if there are none."""
    genes = []
    for index, item in start.chromosomes:
        if not isinstance(item, tuple | list) or len(item) != 2:
            raise InputError(f"start[{index}]: expected a Schedule or (order, machines), found {quote(item)}")
        try:
            genes.append(checked_genes(method.instance, *item))
        except InputError as error:
            raise InputError(f"start[{index}], {error}") from None
    first_objective = names_of(method.objectives)[0]
    plans = [adapted for plan in start.plans for adapted in carried(method.instance, plan, first_objective)]
    return method.starts(problem, genes, plans) if genes or plans else None
