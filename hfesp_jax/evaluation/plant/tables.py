"""Those rules as a device holds them: which apply is static, and their numbers are traced."""

from itertools import accumulate, groupby
from typing import Any, NamedTuple

import jax
import numpy as np

from ...model.calendar import Calendar
from ...model.plant import NO_RESTART
from ...model.ticks import INELIGIBLE, Ticks
from ...model.timings import unhurried_arrivals
from .meter_tables import MeterShape, meter_outline, meter_shape, meter_tables, rounded

SKIPPED = -1  # among the times
UNTIL_DONE = -1  # as `StageRules.tries`
_MOST_TRIES = 3
_MOST_DENSE = 2**22  # calendars × ticks


class StageRules(NamedTuple):
    skipped: bool  # by some job
    setups: bool
    needs_job: bool
    places: int | None
    waits: bool  # whether it has a max_wait
    pausing: bool  # whether some machine pauses for downtime
    tries: int  # the most downtimes that an operation which cannot pause may have to pass
    machines: int
    restarts: bool


class PlantShape(NamedTuple):
    stages: tuple[StageRules, ...]
    is_classic: bool
    needs_row_order: bool
    powered: bool
    setups: int  # the length of that table
    calendars: int  # with the empty one, which comes first
    calendar_length: int
    dense: bool  # whether a calendar has an entry for each tick, and not for each downtime
    meter: MeterShape | None  # if the objective is cost
    ends: bool  # whether a tariff does
    has_past: bool

    @property
    def offsets(self) -> tuple[int, ...]:
        """Of the machines, where `Shape.offsets` are of the modes."""
        return (0, *accumulate(each.machines for each in self.stages))

    @property
    def restarts(self) -> bool:
        return any(each.restarts for each in self.stages)

    @property
    def restarts_and_pauses(self) -> bool:
        return any(each.restarts and each.pausing for each in self.stages)


class PastTables(NamedTuple):
    """The `Station`s that the operations which have begun leave, through all stages."""

    now: Any
    weighted: Any
    free_at: Any
    last_end: Any
    first: Any
    surplus: Any
    setups: Any
    places: Any


class PlantTables(NamedTuple):
    """A job's times are on a clock without transport, and a machine's on the plant's own."""

    times: Any  # [jobs, modes], as `Problem.times` but for `SKIPPED`
    entry: Any  # [jobs], its release
    mark: Any  # [jobs]; the measure of time counts `weight` for each tick by which the job ends after this
    weight: Any
    mean_weight: Any  # [], a float
    family: Any  # [jobs]
    shift: Any  # [stages], from the one clock to the other
    max_wait: Any  # [stages]
    setups: Any  # `Plant.setups`, flat
    families: Any  # [], the length of its rows
    table: Any  # [machines], where each one's table starts
    setup_power: Any  # [machines]
    pauses_for: Any  # [machines], where each one's calendar starts; the empty one if it does not pause
    stops_for: Any  # likewise, the empty one if it does
    calendars: tuple[Any, ...]  # see `calendars`
    # These are None where the plant has no use for them.
    restart_energy: Any  # [machines], as the next
    restart_time: Any  # the largest time, for a machine that cannot be switched off
    unhurried: Any  # [jobs, stages], see `timings`
    until: Any
    meter: Any
    past: Any


BY_JOB = "times", "entry", "mark", "weight", "family", "unhurried"


def overrun(score_type: Any) -> Any:
    """Both scores of a timetable that outlasts the tariff are this, plus the time by which it does."""
    return score_type.type(np.iinfo(score_type).max // 2 + 1)


def plant_shape(ticks: Ticks, bill: str) -> PlantShape:
    plant, stages = ticks.plant, []
    for stage, own in enumerate(ticks.stage_slices()):
        setups = plant.longest_setups(own) * plant.visits[:, stage, None]
        times = ticks.modes.times[:, slice(*ticks.modes.offsets[stage : stage + 2])]
        longest = (times.reshape(len(times), -1, setups.shape[1]).max(axis=1) + setups).max(axis=0)
        stopping = zip(plant.calendars[own], longest, plant.pauses[own], strict=True)
        tries = max(0 if pauses else _tries(calendar, time) for calendar, time, pauses in stopping)
        stages.append(
            StageRules(
                not plant.visits[:, stage].all(),
                bool(setups.any()),
                plant.needs_job[stage],
                plant.places[stage],
                plant.max_wait[stage] is not None,
                bool(plant.pauses[own].any()),
                tries if tries <= _MOST_TRIES else UNTIL_DONE,
                own.stop - own.start,
                bool((plant.restart_energy[own] != NO_RESTART).any()),
            )
        )
    calendars = _distinct_calendars(ticks)
    dense = len(calendars) * rounded(plant.last_downtime + 1) <= _MOST_DENSE
    length = rounded((plant.last_downtime if dense else max(map(len, calendars))) + 1)
    kinds = plant.is_classic, plant.needs_row_order, ticks.energy_bound > 0
    meter = (
        meter_shape(plant.rates, latest_time(ticks), len(calendars)) if plant.rates and bill == "cost" else None
    )
    return PlantShape(
        tuple(stages),
        *kinds,
        rounded(plant.setups.size),
        len(calendars),
        length,
        dense,
        meter,
        plant.until is not None,
        plant.before.exists,
    )


def _tries(calendar: Calendar, longest: int) -> int:
    too_short = (calendar.starts[1:] - calendar.ends[:-1] < longest).tolist()
    return bool(len(calendar)) + max((len(list(run)) for short, run in groupby(too_short) if short), default=0)


def _distinct_calendars(ticks: Ticks) -> list[Calendar]:
    return [Calendar([]), *dict.fromkeys(filter(len, ticks.plant.calendars))]


def latest_time(ticks: Ticks) -> int:
    """No decoder passes it, even with machines that are woken late."""
    return 2 * (ticks.horizon + int(ticks.clock_shift[-1]))


def marks(ticks: Ticks, measure: str) -> tuple[list[int], list[int]]:
    """`PlantTables.mark` and `weight`."""
    plant, latest = ticks.plant, latest_time(ticks)
    dates = plant.due if measure == "tardiness" else ticks.release.tolist()
    shifts = ticks.clock_shift[plant.ends_of_routes[1]].tolist()
    mark = [
        (latest if date is None else min(date, latest)) - shift
        for date, shift in zip(dates, shifts, strict=True)
    ]
    counted = zip(plant.weight, dates, strict=True)
    return mark, [weight * (date is not None and measure != "makespan") for weight, date in counted]


def plant_tables(ticks: Ticks, shape: Any) -> PlantTables:
    plant, own, time, score = ticks.plant, shape.plant, shape.time_type, shape.score_type
    times = np.where(ticks.modes.times == INELIGIBLE, np.iinfo(time).min, ticks.modes.times)
    calendars = _distinct_calendars(ticks)
    firsts = (
        np.array([calendars.index(each) if len(each) else 0 for each in plant.calendars]) * own.calendar_length
    )
    mark, weight = marks(ticks, shape.measure)
    return PlantTables(
        np.where(plant.visits.repeat(shape.machines, axis=1), times, SKIPPED).astype(time),
        (ticks.release - ticks.clock_shift[plant.ends_of_routes[0]]).astype(time),
        np.array(mark, score),
        np.array(weight, score),
        np.float32(sum(weight) / len(weight)),
        plant.family.astype(np.int32),
        ticks.clock_shift.astype(time),
        np.array([min(wait or 0, latest_time(ticks)) for wait in plant.max_wait], time),
        np.pad(plant.setups.ravel(), (0, own.setups - plant.setups.size)).astype(time),
        np.int32(plant.setups.shape[2]),
        (plant.table * plant.setups[0].size).astype(np.int32),
        plant.setup_power.astype(score),
        (firsts * plant.pauses).astype(np.int32),
        (firsts * ~plant.pauses).astype(np.int32),
        tuple(
            np.concatenate(tables).astype(time)
            for tables in zip(*(_calendar_tables(each, own, time) for each in calendars), strict=True)
        ),
        np.maximum(plant.restart_energy, 0).astype(score) if own.restarts else None,
        np.where(plant.restart_energy < 0, np.iinfo(time).max, plant.restart_time).astype(time)
        if own.restarts
        else None,
        unhurried_arrivals(ticks).astype(np.int32) if own.restarts_and_pauses else None,
        None if plant.until is None else np.array(min(plant.until, latest_time(ticks)), time),
        own.meter and meter_tables(ticks, shape, calendars, latest_time(ticks)),
        _past_tables(ticks, shape) if own.has_past else None,
    )


def _past_tables(ticks: Ticks, shape: Any) -> PastTables:
    plant, time, score = ticks.plant, shape.time_type, shape.score_type
    before, families = plant.before, plant.setups.shape[2]
    ends = zip(before.end, plant.calendars, plant.pauses, strict=True)
    worked = [calendar.worked(end) if pauses else end for end, calendar, pauses in ends]
    return PastTables(
        np.array(before.now, time),
        np.array(before.measures.get(shape.measure, 0), score),
        before.leave.astype(time),
        before.end.astype(time),
        np.where(before.family < 0, np.iinfo(time).max, worked).astype(time),
        np.pad([before.measures.get(shape.bill, 0)], (0, len(worked) - 1)).astype(score),
        (plant.table * plant.setups[0].size + before.family % (families + 1) * families).astype(np.int32),
        np.array([0, *(moment for own in before.places for moment in own)], time),
    )


def _calendar_tables(calendar: Calendar, shape: PlantShape, time: np.dtype) -> list[np.ndarray]:
    if shape.dense:
        ticks = np.arange(shape.calendar_length)
        return [ticks - calendar.worked(ticks), calendar.earliest(ticks) - ticks, calendar.up_since(ticks)]
    spare = shape.calendar_length - len(calendar)
    keys = (np.append(each, [np.iinfo(time).max] * spare) for each in (calendar.starts, calendar.stops))
    return [*keys, *(np.pad(each, (0, spare - 1), "edge") for each in (calendar.lost, calendar.resumed))]


def plant_outline(shape: Any) -> PlantTables:
    own, time, score, array = shape.plant, shape.time_type, shape.score_type, jax.ShapeDtypeStruct
    jobs, stages, machines = (shape.jobs,), (shape.stages,), own.offsets[-1:]
    places = (1 + sum(each.places or 0 for each in own.stages),)
    past = [
        ((), time),
        ((), score),
        *((machines, x) for x in (time, time, time, score, np.int32)),
        (places, time),
    ]
    return PlantTables(
        times=array(jobs + shape.offsets[-1:], time),
        entry=array(jobs, time),
        mark=array(jobs, score),
        weight=array(jobs, score),
        mean_weight=array((), np.float32),
        family=array(jobs, np.int32),
        shift=array(stages, time),
        max_wait=array(stages, time),
        setups=array((own.setups,), time),
        families=array((), np.int32),
        table=array(machines, np.int32),
        setup_power=array(machines, score),
        pauses_for=array(machines, np.int32),
        stops_for=array(machines, np.int32),
        calendars=(array((own.calendars * own.calendar_length,), time),) * (3 if own.dense else 4),
        restart_energy=array(machines, score) if own.restarts else None,
        restart_time=array(machines, time) if own.restarts else None,
        unhurried=array(jobs + stages, np.int32) if own.restarts_and_pauses else None,
        until=array((), time) if own.ends else None,
        meter=own.meter and meter_outline(shape),
        past=PastTables(*(array(*each) for each in past)) if own.has_past else None,
    )
