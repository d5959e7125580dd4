"""An algorithm of your own: mutate every individual, and keep the best of the parents and the mutants."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

import hfesp_jax as hf
from hfesp_jax import toolkit

MOVE_A_JOB = 0.5  # the probability that a mutant has one job at another position
CHANGE_A_MACHINE = 0.7  # the probability that it has one operation on another machine


class State(NamedTuple):
    genes: jax.Array
    scores: hf.Scores
    archive: toolkit.Archive


def init(key, problem, population):
    genes = toolkit.random_genes(key, problem, population)
    scores = toolkit.score_genes(problem, genes)
    archive = toolkit.record(problem, toolkit.empty_archive(problem), genes, scores)
    return State(genes, scores, archive)


def step(key, state, problem, progress):
    order_key, machine_key = jax.random.split(key)
    reordered = toolkit.insert(order_key, problem, state.genes, MOVE_A_JOB)
    mutants = toolkit.mutate(machine_key, problem, reordered, CHANGE_A_MACHINE)
    mutant_scores = toolkit.score_genes(problem, mutants)
    archive = toolkit.record(problem, state.archive, mutants, mutant_scores)

    # Scores are a pytree with an array for each objective, so they are joined and indexed array by array.
    all_genes = jnp.concatenate([state.genes, mutants])
    all_scores = jax.tree.map(lambda old, new: jnp.concatenate([old, new]), state.scores, mutant_scores)
    survivors = toolkit.elite(problem, all_scores, count=len(state.genes))
    surviving_scores = jax.tree.map(lambda objective: objective[survivors], all_scores)
    return State(all_genes[survivors], surviving_scores, archive)


mutation_only = hf.Algorithm("mutation only", init, step)

if __name__ == "__main__":
    instance = hf.generate(jobs=20, stages=3, machines=4)
    comparison = hf.compare([instance], [mutation_only, "nsga2"], seeds=range(5), evaluations=20_000)
    print(comparison.table("hypervolume"))
