"""An instance on a clock that starts sooner, so that operations from before its own start have a place."""

from dataclasses import replace
from datetime import timedelta

from ..instance.downtime import Exact
from ..instance.grid import metering_interval
from ..instance.instance import Instance, Job, Machine, Stage
from ..instance.tariff import Tariff, price_at
from ..timetable.operation import Operation
from ..values.clock import clock_of
from ..values.numbers import Number, as_fraction, is_a_decimal, plainest
from ..values.units import SECONDS


def started_sooner(instance: Instance, lead: int) -> Instance:
    """The same plant and orders, with time 0 so much sooner. Every date stays what it is.

    The first price of a series stands in for the time before it.
    """
    units, grid = instance.units, instance.grid
    if units and units.time and (clock := clock_of(units)):
        start = clock.moment(timedelta(seconds=-lead * SECONDS[units.time]))
        units = replace(units, start=start if clock.zone else start.replace(tzinfo=clock.start.tzinfo))
    if grid and is_a_decimal(interval := metering_interval(grid, units)):
        grid = replace(grid, offset=plainest((as_fraction(grid.offset) + lead) % interval))
    resources = [
        replace(
            resource,
            unavailable=[
                (_plus(first, lead), _plus(last, lead), amount) for first, last, amount in resource.unavailable
            ],
        )
        for resource in instance.resources
    ]
    return replace(
        instance,
        stages=[_later_stage(stage, lead) for stage in instance.stages],
        jobs=[_later_job(job, lead) for job in instance.jobs],
        units=units,
        tariff=instance.tariff and _later_tariff(instance.tariff, lead),
        resources=resources,
        grid=grid,
    )


def with_earlier_downtime(instance: Instance, earlier: Instance, origin: Exact, until: int) -> Instance:
    """Adds the earlier instance's downtime before the moment `until`, which today's clock could not state.

    `origin` is the earlier instance's time 0 on this one's clock.
    """
    known = {
        (stage.name, machine.name): machine.downtime for stage in earlier.stages for machine in stage.machines
    }

    def restored(stage: Stage, machine: Machine) -> Machine:
        spans = [
            (as_fraction(first) + origin, min(as_fraction(last) + origin, until))
            for first, last in known.get((stage.name, machine.name), ())
        ]
        past = [(plainest(first), plainest(last)) for first, last in spans if first < last]
        return replace(machine, downtime=[*past, *machine.downtime])

    stages = [
        replace(stage, machines=[restored(stage, machine) for machine in stage.machines])
        for stage in instance.stages
    ]
    return replace(instance, stages=stages)


def later_operation(operation: Operation, lead: int) -> Operation:
    moments = ("setup_start", "start", "end", "leave")
    return operation._replace(**{name: _plus(getattr(operation, name), lead) for name in moments})


def _plus(moment: Number, lead: int) -> Number:
    return plainest(as_fraction(moment) + lead)


def _later_stage(stage: Stage, lead: int) -> Stage:
    machines = [
        replace(machine, downtime=[(_plus(first, lead), _plus(last, lead)) for first, last in machine.downtime])
        for machine in stage.machines
    ]
    return replace(stage, machines=machines)


def _later_job(job: Job, lead: int) -> Job:
    """The job with its times on the earlier clock. One that was released at time 0 still is."""
    pins = {
        stage: {key: value if isinstance(value, str) else _plus(value, lead) for key, value in pin.items()}
        for stage, pin in (job.pins or {}).items()
    }
    return replace(
        job,
        release_time=_plus(job.release_time, lead) if job.release_time else 0,
        due_date=None if job.due_date is None else _plus(job.due_date, lead),
        latest_end=None if job.latest_end is None else _plus(job.latest_end, lead),
        pins=pins,
    )


def _later_tariff(tariff: Tariff, lead: int) -> Tariff:
    prices: dict[Exact, Number] = {as_fraction(first) + lead: price for first, price in tariff.prices}
    if tariff.period is not None:
        period = as_fraction(tariff.period)
        prices = {0: plainest(price_at(tariff, -lead % period))} | {
            first % period: price for first, price in prices.items()
        }
        return Tariff([(plainest(first), prices[first]) for first in sorted(prices)], period=tariff.period)
    prices[0] = prices.pop(lead)
    until = _plus(tariff.until or 0, lead)
    return Tariff([(plainest(first), prices[first]) for first in sorted(prices)], until=until)
