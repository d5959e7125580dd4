"""The operators that make and change chromosomes."""

import jax
import numpy as np
from scipy import stats

import hfesp_jax as hf
from hfesp_jax.evaluation.genes import unpack
from hfesp_jax.evaluation.scoring import score_with_load
from hfesp_jax.operators import neighbourhoods, random_bits
from hfesp_jax.operators.crossover import Crossings, crossover, exchange_ranges
from hfesp_jax.operators.initial import TENT_PEAK, random_genes, tent
from hfesp_jax.operators.mutation import mutate
from tests.helpers import small


def test_a_start_is_valid_and_its_orders_are_uniform(given):
    order, _ = given.valid(jax.jit(random_genes, static_argnums=(2, 3))(given.key, given.problem, 600, 300))
    assert stats.chisquare(np.bincount(order[:, 0])).pvalue > 0.001
    assert len(np.unique(order, axis=0)) == 600


def test_the_tent_map_is_chaotic_and_uniform_to_the_last_position():
    problem = hf.prepare(hf.generate(200, 2, 4))
    genes = jax.jit(random_genes, static_argnums=(2, 3))(jax.random.key(0), problem, 400, 200)
    machines = unpack(problem.shape, np.asarray(genes))[1]
    for half in machines[:200], machines[200:]:
        np.testing.assert_allclose(np.bincount(half[:, -50:].ravel()) / 20_000, 0.25, atol=0.02)
    # The map takes the lowest quarter into the lower half; uniform draws do no such thing.
    after_zero = [half[..., 1][half[..., 0] == 0] for half in (machines[:200], machines[200:])]
    assert (after_zero[0] == 3).sum() == 0
    assert (after_zero[1] == 3).mean() > 0.2


def test_the_tent_map_leaves_its_fixed_points():
    assert tent(np.float32([0, 1, TENT_PEAK]), 0.25).tolist() == [0.25] * 3
    np.testing.assert_allclose(tent(np.float32([0.2, 0.8]), 0.25), [0.2 / 0.499, 0.2 / 0.501], rtol=1e-5)


def plain_pmx(parent, mate, low, high):
    """Partially mapped crossover on lists, whose entries are (job, machines)."""
    incoming = {mate[position][0]: position for position in range(low, high + 1)}
    child = []
    for position, gene in enumerate(parent):
        while not low <= position <= high and gene[0] in incoming:
            gene = parent[incoming[gene[0]]]
        child.append(mate[position] if low <= position <= high else gene)
    return child


def as_lists(order, machines):
    return [list(zip(*each, strict=True)) for each in zip(order.tolist(), machines.tolist(), strict=True)]


def test_crossover_repairs_as_pmx(given):
    random = np.random.default_rng(0)
    parent, mate = random.integers(600, size=(2, 600), dtype=np.int32)
    low, high = np.sort(random.integers(12, size=(2, 600), dtype=np.int32), axis=0)
    children = as_lists(
        *given.valid(jax.jit(exchange_ranges)(given.problem, given.genes, Crossings(parent, mate, low, high)))
    )
    parents = as_lists(given.order, given.machines)
    assert children == [
        plain_pmx(parents[a], parents[b], *cuts) for a, b, *cuts in zip(parent, mate, low, high, strict=True)
    ]


def test_couples_cross_together_at_the_given_rate(given):
    cross = jax.jit(crossover)
    for probability in 0.0, 0.6, 1.0:
        children = cross(given.key, given.problem, given.genes, np.arange(599, dtype=np.int32), probability)
        given.valid(children)
        changed = (np.asarray(children) != given.genes[:599]).any(axis=(1, 2))
        assert (changed[:-1:2] == changed[1::2]).all()
        assert abs(changed.mean() - probability) < 0.09


def test_mutation_moves_one_operation(given):
    for probability in 0.0, 0.3, 1.0:
        order, machines = given.valid(jax.jit(mutate)(given.key, given.problem, given.genes, probability))
        changes = machines != given.machines
        assert (order == given.order).all()
        assert changes.sum(axis=(1, 2)).max() <= 1
        assert abs(changes.sum() / 600 - probability) < 0.06
    assert changes.any(axis=0).sum() > 0.9 * 12 * 8


@jax.jit
def neighbours_of(problem, moves):
    def tile(problem, moves):
        return neighbourhoods.neighbours(problem, moves[0].T, *moves[1:]).T

    return problem.layout.map_tiles(tile, problem, moves)


def moved(given, kind):
    """The neighbours, and a mask of the operations on each individual's "busiest" machine."""
    stage = np.arange(600) % 8
    machine = given.machines[np.arange(600), 5, stage]
    busiest = (np.array(given.problem.shape.offsets)[stage] + machine).astype(np.int32)
    moves = given.genes, np.full(600, kind, np.int32), busiest, random_bits.bits(given.key, 600)
    genes = neighbours_of(given.problem, moves)
    return *given.valid(genes), (given.machines == machine[:, None, None]) & (
        np.arange(8) == stage[:, None, None]
    )


def test_n1_puts_a_job_before_another(given):
    def insertions(rows):
        for a, row in enumerate(rows):
            rest = rows[:a] + rows[a + 1 :]
            yield from ([*rest[:b], row, *rest[b:]] for b in range(len(rest)))

    pairs = list(
        zip(
            as_lists(given.order, given.machines),
            as_lists(*moved(given, neighbourhoods.INSERT)[:2]),
            strict=True,
        )
    )
    assert all(new in insertions(old) for old, new in pairs)
    assert sum(old != new for old, new in pairs) > 500


def test_n2_reverses_a_range(given):
    order, machines, _ = moved(given, neighbourhoods.REVERSE)
    for old, new in zip(as_lists(given.order, given.machines), as_lists(order, machines), strict=True):
        low, *_, high = [row for row in range(12) if old[row] != new[row]]
        assert new[low : high + 1] == old[low : high + 1][::-1]


def test_n3_moves_one_job_off_the_machine(given):
    order, machines, on_busiest = moved(given, neighbourhoods.RELIEVE)
    changes = machines != given.machines
    assert (order == given.order).all()
    assert not (changes & ~on_busiest).any()
    assert changes.sum(axis=(1, 2)).max() == 1
    assert changes.sum() > 570


def test_n4_redraws_between_two_jobs_of_the_machine(given):
    order, machines, on_busiest = moved(given, neighbourhoods.REDRAW)
    changes = machines != given.machines
    within = np.maximum.accumulate(on_busiest, 1) & np.maximum.accumulate(on_busiest[:, ::-1], 1)[:, ::-1]
    assert (order == given.order).all()
    assert not (changes & ~within).any()
    assert (changes & ~on_busiest).sum() > 600


def test_the_busiest_machine_uses_most_energy():
    from hfesp_jax.evaluation.genes import pack
    from hfesp_jax.model.simulation.simulation import simulate

    instance = small()
    problem, (order, machines) = hf.prepare(instance), hf.random_chromosomes(instance, 30)
    busiest = score_with_load(problem, pack(problem.shape, order, machines))[1]
    for index, busiest_machine in enumerate(busiest.tolist()):
        visits, energies = simulate(instance, order[index], machines[index]).operations, []
        for machine in (machine for stage in instance.stages for machine in stage.machines):
            on_machine = [visit for visit in visits if visit.machine == machine.name]
            busy = sum(visit.end - visit.start for visit in on_machine)
            span = max((v.end for v in on_machine), default=0) - min((v.start for v in on_machine), default=0)
            energies.append(busy * machine.processing_power + (span - busy) * machine.idle_power)
        assert busiest_machine == np.argmax(energies)
