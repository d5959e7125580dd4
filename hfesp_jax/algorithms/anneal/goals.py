"""What each chain minimises during a cycle of cooling, and how hot it runs."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ...bounds.relaxation import Prices
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...operators import chance
from ...pareto.archive import Archive
from .chain import Aim
from .parts import Parts


class Heat(NamedTuple):
    """A cycle's first and last temperatures, as shares of what a typical operation costs."""

    hot: Any
    cold: Any


# Weighted sums. Weights are in units of `Prices.rate`.
_STEEPEST, _FLATTEST = 3, 0.01  # the weights of makespan at the two ends
_PAST_THE_END = 0.25  # places; the last tick of makespan can cost much energy
_TIME_IN_COST = 0.12  # how much an operation's weighted time adds to its cost, beside its energy
_WITH_ENERGY, _WITHOUT_ENERGY = Heat(0.35, 0.1), Heat(0.2, 0.03)
_DISPATCHING, _INSERTING = Heat(0.07, 0.003), Heat(0.04, 0.014)
_FRUGAL_HEAT = 1.7  # a factor at the frugal end, where it must melt the order to bunch each machine's jobs
# Factors: the first cycle must not melt its start, and later ones should forget theirs.
_LATER_CYCLES = Heat(2, 0.6)
_SETTLES, _LONG_LINE = 200, 0.3  # jobs, and the power of their number by which more are cooler
_SUMS_WAIT_FROM, _LISTS_FROM = 0.3, 0.55  # phases
_PRICE_SPREAD = 0.3  # the relaxation prices its bottleneck alone, but blocking makes every stage's time dear

# Deadlines along a front that is there already.
_AT_FAST_END, _AT_FRUGAL_END = 0.15, 0.1  # shares of the chains
CLOSING = 0.75  # from this share of the time on, the ends rest: moving them would open new holes
_SMALL_STEP, _HOLE_PULL = 0.03, 8  # a step that is larger in both objectives draws so many times more chains
_SLOPE_REACH = 0.15  # of the front's length, on each side
_GRIP = 0.02  # of the front's width: so much delay doubles the weight
_FILLING = Heat(0.25, 0.07)
# Factors on its heat: at the end of the budget, at the least by chance, and within a cycle.
_LAST_FILLING, _COOLEST_FILLING, _COOLING = 0.2, 0.6, 0.6
_FROM_LATER = 0.5  # the share of chains that start from the point after their deadline
_STEERING = 0.3  # the doublings of a chain's weight in a generation, towards a user's deadline

# Deadlines for operation order.
_RACING = 0.25  # the share of chains that try to beat the fastest solution
_FAST_END_BIAS = 1.5  # a power; the fast end is the harder, and gets more chains
_LEAD = 0.25  # in typical operations: the most that a racing chain aims ahead, and the least delay that counts
_RACING_WEIGHT, _LEAST_WEIGHT, _WEIGHT_RANGE = 20, 0.3, 4
_PENALTY = 2  # being late costs this many times what any known solution saves by it
_RACING_HEAT, _ENERGY_HEAT, _DELAY_HEAT = Heat(0.15, 0.05), Heat(0.15, 0.02), Heat(0.07, 0.015)
_WAITS_FROM = 0.8
_RESUMING = 0.5  # the share of cycles that start from the archive


class Goals(NamedTuple):
    """An entry for each chain."""

    weight: Array  # of a tick past the deadline, against energy
    deadline: Array
    lead: Array  # see `Aim`
    hot: Array
    cold: Array
    waits_from: Array  # a phase; waiting uses up the slack that other moves need, so it starts late
    resumes: Array  # from the archive's best for the goal, not from where the last cycle ended


def weights_at(parts: Parts, prices: Prices, places: Any) -> Any:
    """For places along the front: 0 is the fastest end, 1 the most frugal."""
    return prices.rate * _STEEPEST * (_FLATTEST / _STEEPEST) ** (places * parts.energy)


def by_weight(
    parts: Parts, key: Array, problem: Problem, prices: Prices, archive: Archive, chains: int, first: Array
) -> Goals:
    """Weighted sums, spread along the front: evenly in the first cycle, and with jitter after it."""
    numbers, jitter = jnp.arange(chains, dtype=jnp.float32), chance.uniform(chance.bits(key, chains)) - 0.5
    places = jnp.clip((numbers + jitter * ~first) / max(chains - 1, 0.5), 0, 1)
    places = jnp.where((numbers == 0) & ~first, (2 * jitter - 1) * _PAST_THE_END, places)
    weight = weights_at(parts, prices, places)
    if parts.energy:
        # A long line has too few moves for each job to settle again from a great heat.
        cooler = jnp.minimum(_SETTLES / jnp.float32(problem.jobs), 1) ** _LONG_LINE
        scale = _cost_of_operation(prices, weight) * cooler
        heat = Heat(_WITH_ENERGY.hot * _FRUGAL_HEAT**places, _WITH_ENERGY.cold)
    else:
        scale = weight * prices.time
        heat = _DISPATCHING if parts.dispatch else _INSERTING if parts.insertion else _WITHOUT_ENERGY
    hot, cold = (
        scale * own * jnp.where(first, 1, later) for own, later in zip(heat, _LATER_CYCLES, strict=True)
    )
    none = jnp.zeros(chains, archive.makespan.dtype)
    waits_from = jnp.full_like(weight, _LISTS_FROM if parts.dispatch else _SUMS_WAIT_FROM)
    return Goals(weight, none, none, hot, cold, waits_from, jnp.zeros(chains, bool))


def filling(key: Array, prices: Prices, archive: Archive, chains: int, spent: Array) -> Goals:
    """Deadlines along the front, most of all in its holes. `spent` is the share of the time for these."""
    stratum, coolness = chance.uniform(chance.bits(key, 2, chains))
    share = (jnp.arange(chains, dtype=jnp.float32) + stratum) / chains
    place = jnp.where(spent < CLOSING, (share - _AT_FAST_END) / (1 - _AT_FAST_END - _AT_FRUGAL_END), share)
    last = archive.size - 1
    points = jnp.stack([archive.makespan - archive.makespan[0], archive.energy[0] - archive.energy])
    points = points[:, jnp.minimum(jnp.arange(points.shape[1], dtype=jnp.int32), last)].astype(jnp.float32)
    steps = jnp.diff(points, prepend=points[:, :1]) / jnp.maximum(points[:, -1:], 1)
    along = jnp.cumsum(steps.sum(axis=0) + _HOLE_PULL * jnp.maximum(steps.min(axis=0) - _SMALL_STEP, 0))

    places = (place + jnp.float32([[-_SLOPE_REACH], [0], [_SLOPE_REACH]])) * along[-1]
    after = jnp.minimum((along <= places[..., None]).sum(axis=-1, dtype=jnp.int32), last)
    before = jnp.maximum(after - 1, 0)
    within = jnp.clip((places - along[before]) / jnp.maximum(along[after] - along[before], 1e-6), 0, 1)
    makespan, saving = points[:, before] + within * (points[:, after] - points[:, before])
    slope = (saving[2] - saving[0]) / jnp.maximum(makespan[2] - makespan[0], 1)
    weight = jnp.where(place < 0, jnp.inf, jnp.where(place > 1, 0, slope))
    weight = jnp.clip(weight, prices.rate * _FLATTEST, prices.rate * _STEEPEST)

    inside, ticks = (place >= 0) & (place <= 1), archive.makespan.dtype
    deadline = archive.makespan[0] + jnp.round(makespan[1]).astype(ticks)
    scale = _cost_of_operation(prices, weight)
    hot = scale * _FILLING.hot * _LAST_FILLING**spent * _COOLEST_FILLING**coolness
    cold = jnp.minimum(scale * _FILLING.cold, hot * _COOLING)
    return Goals(
        weight,
        deadline * inside,
        _grip(prices, archive) * inside,
        hot,
        cold,
        -jnp.ones_like(hot),
        jnp.ones(chains, bool),
    )


def steered(
    goals: Goals, problem: Problem, prices: Prices, archive: Archive, old: Goals, scores: Scores, first: Array
) -> Goals:
    """For a user's deadline: a chain keeps its weight from cycle to cycle, and raises it while late."""
    grip = _grip(prices, archive)
    late = jnp.clip(
        (scores.makespan - problem.deadline).astype(jnp.float32) / grip.astype(jnp.float32) + 0.5, -1, 1
    )
    weight = jnp.where(first, goals.weight, old.weight * 2 ** (_STEERING * late))
    weight = jnp.clip(weight, prices.rate * _FLATTEST, prices.rate * _STEEPEST)
    hot, cold = (
        each * _cost_of_operation(prices, weight) / _cost_of_operation(prices, goals.weight)
        for each in (goals.hot, goals.cold)
    )
    same = jnp.ones_like(goals.deadline)
    return goals._replace(weight=weight, deadline=problem.deadline * same, lead=grip * same, hot=hot, cold=cold)


def neighbours(key: Array, archive: Archive, deadline: Array) -> Array:
    """For each deadline, the archive's last point that meets it, or by chance the next."""
    used = jnp.arange(len(archive.makespan), dtype=jnp.int32) < archive.size
    meeting = (used & (archive.makespan <= deadline[:, None])).sum(axis=1, dtype=jnp.int32)
    earlier = chance.uniform(chance.bits(key, len(deadline))) >= _FROM_LATER
    return jnp.clip(meeting - earlier.astype(jnp.int32), 0, archive.size - 1)


def _grip(prices: Prices, archive: Archive) -> Array:
    width = (archive.makespan[archive.size - 1] - archive.makespan[0]).astype(jnp.float32)
    return jnp.maximum(_GRIP * jnp.maximum(width, prices.time), 1).astype(archive.makespan.dtype)


def _cost_of_operation(prices: Prices, weight: Array) -> Array:
    return prices.energy + _TIME_IN_COST * weight * prices.time


def by_deadline(
    parts: Parts, key: Array, problem: Problem, prices: Prices, archive: Archive, chains: int, first: Array
) -> Goals:
    """The least energy by a deadline in a gap of the front. No weighted sum finds the points in its hollows."""
    stratum, within, spread, toss = chance.uniform(chance.bits(key, 4, chains))
    share = ((jnp.arange(chains, dtype=jnp.float32) + stratum) / chains - _RACING) / (1 - _RACING)
    racing = (share < 0) | (not parts.energy)
    point = (jnp.maximum(share, 0) ** _FAST_END_BIAS * archive.size).astype(jnp.int32)
    asked = problem.deadline > 0  # by the user
    racing = jnp.where(asked & parts.energy, archive.makespan[0] > problem.deadline, racing)
    point = jnp.where(
        asked, neighbours(key, archive, problem.deadline[None]), jnp.minimum(point, archive.size - 1)
    )
    makespan, energy = archive.makespan[point], archive.energy[point]
    gap = jnp.where(point + 1 < archive.size, archive.makespan[point + 1] - makespan, makespan // 2)
    lead = jnp.where(racing, 1 + within * prices.time * _LEAD, 0).astype(gap.dtype)
    deadline = jnp.where(asked, problem.deadline, makespan + (within**0.5 * gap).astype(gap.dtype))
    deadline = jnp.where(racing, archive.makespan[0] - lead, deadline)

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
    return Goals(weight, deadline, lead, hot, cold, waits_from, (toss < _RESUMING) & ~first)


def machine_prices(parts: Parts, problem: Problem, prices: Prices, weight: Any) -> Any:
    """`[chain, machine]`, from the relaxation's line whose slope is nearest each weight. NumPy serves too."""
    slopes = prices.lines.sum(axis=1)
    ratios = slopes / weight[:, None]
    nearest = (ratios + 1 / ratios).argmin(axis=1)
    spread = _PRICE_SPREAD if parts.energy else 1
    mixed = (1 - spread) * prices.lines[nearest] / slopes[nearest, None]
    return weight[:, None] * (mixed + spread * prices.shares / problem.shape.stages) * parts.prices


def aims(parts: Parts, problem: Problem, prices: Prices, goal: Goals) -> Aim:
    own_prices = machine_prices(parts, problem, prices, goal.weight)
    time = jnp.full_like(goal.weight, prices.time)
    cost = _cost_of_operation(prices, goal.weight) if parts.energy else goal.weight * time
    return Aim(goal.weight, goal.deadline, goal.lead, own_prices, time, cost)
