"""Score a priority rule on a hundred instances of 10 to 20 jobs, in one compiled call."""

import jax
import jax.numpy as jnp

import hfesp_jax as hf

instances = [
    hf.generate(jobs=10 + seed % 11, stages=3, machines=2, seed=seed, due_dates=True, families=4)
    for seed in range(100)
]
# Each array of a stack has a first axis for the instances. The smaller instances are padded to 20 jobs.
stack = hf.prepare(instances, objectives=("tardiness", "energy"))


def tardiness_by(priority, problem):
    """Return one instance's tardiness if its jobs go in ascending `priority`, on their fastest machines."""
    order = jnp.argsort(priority)
    # A time of NaN marks a machine that cannot do the job, so it must never count as the fastest.
    times = jnp.nan_to_num(problem.nominal_times, nan=jnp.inf)  # [jobs, stages, machines]
    fastest = times.argmin(axis=2)
    # A chromosome lists the machines by position in the sequence, and not by job number.
    return hf.score(problem, order, fastest[order], as_floats=True).tardiness


tardiness_of_all = jax.jit(jax.vmap(tardiness_by))
by_due_date = tardiness_of_all(stack.due_date, stack)
by_release = tardiness_of_all(stack.release, stack)
print(f"Mean weighted tardiness: {by_due_date.mean():.0f} by due date, {by_release.mean():.0f} by release.")
