"""An algorithm of your own: move a job or change a machine in everyone, and keep the best of old and new."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

import hfesp_jax as hf
from hfesp_jax import toolkit


class State(NamedTuple):
    genes: jax.Array
    scores: hf.Scores
    archive: toolkit.Archive


def init(key, problem, population):
    genes = toolkit.random_genes(key, problem, population)
    scores = toolkit.score_genes(problem, genes)
    return State(genes, scores, toolkit.record(problem, toolkit.empty_archive(problem), genes, scores))


def step(key, state, problem, progress):
    for_order, for_machines = jax.random.split(key)
    reordered = toolkit.insert(for_order, problem, state.genes, 0.5)
    mutants = toolkit.mutate(for_machines, problem, reordered, 0.7)
    scores = toolkit.score_genes(problem, mutants)
    both = jax.tree.map(lambda old, new: jnp.concatenate([old, new]), state[:2], (mutants, scores))
    best = toolkit.elite(problem, both[1], len(mutants))
    return State(
        *jax.tree.map(lambda x: x[best], both), toolkit.record(problem, state.archive, mutants, scores)
    )


mutation_only = hf.Algorithm("mutation only", init, step)

if __name__ == "__main__":
    comparison = hf.compare([hf.generate(20, 3, 4)], [mutation_only, "nsga2"], range(5), evaluations=20_000)
    print(comparison.table("hypervolume"))
