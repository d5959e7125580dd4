"""Uncertain processing times, in two ways: chromosomes decoded anew, and one plan that is kept."""

import jax
import numpy as np

import hfesp_jax as hf

instance = hf.generate(20, 3, 4)
problem = hf.prepare(instance, decimals=2)  # other times are rounded to hundredths
factors = np.random.default_rng(0).lognormal(0, 0.2, (500, *problem.nominal_times.shape))
scenarios = factors * np.asarray(problem.nominal_times)  # [scenarios, jobs, stages, machines]

result = hf.run(instance, "nsga2", generations=200)
order, machines = result.chromosomes


def makespans_under(times):
    return hf.score(problem.with_times(times), order, machines, as_floats=True).makespan


# Here the shop reacts: whichever job arrives first at a machine goes first.
decoded = jax.jit(jax.vmap(makespans_under))(scenarios)  # [scenarios, plans]

# Here each machine keeps its planned sequence, and nothing starts before its planned time.
plan = result.best("makespan")
replayed = hf.replay(plan, scenarios).makespan

print(f"The planned makespan is {plan.makespan}.")
print(f"Decoded anew it is {decoded[:, 0].mean():.1f} on average, and replayed {replayed.mean():.1f}.")
