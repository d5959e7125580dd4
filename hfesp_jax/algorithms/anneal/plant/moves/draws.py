"""The random choices that moves share. Each lane has its own."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .....backend import rough
from .....backend.layout import numbered
from .....evaluation.plant.line import SKIPPED
from .....evaluation.plant.rules.energy import Energy, PowerTable
from .....evaluation.plant.rules.setups import Setups, SetupTable
from .....evaluation.plant.shop import Plant
from .....operators import chance
from ...lanes import another
from ..solutions import Genes

_NEAR = 16  # positions
# Shares of the moves: those at any distance, those of several jobs, and those that seek a job's own family.
_FAR_SHARE, _BLOCK_SHARE, _FAMILY_SHARE = 0.4, 0.4, 0.5
_TRIES = 3  # for a far end, a stage or a mode that suits the job
_LOW, _BLOCK, _SIZE, _OTHER_SIZE, _BITS, _FIRST_TRY = range(6)  # random streams


class Window(NamedTuple):
    """The positions of one round. Moves begin before `after`, and end before `reach`."""

    first: Array
    after: Array
    reach: Array
    free_jobs: Array  # the most behind a move whose modes the decoder chooses anew
    last: Array  # nothing is decoded from here on


class Draw(NamedTuple):
    """What a move has to go by. Arrays are `[lanes]`."""

    plant: Plant
    genes: Genes
    arrivals: Array | None  # [operations]
    window: Window
    typical: Array  # a float: the time of an operation
    loyalty: Array
    peak: Array  # the solution's peak power
    low: Array  # two positions
    high: Array
    block: Array  # a number of jobs, at most `high - low`
    stage: Array  # by preference one where the job at `low` has a choice of modes
    mode: Array  # of that job, at that stage
    other_mode: Array
    timed_stage: Array  # by preference any that it visits
    size: Array  # uniform from 0 to 1, as the next
    other_size: Array
    bits: Array  # 31 random ones

    def toss(self, bit: int) -> Array:
        return self.bits >> bit & 1 == 1

    @property
    def operation(self) -> Array:
        """The entry in the genes of the job at `low`, at the `timed_stage`."""
        return self.low * self.plant.line.stages + self.timed_stage


def log_uniform(share: Array, most: Array) -> Array:
    """From 1 to about `most`, as a float."""
    return rough.exp2(share * rough.log2(jnp.maximum(most, 1).astype(jnp.float32)))


def drawn(
    plant: Plant,
    genes: Genes,
    arrivals: Array | None,
    window: Window,
    typical: Array,
    loyalty: Array,
    peak: Array,
    energy_weight: Array,
    seeds: Array,
) -> Draw:
    """`energy_weight` is that of `decoding.Choosing`."""
    random = chance.nth(seeds, numbered(_FIRST_TRY + 3 * _TRIES))
    for_ends, for_stages, for_modes = jnp.split(random[_FIRST_TRY:], 3)
    low = window.first + chance.below(random[_LOW], window.after - window.first)
    high = _far_end(plant, genes, low, window.reach, for_ends)
    block = log_uniform(chance.uniform(random[_BLOCK]), high - low + 1).astype(jnp.int32)
    block = jnp.minimum(jnp.where(_by_chance(random[_BLOCK], _BLOCK_SHARE), block, 1), high - low)
    job = plant.at(genes.jobs, low)
    stage, timed_stage = _stages(plant, job, for_stages)
    mode = plant.at(genes.modes, low * plant.line.stages + stage)
    other_mode = _other_mode(plant, job, stage, mode, energy_weight, for_modes)
    size, other_size = (chance.uniform(random[each]) for each in (_SIZE, _OTHER_SIZE))
    bits = (random[_BITS] >> 1).astype(jnp.int32)
    given = plant, genes, arrivals, window, typical, loyalty, peak
    return Draw(*given, low, high, block, stage, mode, other_mode, timed_stage, size, other_size, bits)


def _by_chance(random: Array, share: float) -> Array:
    """By the low bits, which `chance.uniform` leaves unused."""
    return random & 127 < round(128 * share)


def _far_end(plant: Plant, genes: Genes, low: Array, reach: Array, random: Array) -> Array:
    room = reach - 1 - low
    near = log_uniform(chance.uniform(random), jnp.minimum(room + 1, _NEAR)).astype(jnp.int32)
    distance = jnp.where(_by_chance(random, _FAR_SHARE), 1 + chance.below(random, room), near)
    high, *others = ends = low + jnp.minimum(distance, room)
    if plant.rule(Setups):
        family = plant.table(SetupTable).family
        own, theirs = (plant.at(family, plant.at(genes.jobs, each)) for each in (low, ends[1:]))
        seeks_family = _by_chance(random[0] >> 7, _FAMILY_SHARE)
        for other, their_family in zip(others, theirs, strict=True):
            high = jnp.where(seeks_family & (their_family == own), other, high)
    return high


def _stages(plant: Plant, job: Array, random: Array) -> tuple[Array, Array]:
    """One at which the job has a choice of modes, and one that it visits, as far as the tries find them."""
    line, tries = plant.line, chance.below(random, plant.line.stages)
    visits = plant.at(line.times, job * line.modes + plant.at(line.first_mode, tries)) != SKIPPED
    has_choice = visits & (plant.at(line.mode_count, tries) > 1)
    with_choice = visited = tries[0]
    for number in range(1, _TRIES):
        with_choice = jnp.where(has_choice[number], tries[number], with_choice)
        visited = jnp.where(visits[number], tries[number], visited)
    return with_choice, visited


def _other_mode(
    plant: Plant, job: Array, stage: Array, mode: Array, energy_weight: Array, random: Array
) -> Array:
    """An eligible one, as far as the tries find it. A later try that is cheaper wins half of the time."""
    line, tries = plant.line, _any_other_mode(plant, stage, mode, random)
    modes = plant.at(line.first_mode, stage) + tries
    times = plant.at(line.times, job * line.modes + modes)
    costs = times.astype(jnp.float32)
    if plant.rule(Energy):
        costs *= 1 + energy_weight * plant.at(plant.table(PowerTable).work_surplus, modes).astype(jnp.float32)
    costs = jnp.where(times < 0, jnp.inf, costs)
    best, least = tries[0], costs[0]
    for number in range(1, _TRIES):
        wins = (costs[number] < least) & ((least == jnp.inf) | (random[number] & 2 == 0))
        best, least = jnp.where(wins, tries[number], best), jnp.where(wins, costs[number], least)
    return best


def _any_other_mode(plant: Plant, stage: Array, mode: Array, random: Array) -> Array:
    """With speeds, half of the time it is the same machine at another."""
    modes = plant.at(plant.line.mode_count, stage)
    other = another(random, mode, modes)
    if plant.shape.modes == plant.shape.machines:
        return other
    machines = plant.at(plant.line.machine_count, stage)
    speed = mode + machines * (1 + chance.below(random, plant.layout.quotient(modes, machines) - 1))
    return jnp.where(
        (random & 1 == 0) & (modes > machines), jnp.where(speed >= modes, speed - modes, speed), other
    )
