"""Search with three objectives, of which one is your own: the longest time that any job spends in the shop."""

import hfesp_jax as hf


def longest_stay(problem, timetable):
    """Return the objective of one timetable, whose arrays are [jobs, stages] and in ticks.

    This function is compiled, so it may use only what `jax.jit` can trace.
    """
    first_start = timetable.start[:, 0]
    last_end = timetable.end.max(axis=1)
    return (last_end - first_start).max() / problem.ticks_per_time


instance = hf.generate(jobs=20, stages=3, machines=4)
objectives = ("makespan", "energy", hf.Objective("longest stay", longest_stay))
result = hf.run(instance, "nsga2", generations=200, objectives=objectives)

print(f"The front has {len(result.front)} plans.")
for name, least in zip(result.objectives, result.front.min(axis=0), strict=True):
    print(f"The least {name} is {least:g}.")

smoothest = result.best("longest stay")
stay = smoothest.own_objectives["longest stay"]
print(f"The plan in which no job stays longer than {stay:g} has a makespan of {smoothest.makespan}.")
