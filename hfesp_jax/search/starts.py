"""Users' starting solutions, as an algorithm takes them."""

import numpy as np

from ..algorithms.method import Method
from ..errors import InputError, quote
from ..evaluation.problem import Problem
from ..evaluation.schedules import checked_genes
from ..model.carrying import carried
from ..model.objectives import names_of
from .plans import Start


def starting_genes(method: Method, problem: Problem, start: Start) -> np.ndarray | None:
    genes = []
    for index, item in start.chromosomes:
        if not isinstance(item, tuple | list) or len(item) != 2:
            raise InputError(f"start[{index}]: expected a Schedule or (order, machines), found {quote(item)}")
        try:
            genes.append(checked_genes(method.instance, *item))
        except InputError as error:
            raise InputError(f"start[{index}], {error}") from None
    plans = [
        each for plan in start.plans for each in carried(method.instance, plan, names_of(method.objectives)[0])
    ]
    return method.starts(problem, genes, plans) if genes or plans else None
