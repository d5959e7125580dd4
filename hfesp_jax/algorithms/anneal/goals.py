"""What each chain minimises during a cycle of cooling in the paper's shop, and how hot it runs.

In one job order the chains first minimise weighted sums (`by_weight`), and then aim at deadlines along the
front that they have found (`filling`), or at the user's (`steered`). In operation order they always aim at
deadlines (`by_deadline`). A *place* along the front is 0 at its fastest end and 1 at its most frugal.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ...bounds.relaxation import Prices
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...operators import random_bits
from ...pareto.archive import Archive
from .chain import Scalarisation, Values
from .parts import Parts


class Heat(NamedTuple):
    """A cycle's first and last temperatures, as shares of what a typical operation costs."""

    hot: float | Array
    cold: float


# Constants of `by_weight`. Weights of the makespan are in units of `Prices.rate`.
_STEEPEST = 3  # the weight at the fast end of the front
_FLATTEST = 0.01  # the weight at the frugal end
# The first chain may aim so far beyond the fast end, as a share of the front, since the last tick of makespan
# can cost much energy.
_PAST_THE_END = 0.25
_TIME_IN_COST = 0.12  # how much an operation's weighted time adds to its cost, beside its energy
_WITH_ENERGY = Heat(0.35, 0.1)
_WITHOUT_ENERGY = Heat(0.2, 0.03)
_DISPATCHING = Heat(0.07, 0.003)
_INSERTING = Heat(0.04, 0.014)
_FRUGAL_HEAT = 1.7  # a factor at the frugal end, where a chain must melt the order to bunch each machine's jobs
# Factors on the heat of later cycles. The first must not melt its start, but later ones should forget theirs.
_LATER_CYCLES = Heat(2, 0.6)
# With more jobs than these, the temperatures fall with the number of jobs to that power.
_JOBS_AT_FULL_HEAT = 200
_COOLING_POWER = 0.3
_SUMS_WAIT_FROM = 0.3  # the phase from which machines may be woken late
_LISTS_FROM = 0.55  # on identical machines, the phase from which each stage has its own list
# The relaxation prices its bottleneck alone, but blocking makes every stage's time dear. This share of the
# prices is therefore spread over all stages.
_PRICE_SPREAD = 0.3

# Constants of `filling` and `steered`.
_AT_FAST_END = 0.15  # the shares of the chains that try to push each end of the front out
_AT_FRUGAL_END = 0.1
CLOSING = 0.75  # from this share of the time on, the ends rest: moving them would open new holes
# A gap that is wider than this share of the front in both objectives is a hole. The excess draws so many times
# more chains than the same length elsewhere.
_SMALL_STEP = 0.03
_HOLE_PULL = 8
_SLOPE_REACH = 0.15  # the front's slope is measured over this share of its length, on each side
_DOUBLING_DELAY = 0.02  # a delay of this share of the front's width doubles the weight
_FILLING = Heat(0.25, 0.07)
# Factors on that heat: at the end of the budget, the least that chance may choose, and the most that is left
# at the end of a cycle.
_LAST_FILLING = 0.2
_COOLEST_FILLING = 0.6
_COOLING = 0.6
_FROM_LATER = 0.5  # the share of chains that start from the point after their deadline
_STEERING = 0.3  # the most doublings of a chain's weight in a generation, towards a user's deadline

# Constants of `by_deadline`.
_RACING = 0.25  # the share of chains that try to beat the fastest solution
_FAST_END_BIAS = 1.5  # an exponent that gives more chains to the fast end, which is the harder one
_LEAD = 0.25  # in typical operations: the most that a racing chain aims ahead, and the least delay that counts
_RACING_WEIGHT = 20  # in units of `Prices.rate`, as is the least weight of the other chains
_LEAST_WEIGHT = 0.3
_WEIGHT_RANGE = 4  # chance spreads those two weights over a range of this ratio
_PENALTY = 2  # being late costs this many times what any known solution saves by it
_RACING_HEAT = Heat(0.15, 0.05)
# The other chains' temperatures are the sum of a share of an operation's energy and one of its weighted time.
_ENERGY_HEAT = Heat(0.15, 0.02)
_DELAY_HEAT = Heat(0.07, 0.015)
_WAITS_FROM = 0.8  # the phase from which machines may be woken late
_RESUMING = 0.5  # the share of cycles that start from the archive


class Goals(NamedTuple):
    """The goals of a cycle, with an entry for each chain. Checkpoints store them by these field names."""

    weight: Array  # of a tick past the deadline, against energy
    deadline: Array
    lead: Array  # see `Scalarisation`
    hot: Array
    cold: Array
    waits_from: Array  # the phase from which waiting is tried; it uses up the slack that other moves need
    resumes: Array  # whether it starts from the archive's best point for this goal, and not where it stands


def weights_at(parts: Parts, prices: Prices, places: Values) -> Values:
    """Return the weights of the makespan at these places. They fall geometrically along the front."""
    weights: Values = prices.rate * _STEEPEST * (_FLATTEST / _STEEPEST) ** (places * parts.energy)
    return weights


def by_weight(
    parts: Parts, key: Array, problem: Problem, prices: Prices, archive: Archive, chains: int, is_first: Array
) -> Goals:
    """Return weighted sums, spread along the front: evenly in the first cycle, and with jitter after it."""
    numbers = jnp.arange(chains, dtype=jnp.float32)
    jitter = random_bits.uniform(random_bits.bits(key, chains)) - 0.5
    places = jnp.clip((numbers + jitter * ~is_first) / max(chains - 1, 0.5), 0, 1)
    places = jnp.where((numbers == 0) & ~is_first, (2 * jitter - 1) * _PAST_THE_END, places)
    weight = weights_at(parts, prices, places)
    if parts.energy:
        # A long line has too few moves for each job to settle again from a great heat.
        cooler = jnp.minimum(_JOBS_AT_FULL_HEAT / jnp.float32(problem.jobs), 1) ** _COOLING_POWER
        scale = _cost_of_operation(prices, weight) * cooler
        heat = Heat(_WITH_ENERGY.hot * _FRUGAL_HEAT**places, _WITH_ENERGY.cold)
    else:
        scale = weight * prices.time
        heat = _heat_without_energy(parts)
    hot, cold = (
        scale * share * jnp.where(is_first, 1, later) for share, later in zip(heat, _LATER_CYCLES, strict=True)
    )
    zeros = jnp.zeros(chains, archive.makespan.dtype)
    waits_from = jnp.full_like(weight, _LISTS_FROM if parts.dispatch else _SUMS_WAIT_FROM)
    return Goals(weight, zeros, zeros, hot, cold, waits_from, jnp.zeros(chains, bool))


def _heat_without_energy(parts: Parts) -> Heat:
    """Return the heat that suits the search in use, where the makespan is the only objective."""
    if parts.dispatch:
        return _DISPATCHING
    return _INSERTING if parts.insertion else _WITHOUT_ENERGY


def filling(key: Array, prices: Prices, archive: Archive, chains: int, spent: Array) -> Goals:
    """Return deadlines along the front, most of all in its holes.

    `spent` is the share of the time for filling that has passed.
    """
    stratum, coolness = random_bits.uniform(random_bits.bits(key, 2, chains))
    share = (jnp.arange(chains, dtype=jnp.float32) + stratum) / chains
    place = jnp.where(spent < CLOSING, (share - _AT_FAST_END) / (1 - _AT_FAST_END - _AT_FRUGAL_END), share)

    # The front's slope at a chain's place is its weight.
    makespan, saving = _front_around(archive, place)
    slope = (saving[2] - saving[0]) / jnp.maximum(makespan[2] - makespan[0], 1)
    weight = jnp.where(place < 0, jnp.inf, jnp.where(place > 1, 0, slope))
    weight = jnp.clip(weight, prices.rate * _FLATTEST, prices.rate * _STEEPEST)

    # A chain beyond either end of the front has no deadline, and minimises a weighted sum.
    inside, ticks = (place >= 0) & (place <= 1), archive.makespan.dtype
    deadline = archive.makespan[0] + jnp.round(makespan[1]).astype(ticks)
    scale = _cost_of_operation(prices, weight)
    hot = scale * _FILLING.hot * _LAST_FILLING**spent * _COOLEST_FILLING**coolness
    cold = jnp.minimum(scale * _FILLING.cold, hot * _COOLING)
    return Goals(
        weight=weight,
        deadline=deadline * inside,
        lead=_doubling_delay(prices, archive) * inside,
        hot=hot,
        cold=cold,
        waits_from=-jnp.ones_like(hot),
        resumes=jnp.ones(chains, bool),
    )


def _front_around(archive: Archive, place: Array) -> Array:
    """Interpolate the front a little before each chain's place, at it, and a little after it.

    The result is `[2, 3, chains]`: the makespan over the fastest point's, and the energy saved against that
    point. A hole counts as longer than it is, so that more places fall into it.
    """
    last = archive.size - 1
    points = jnp.stack([archive.makespan - archive.makespan[0], archive.energy[0] - archive.energy])
    # The vacant entries repeat the last point.
    points = points[:, jnp.minimum(jnp.arange(points.shape[1], dtype=jnp.int32), last)].astype(jnp.float32)
    gaps = jnp.diff(points, prepend=points[:, :1]) / jnp.maximum(points[:, -1:], 1)  # as shares of the extent
    along = jnp.cumsum(gaps.sum(axis=0) + _HOLE_PULL * jnp.maximum(gaps.min(axis=0) - _SMALL_STEP, 0))

    wanted = (place + jnp.float32([[-_SLOPE_REACH], [0], [_SLOPE_REACH]])) * along[-1]
    after = jnp.minimum((along <= wanted[..., None]).sum(axis=-1, dtype=jnp.int32), last)
    before = jnp.maximum(after - 1, 0)
    within = jnp.clip((wanted - along[before]) / jnp.maximum(along[after] - along[before], 1e-6), 0, 1)
    return points[:, before] + within * (points[:, after] - points[:, before])


def users_deadline(problem: Problem) -> Array:
    """Return the makespan that the user has asked for, or 0 if there is none."""
    return jnp.asarray(problem.deadline)


def steered(
    goals: Goals,
    problem: Problem,
    prices: Prices,
    archive: Archive,
    old: Goals,
    scores: Scores,
    is_first: Array,
) -> Goals:
    """Change the goals to aim at the user's deadline.

    A chain keeps its weight from cycle to cycle. It raises the weight while it is late, and lowers it
    otherwise.
    """
    deadline, doubling_delay = users_deadline(problem), _doubling_delay(prices, archive)
    lateness = (scores.makespan - deadline).astype(jnp.float32) / doubling_delay.astype(jnp.float32)
    late = jnp.clip(lateness + 0.5, -1, 1)
    weight = jnp.where(is_first, goals.weight, old.weight * 2 ** (_STEERING * late))
    weight = jnp.clip(weight, prices.rate * _FLATTEST, prices.rate * _STEEPEST)
    hot, cold = (
        temperature * _cost_of_operation(prices, weight) / _cost_of_operation(prices, goals.weight)
        for temperature in (goals.hot, goals.cold)
    )
    ones = jnp.ones_like(goals.deadline)
    return goals._replace(
        weight=weight, deadline=deadline * ones, lead=doubling_delay * ones, hot=hot, cold=cold
    )


def neighbours(key: Array, archive: Archive, deadline: Array) -> Array:
    """Return, for each deadline, the archive's last point that meets it, or by chance the next point."""
    used = jnp.arange(len(archive.makespan), dtype=jnp.int32) < archive.size
    meeting = (used & (archive.makespan <= deadline[:, None])).sum(axis=1, dtype=jnp.int32)
    earlier = random_bits.uniform(random_bits.bits(key, len(deadline))) >= _FROM_LATER
    return jnp.clip(meeting - earlier.astype(jnp.int32), 0, archive.size - 1)


def _doubling_delay(prices: Prices, archive: Archive) -> Array:
    """Return the ticks past a deadline that double a chain's weight."""
    width = (archive.makespan[archive.size - 1] - archive.makespan[0]).astype(jnp.float32)
    return jnp.maximum(_DOUBLING_DELAY * jnp.maximum(width, prices.time), 1).astype(archive.makespan.dtype)


def _cost_of_operation(prices: Prices, weight: Array) -> Array:
    """Return what a typical operation costs at that weight of the makespan. It scales the temperatures."""
    cost: Array = prices.energy + _TIME_IN_COST * weight * prices.time
    return cost


def by_deadline(
    parts: Parts, key: Array, problem: Problem, prices: Prices, archive: Archive, chains: int, is_first: Array
) -> Goals:
    """Return goals that seek the least energy by a deadline in a gap of the front.

    No weighted sum finds the points in the front's hollows. Some chains *race* instead: they try to beat the
    fastest solution.
    """
    # Each chain draws a point of the front. The first share of them race, as do all if there is no energy.
    stratum, within, spread, toss = random_bits.uniform(random_bits.bits(key, 4, chains))
    share = ((jnp.arange(chains, dtype=jnp.float32) + stratum) / chains - _RACING) / (1 - _RACING)
    racing = (share < 0) | (not parts.energy)
    point = (jnp.maximum(share, 0) ** _FAST_END_BIAS * archive.size).astype(jnp.int32)

    # Under a user's deadline, all chains race until it is met, and then all aim at it.
    asked = users_deadline(problem)
    is_asked = asked > 0
    racing = jnp.where(is_asked & parts.energy, archive.makespan[0] > asked, racing)
    point = jnp.where(is_asked, neighbours(key, archive, asked[None]), jnp.minimum(point, archive.size - 1))

    # Otherwise a chain's deadline lies in the gap after its point, or for a race just before the fastest.
    makespan, energy = archive.makespan[point], archive.energy[point]
    gap = jnp.where(point + 1 < archive.size, archive.makespan[point + 1] - makespan, makespan // 2)
    lead = jnp.where(racing, 1 + within * prices.time * _LEAD, 0).astype(gap.dtype)
    deadline = jnp.where(is_asked, asked, makespan + (within**0.5 * gap).astype(gap.dtype))
    deadline = jnp.where(racing, archive.makespan[0] - lead, deadline)

    # The weight is so high that no later point of the front would repay its delay.
    saving = (energy[:, None] - archive.energy).astype(jnp.float32)
    delay = jnp.maximum((archive.makespan - deadline[:, None]).astype(jnp.float32), prices.time * _LEAD)
    slope = jnp.where(jnp.arange(len(archive.energy)) < archive.size, saving / delay, 0).max(axis=1)
    least = prices.rate * jnp.where(racing, _RACING_WEIGHT, _LEAST_WEIGHT) * _WEIGHT_RANGE ** (spread - 0.5)
    weight = jnp.where(racing, least, jnp.maximum(_PENALTY * slope, least))

    scale, typical = weight * prices.time, prices.energy * parts.energy
    hot, cold = (
        jnp.where(racing, in_race * scale, of_energy * typical + of_delay * scale)
        for in_race, of_energy, of_delay in zip(_RACING_HEAT, _ENERGY_HEAT, _DELAY_HEAT, strict=True)
    )
    waits_from = jnp.where(racing, 1, _WAITS_FROM).astype(jnp.float32)
    return Goals(weight, deadline, lead, hot, cold, waits_from, (toss < _RESUMING) & ~is_first)


def machine_prices(parts: Parts, problem: Problem, prices: Prices, weight: Values) -> Values:
    """Return prices `[chain, machine]`, from the relaxation's line whose slope is nearest each weight.

    This works in JAX and in NumPy.
    """
    slopes = prices.lines.sum(axis=1)
    ratios = slopes / weight[:, None]
    nearest = (ratios + 1 / ratios).argmin(axis=1)
    spread = _PRICE_SPREAD if parts.energy else 1
    mixed = (1 - spread) * prices.lines[nearest] / slopes[nearest, None]
    # With the part `prices` turned off, all prices are 0.
    chain_prices: Values = (
        weight[:, None] * (mixed + spread * prices.shares / problem.shape.stages) * parts.prices
    )
    return chain_prices


def scalarisations(parts: Parts, problem: Problem, prices: Prices, goal: Goals) -> Scalarisation:
    """Return what each chain minimises, with the prices and scales that follow from its goal."""
    chain_prices = machine_prices(parts, problem, prices, goal.weight)
    time = jnp.full_like(goal.weight, prices.time)
    cost = _cost_of_operation(prices, goal.weight) if parts.energy else goal.weight * time
    return Scalarisation(goal.weight, goal.deadline, goal.lead, chain_prices, time, cost)
