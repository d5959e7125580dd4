"""Use a whole population's timetables: how long do jobs block their machines, and does that cost makespan?"""

import numpy as np

import hfesp_jax as hf

# By the paper's recipe the second stage has no buffer after it, so a finished job can block its machine there.
instance = hf.generate(jobs=20, stages=3, machines=4)
problem = hf.prepare(instance)
order, machines = hf.random_chromosomes(instance, count=1000)

# Each array is [population, jobs, stages]. Its times are in ticks, so they are divided to get the usual unit.
timetables = hf.timetables(problem, order, machines)
blocked = (timetables.leave - timetables.end).sum(axis=(1, 2)) / problem.ticks_per_time
makespan = timetables.end.max(axis=(1, 2)) / problem.ticks_per_time
correlation = np.corrcoef(blocked, makespan)[0, 1]

print(f"Jobs block machines for {blocked.min():.0f} to {blocked.max():.0f} units of time.")
print(f"The correlation with the makespan is {correlation:.2f}.")
