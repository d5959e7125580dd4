"""The operators that make and change chromosomes: the start, crossover, mutation and IMOMA's neighbourhoods.

Each result must be a valid chromosome, and must differ from its parent as the operator's definition says.
"""

import jax
import numpy as np
from scipy import stats

import hfesp_jax as hf
from hfesp_jax.evaluation.genes import pack, unpack
from hfesp_jax.evaluation.scoring import score_with_load
from hfesp_jax.operators import neighbourhoods, random_bits
from hfesp_jax.operators.crossover import Crossings, crossover, exchange_ranges
from hfesp_jax.operators.initial import TENT_PEAK, random_genes, tent
from hfesp_jax.operators.mutation import mutate
from tests.helpers import simulated, small

KEY = np.array([1, 2], np.uint32)
SIZE, JOBS, STAGES = 600, 12, 8  # of the fixture `population`

initial_genes = jax.jit(random_genes, static_argnames=("population", "chaotic"))


def as_sequences(order, machines):
    """Each individual as a list that has, for each position, the pair of a job and its machines."""
    return [
        list(zip(jobs, choices, strict=True))
        for jobs, choices in zip(order.tolist(), machines.tolist(), strict=True)
    ]


def test_an_initial_population_is_valid_and_its_orders_are_uniform(population):
    order, _ = population.unpack_valid(initial_genes(KEY, population.problem, SIZE, chaotic=SIZE // 2))
    assert stats.chisquare(np.bincount(order[:, 0])).pvalue > 0.001
    assert len(np.unique(order, axis=0)) == SIZE


def test_machines_from_the_tent_map_follow_it_and_are_still_uniform_at_the_last_positions():
    problem = hf.prepare(hf.generate(200, 2, 4))  # 200 jobs, and two stages of four machines
    _, machines = unpack(problem.shape, np.asarray(initial_genes(jax.random.key(0), problem, 400, chaotic=200)))
    chaotic, uniform = machines[:200], machines[200:]
    for half in chaotic, uniform:
        last_choices = half[:, -50:].ravel()
        np.testing.assert_allclose(np.bincount(last_choices) / len(last_choices), 0.25, atol=0.02)

    def share_of_last_machine_after_first(half):
        first_stage, second_stage = half[..., 0], half[..., 1]
        return (second_stage[first_stage == 0] == 3).mean()

    # The map takes the lowest quarter into the lower half; uniform draws do no such thing.
    assert share_of_last_machine_after_first(chaotic) == 0
    assert share_of_last_machine_after_first(uniform) > 0.2


def test_the_tent_map_takes_a_fresh_number_only_where_it_would_stick():
    assert tent(np.float32([0, 1, TENT_PEAK]), fresh=0.25).tolist() == [0.25] * 3
    np.testing.assert_allclose(tent(np.float32([0.2, 0.8]), fresh=0.25), [0.2 / 0.499, 0.2 / 0.501], rtol=1e-5)


def plain_pmx(parent, mate, low, high):
    """Partially mapped crossover (PMX): the child takes the positions from `low` to `high` from the mate."""
    position_in_mate = {mate[position][0]: position for position in range(low, high + 1)}
    child = []
    for position, (job, machines) in enumerate(parent):
        if low <= position <= high:
            child.append(mate[position])
            continue
        while job in position_in_mate:  # the job has come in already, so take the one that it displaced
            job, machines = parent[position_in_mate[job]]
        child.append((job, machines))
    return child


def test_crossover_is_pmx(population):
    random = np.random.default_rng(0)
    parents, mates = random.integers(SIZE, size=(2, SIZE), dtype=np.int32)
    lows, highs = np.sort(random.integers(JOBS, size=(2, SIZE), dtype=np.int32), axis=0)
    crossings = Crossings(parents, mates, lows, highs)
    children = jax.jit(exchange_ranges)(population.problem, population.genes, crossings)
    sequences = as_sequences(population.order, population.machines)
    assert as_sequences(*population.unpack_valid(children)) == [
        plain_pmx(sequences[parent], sequences[mate], low, high)
        for parent, mate, low, high in zip(parents, mates, lows, highs, strict=True)
    ]


def test_couples_cross_together_at_the_given_rate(population):
    parents = np.arange(SIZE - 1, dtype=np.int32)  # an odd number, so that the last has no partner
    for probability in 0.0, 0.6, 1.0:
        children = jax.jit(crossover)(KEY, population.problem, population.genes, parents, probability)
        population.unpack_valid(children)
        is_changed = (np.asarray(children) != population.genes[parents]).any(axis=(1, 2))
        assert (is_changed[:-1:2] == is_changed[1::2]).all()
        assert abs(is_changed.mean() - probability) < 0.09


def test_mutation_moves_one_operation_to_another_machine_at_the_given_rate(population):
    for probability in 0.0, 0.3, 1.0:
        mutants = jax.jit(mutate)(KEY, population.problem, population.genes, probability)
        order, machines = population.unpack_valid(mutants)
        is_changed = machines != population.machines
        assert (order == population.order).all()
        assert is_changed.sum(axis=(1, 2)).max() <= 1
        assert abs(is_changed.sum() / SIZE - probability) < 0.06
    # When every individual mutates, nearly every position and stage is hit in one of them.
    assert is_changed.any(axis=0).sum() > 0.9 * JOBS * STAGES


@jax.jit
def neighbours_of(problem, genes, kinds, busiest, seeds):
    def of_a_tile(problem, tile):
        genes, kinds, busiest, seeds = tile
        return neighbourhoods.neighbours(problem, genes.T, kinds, busiest, seeds).T

    return problem.layout.map_tiles(of_a_tile, problem, (genes, kinds, busiest, seeds))


def moved(population, kind):
    """Each individual after one move: `order`, `machines`, and which operations were on its busiest machine.

    The machine that is named as the busiest is simply that of position 5, at each stage in turn.
    """
    individuals = np.arange(SIZE)
    stage = individuals % STAGES
    machine = population.machines[individuals, 5, stage]
    first_machines = np.array(population.problem.shape.offsets)
    busiest = (first_machines[stage] + machine).astype(np.int32)
    kinds, seeds = np.full(SIZE, kind, np.int32), random_bits.bits(KEY, SIZE)
    neighbours = neighbours_of(population.problem, population.genes, kinds, busiest, seeds)
    order, machines = population.unpack_valid(neighbours)
    is_at_its_stage = np.arange(STAGES) == stage[:, None, None]
    return order, machines, is_at_its_stage & (population.machines == machine[:, None, None])


def test_insert_puts_a_job_before_another(population):
    def insertions(sequence):
        for source, gene in enumerate(sequence):
            rest = sequence[:source] + sequence[source + 1 :]
            yield from ([*rest[:target], gene, *rest[target:]] for target in range(len(rest)))

    order, machines, _ = moved(population, neighbourhoods.INSERT)
    old_sequences = as_sequences(population.order, population.machines)
    pairs = list(zip(old_sequences, as_sequences(order, machines), strict=True))
    assert all(new in insertions(old) for old, new in pairs)
    # One move in 12 puts a job before the one that follows it anyway.
    assert sum(old != new for old, new in pairs) > 500


def test_reverse_reverses_a_range_of_positions(population):
    order, machines, _ = moved(population, neighbourhoods.REVERSE)
    old_sequences = as_sequences(population.order, population.machines)
    for old, new in zip(old_sequences, as_sequences(order, machines), strict=True):
        low, *_, high = [position for position in range(JOBS) if old[position] != new[position]]
        assert new[low : high + 1] == old[low : high + 1][::-1]


def test_relieve_moves_one_job_off_the_busiest_machine(population):
    order, machines, is_on_busiest = moved(population, neighbourhoods.RELIEVE)
    is_changed = machines != population.machines
    assert (order == population.order).all()
    assert not (is_changed & ~is_on_busiest).any()
    assert is_changed.sum(axis=(1, 2)).max() == 1
    assert is_changed.sum() > 0.95 * SIZE  # a job may have no other eligible machine


def test_redraw_changes_machines_only_between_two_jobs_of_the_busiest_machine(population):
    order, machines, is_on_busiest = moved(population, neighbourhoods.REDRAW)
    is_changed = machines != population.machines
    from_its_first_job = np.maximum.accumulate(is_on_busiest, axis=1)
    up_to_its_last_job = np.maximum.accumulate(is_on_busiest[:, ::-1], axis=1)[:, ::-1]
    assert (order == population.order).all()
    assert not (is_changed & ~(from_its_first_job & up_to_its_last_job)).any()
    assert (is_changed & ~is_on_busiest).sum() > SIZE  # the jobs in between are drawn again too


def energy_of(machine, schedule):
    operations = [operation for operation in schedule.operations if operation.machine == machine.name]
    if not operations:
        return 0
    busy = sum(operation.end - operation.start for operation in operations)
    span = max(operation.end for operation in operations) - min(operation.start for operation in operations)
    return busy * machine.processing_power + (span - busy) * machine.idle_power


def test_the_busiest_machine_is_the_one_that_uses_most_energy():
    instance = small()
    problem = hf.prepare(instance)
    order, machines = hf.random_chromosomes(instance, 30)
    _, busiest = score_with_load(problem, pack(problem.shape, order, machines))
    all_machines = [machine for stage in instance.stages for machine in stage.machines]
    assert busiest.tolist() == [
        np.argmax([energy_of(machine, schedule) for machine in all_machines])
        for schedule in simulated(instance, order, machines)
    ]
