"""Three objectives, of which one is your own: the longest time that any job spends in the shop."""

import hfesp_jax as hf


def longest_stay(problem, timetable):
    """It gets one timetable, whose arrays are [jobs, stages]. It is compiled, so write it in jax.numpy."""
    stays = timetable.end.max(axis=1) - timetable.start[:, 0]
    return stays.max() / problem.ticks_per_time


objectives = "makespan", "energy", hf.Objective("longest stay", longest_stay)
result = hf.run(hf.generate(20, 3, 4), "nsga2", generations=200, objectives=objectives)

print(f"{len(result.front)} plans, with {result.objectives} from {result.front.min(axis=0)}.")
smoothest = result.best("longest stay")
print(f"The smoothest has a makespan of {smoothest.makespan}, and {smoothest.own_objectives}.")
