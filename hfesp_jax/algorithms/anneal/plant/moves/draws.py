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
from .....operators import random_bits
from ...lanes import another
from ..solutions import Genes

_NEAR = 16  # as a rule, a move's two positions are at most so far apart
_FAR_SHARE = 0.4  # the share of moves whose positions may be any distance apart
_BLOCK_SHARE = 0.4  # of those that may move several jobs
_FAMILY_SHARE = 0.5  # of those that seek a job of the same family
_TRIES = 3  # the draws for a second position, a stage or a mode that suits the job
# The purposes of a lane's random numbers. The tries take all from `_FIRST_TRY` on.
_LOW, _BLOCK, _SIZE, _OTHER_SIZE, _BITS, _FIRST_TRY = range(6)


class Window(NamedTuple):
    """The positions of one round. A move begins from `first` on and before `after`, and ends before `reach`."""

    first: Array
    after: Array
    reach: Array
    free_jobs: Array  # the most jobs behind a move whose modes the decoder chooses anew
    last: Array  # nothing is decoded from here on


class Draw(NamedTuple):
    """All that a move has to go by: the current solution, and from `low` on its random choices as `[lanes]`."""

    plant: Plant
    genes: Genes
    arrivals: Array | None  # [operations], in the current solution
    window: Window
    typical: Array  # a float, the ticks of a typical operation
    loyalty: Array  # the most that a move gives to `Choosing.loyalty`
    peak: Array  # the solution's peak power
    low: Array  # the lower of two positions
    high: Array
    block: Array  # a number of jobs, at most `high - low`
    stage: Array  # by preference one where the job at `low` has a choice of modes
    mode: Array  # the present mode of that job at that stage
    other_mode: Array  # another one for it
    timed_stage: Array  # a stage for changes of timing; by preference one that the job visits
    size: Array  # uniform from 0 to 1, as is the next
    other_size: Array
    bits: Array  # 31 random bits, for `toss`

    def toss(self, bit: int) -> Array:
        """Toss a coin in each lane.

        The same `bit` always gives the same toss. The number means nothing else: a move takes different bits
        for choices that are to be independent, and joins tosses with `&` or `|` for other odds than a half.
        """
        return self.bits >> bit & 1 == 1

    @property
    def operation(self) -> Array:
        """The entry in the genes of the job at `low`, at the `timed_stage`."""
        return self.low * self.plant.line.stages + self.timed_stage


def log_uniform(share: Array, most: Array) -> Array:
    """Map a share from 0 to 1 to a float from 1 to about `most`, on a logarithmic scale."""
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
    """Make each lane's random choices from its seed. `energy_weight` is that of `decoding.Choosing`."""
    random = random_bits.nth(seeds, numbered(_FIRST_TRY + 3 * _TRIES))
    for_ends, for_stages, for_modes = jnp.split(random[_FIRST_TRY:], 3)
    low = window.first + random_bits.below(random[_LOW], window.after - window.first)
    high = _far_end(plant, genes, low, window.reach, for_ends)
    block = log_uniform(random_bits.uniform(random[_BLOCK]), high - low + 1).astype(jnp.int32)
    block = jnp.minimum(jnp.where(_by_chance(random[_BLOCK], _BLOCK_SHARE), block, 1), high - low)
    job = plant.at(genes.jobs, low)
    stage, timed_stage = _stages(plant, job, for_stages)
    mode = plant.at(genes.modes, low * plant.line.stages + stage)
    other_mode = _other_mode(plant, job, stage, mode, energy_weight, for_modes)
    size, other_size = (random_bits.uniform(random[stream]) for stream in (_SIZE, _OTHER_SIZE))
    bits = (random[_BITS] >> 1).astype(jnp.int32)
    given = plant, genes, arrivals, window, typical, loyalty, peak
    return Draw(*given, low, high, block, stage, mode, other_mode, timed_stage, size, other_size, bits)


def _by_chance(random: Array, share: float) -> Array:
    """Return True in that share of the lanes, by the low bits, which `random_bits.uniform` leaves unused."""
    return random & 127 < round(128 * share)


def _far_end(plant: Plant, genes: Genes, low: Array, reach: Array, random: Array) -> Array:
    """Draw a move's higher position. With set-ups, it often seeks a job of the same family as at `low`."""
    most_distance = reach - 1 - low
    near = log_uniform(random_bits.uniform(random), jnp.minimum(most_distance + 1, _NEAR)).astype(jnp.int32)
    distance = jnp.where(_by_chance(random, _FAR_SHARE), 1 + random_bits.below(random, most_distance), near)
    ends = low + jnp.minimum(distance, most_distance)
    high: Array
    high, *others = ends
    if plant.rule(Setups):
        family = plant.table(SetupTable).family
        low_family, other_families = (
            plant.at(family, plant.at(genes.jobs, positions)) for positions in (low, ends[1:])
        )
        seeks_family = _by_chance(random[0] >> 7, _FAMILY_SHARE)
        for other, other_family in zip(others, other_families, strict=True):
            high = jnp.where(seeks_family & (other_family == low_family), other, high)
    return high


def _stages(plant: Plant, job: Array, random: Array) -> tuple[Array, Array]:
    """Draw a stage at which the job has a choice of modes, and one that it visits, if the tries find them."""
    line, tries = plant.line, random_bits.below(random, plant.line.stages)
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
    """Draw another eligible mode, if the tries find one. A later try that is cheaper wins half of the time."""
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
    """Draw any other mode of the stage. With speeds, half of the time it is the same machine at another."""
    modes = plant.at(plant.line.mode_count, stage)
    other = another(random, mode, modes)
    if plant.shape.modes == plant.shape.machines:
        return other
    machines = plant.at(plant.line.machine_count, stage)
    speed = mode + machines * (1 + random_bits.below(random, plant.layout.quotient(modes, machines) - 1))
    changes_speed = (random & 1 == 0) & (modes > machines)
    return jnp.where(changes_speed, jnp.where(speed >= modes, speed - modes, speed), other)
