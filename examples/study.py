"""A small study: NSGA-II and IMOMA on three objectives, with tests, as planned and under noise."""

import numpy as np

import hfesp_jax as hf


def blocked_time(problem, timetable):
    return (timetable.leave - timetable.end).sum() / problem.ticks_per_time


objectives = "makespan", "energy", hf.Objective("blocked time", blocked_time)
instances = {f"shop {seed}": hf.generate(20, 3, 4, seed) for seed in range(3)}
comparison = hf.compare(instances, ["nsga2", "imoma"], range(8), evaluations=20_100, objectives=objectives)
statistics = comparison.statistics("normalised_hypervolume")
print(statistics, statistics.latex(), sep="\n\n")

for name, instance in instances.items():
    plan = hf.run(instance, "nsga2", evaluations=20_100, objectives=objectives).best("knee")
    times = np.asarray(hf.prepare(instance).nominal_times)
    scenarios = times * np.random.default_rng(0).lognormal(0, 0.2, (1000, *times.shape))
    worst = np.quantile(hf.replay(plan, scenarios).makespan, 0.95)
    print(f"{name}: NSGA-II's knee ends at {plan.makespan}, and by {worst:.1f} in 95% of the scenarios.")
