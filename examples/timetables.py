"""Timetables for a whole population: how long do jobs block their machines, and does it cost makespan?"""

import numpy as np

import hfesp_jax as hf

instance = hf.generate(20, 3, 4)  # its second stage blocks
problem = hf.prepare(instance)
order, machines = hf.random_chromosomes(instance, 1000)

plans = hf.timetables(problem, order, machines)  # each array is [population, jobs, stages], in ticks
blocked = (plans.leave - plans.end).sum(axis=(1, 2)) / problem.ticks_per_time
makespan = plans.end.max(axis=(1, 2)) / problem.ticks_per_time

print(f"Jobs block machines for {blocked.min():.0f} to {blocked.max():.0f} units of time.")
print(f"The correlation with the makespan is {np.corrcoef(blocked, makespan)[0, 1]:.2f}.")
