"""One compiled call scores a rule on a hundred instances, whose numbers of jobs differ."""

import jax
import jax.numpy as jnp

import hfesp_jax as hf

instances = [hf.generate(10 + seed % 11, 3, 2, seed, due_dates=True, families=4) for seed in range(100)]
stack = hf.prepare(instances, objectives=("tardiness", "energy"))


def tardiness_by(priority, problem):
    """Jobs go in the order of their `priority`, each on its fastest machines."""
    order = jnp.argsort(priority)
    fastest = jnp.nan_to_num(problem.nominal_times, nan=jnp.inf).argmin(axis=2)
    return hf.score(problem, order, fastest[order], as_floats=True).tardiness


tardiness = jax.jit(jax.vmap(tardiness_by))
by_due_date, by_release = tardiness(stack.due_date, stack), tardiness(stack.release, stack)
print(f"Mean weighted tardiness: {by_due_date.mean():.0f} by due date, {by_release.mean():.0f} by release.")
