"""Study uncertain processing times in two ways: decode chromosomes anew, or keep to one fixed plan."""

import jax
import numpy as np

import hfesp_jax as hf

SCENARIOS = 500

instance = hf.generate(jobs=20, stages=3, machines=4)
# The instance's own times are whole numbers. With `decimals=2`, those of a scenario are kept to hundredths.
problem = hf.prepare(instance, decimals=2)

# In each scenario, every processing time is off by a factor of its own, typically by a fifth.
nominal_times = np.asarray(problem.nominal_times)
factors = np.random.default_rng(0).lognormal(mean=0, sigma=0.2, size=(SCENARIOS, *nominal_times.shape))
scenarios = factors * nominal_times  # [scenarios, jobs, stages, machines]

result = hf.run(instance, "nsga2", generations=200)
order, machines = result.chromosomes
plan = result.best("makespan")


def makespans_under(times):
    """Return the makespan of each of the front's chromosomes under one scenario's times."""
    return hf.score(problem.with_times(times), order, machines, as_floats=True).makespan


# Here the shop reacts: whichever job arrives first at a machine goes first.
all_decoded = jax.jit(jax.vmap(makespans_under))(scenarios)  # [scenarios, plans]
decoded = all_decoded[:, 0]  # The front is sorted by makespan, so its first chromosome is that of `plan`.

# Here each machine keeps its planned sequence, and nothing starts before its planned time.
replayed = hf.replay(plan, scenarios).makespan

print(f"The planned makespan is {plan.makespan}.")
print(f"Decoded anew it is {decoded.mean():.1f} on average, and replayed {replayed.mean():.1f}.")
