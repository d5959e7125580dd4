"""Let a continuous optimiser, pymoo's unchanged NSGA-II, drive the evaluator. This needs the `bench` extra.

The optimiser sees a chromosome as random keys, which are numbers from 0 to 1.
"""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import hfesp_jax as hf


class Shop(Problem):
    def __init__(self, instance):
        # Each job has one key for its place in the sequence, and one for its machine at each stage.
        key_count = len(instance.jobs) * (1 + len(instance.stages))
        super().__init__(n_var=key_count, n_obj=2, xl=0.0, xu=1.0)
        self.instance = instance

    def _evaluate(self, keys, out):
        """Score a whole population of keys. pymoo expects the objectives in `out["F"]`, a column for each."""
        scores = hf.evaluate(self.instance, keys)
        out["F"] = np.column_stack([scores.makespan, scores.energy])


def solve(instance, population=200, generations=200):
    """Return the timetables of the front that pymoo finds."""
    # If duplicates are kept, every generation has the same size, and so one compiled program serves them all.
    algorithm = NSGA2(pop_size=population, eliminate_duplicates=False)
    result = minimize(Shop(instance), algorithm, termination=("n_gen", generations), seed=0)
    keys_of_front = np.atleast_2d(result.X)
    return [hf.decode(instance, keys) for keys in keys_of_front]


if __name__ == "__main__":
    plans = solve(hf.generate(jobs=20, stages=3, machines=4))
    points = {(plan.makespan, plan.energy) for plan in plans}
    print("The front's makespans and energies are", sorted(points))
