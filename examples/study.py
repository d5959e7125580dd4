"""A small study: compare NSGA-II and IMOMA on three objectives, and then try a plan under uncertain times."""

import numpy as np

import hfesp_jax as hf

EVALUATIONS = 20_100  # IMOMA makes this many in the paper's 100 generations.
SCENARIOS = 1000


def blocked_time(problem, timetable):
    """Return how long finished jobs stay on their machines, in all, in one timetable."""
    return (timetable.leave - timetable.end).sum() / problem.ticks_per_time


objectives = ("makespan", "energy", hf.Objective("blocked time", blocked_time))
instances = {f"shop {seed}": hf.generate(jobs=20, stages=3, machines=4, seed=seed) for seed in range(3)}

# Each algorithm runs on each instance with eight seeds, and a rank-sum test says whether they differ.
comparison = hf.compare(
    instances, ["nsga2", "imoma"], seeds=range(8), evaluations=EVALUATIONS, objectives=objectives
)
statistics = comparison.statistics("normalised_hypervolume")
print(statistics, statistics.latex(), sep="\n\n")

# The knee of a front is a compromise between its objectives. How late does it end if the times are off?
for name, instance in instances.items():
    plan = hf.run(instance, "nsga2", evaluations=EVALUATIONS, objectives=objectives).best("knee")
    nominal_times = np.asarray(hf.prepare(instance).nominal_times)
    factors = np.random.default_rng(0).lognormal(mean=0, sigma=0.2, size=(SCENARIOS, *nominal_times.shape))
    makespans = hf.replay(plan, factors * nominal_times).makespan
    safe_end = np.quantile(makespans, 0.95)
    print(f"{name}: NSGA-II's knee ends at {plan.makespan}, and by {safe_end:.1f} in 95% of the scenarios.")
