"""A continuous optimiser drives the evaluator through random keys: pymoo's NSGA-II, as it comes."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import hfesp_jax as hf


class Shop(Problem):
    def __init__(self, instance):
        super().__init__(n_var=len(instance.jobs) * (1 + len(instance.stages)), n_obj=2, xl=0.0, xu=1.0)
        self.instance = instance

    def _evaluate(self, keys, out):
        out["F"] = np.column_stack(hf.evaluate(self.instance, keys))


def solve(instance, population=200, generations=200):
    # With no repeats removed, every generation has one size, and so one compiled program.
    result = minimize(
        Shop(instance), NSGA2(population, eliminate_duplicates=False), ("n_gen", generations), seed=0
    )
    return [hf.decode(instance, keys) for keys in np.atleast_2d(result.X)]


if __name__ == "__main__":
    print(sorted({(plan.makespan, plan.energy) for plan in solve(hf.generate(20, 3, 4))}))
