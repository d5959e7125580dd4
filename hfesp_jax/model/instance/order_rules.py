"""Checks on what a job asks for: the jobs that it comes after, and its pinned machines and starts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, cast

from ...errors import InputError, quote
from ..values.names import listed, plain_name, require_name
from ..values.numbers import Number, as_fraction, as_text, exact
from ..values.validation import FrozenMapping
from .parts import Job, Pins, Stage, TimesAtStage

_MOST_NAMED = 12  # of the jobs that wait for each other in a circle


def pinned_machine(job: Job, stage: Stage) -> str | None:
    return cast(str | None, job.pins.get(stage.name, {}).get("machine") if job.pins else None)


def pinned_start(job: Job, stage: Stage) -> Number | None:
    return cast(Number | None, job.pins.get(stage.name, {}).get("start") if job.pins else None)


def allowed_times(job: Job, number: int, stage: Stage) -> TimesAtStage:
    """The job's times at a stage, with None for every machine but the one that it is pinned to."""
    times: TimesAtStage = job.times[number]
    pinned = pinned_machine(job, stage)
    if times is None or pinned is None:
        return times
    return [
        time if machine.name == pinned else None for time, machine in zip(times, stage.machines, strict=True)
    ]


def checked_after(given: object, place: str) -> tuple[str, ...]:
    """The names of the jobs that a job comes after, each once. One name may stand for a list of it."""
    names = [given] if isinstance(given, str) else () if given is None else listed(given, place)
    for name in names:
        require_name(name, place)
    return tuple(dict.fromkeys(map(plain_name, names)))


def checked_pins(
    given: object, times: Sequence[TimesAtStage], stages: Sequence[Stage], place: str
) -> Pins | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: expected a machine or a start for each stage, found {quote(given)}")
    numbers, pins = {stage.name: number for number, stage in enumerate(stages)}, {}
    for key, pin in given.items():
        require_name(key, place)
        if (name := plain_name(key)) not in numbers:
            raise InputError(f"{place}: the instance has no stage {quote(name)}")
        if name in pins:
            raise InputError(f"{place}: the stage {quote(name)} appears twice")
        if (row := times[numbers[name]]) is None:
            raise InputError(f"{place}: the job skips stage {quote(name)}")
        pins[name] = _checked_pin(pin, row, stages[numbers[name]], f"{place}, stage {quote(name)}")
    return FrozenMapping({name: pin for name, pin in pins.items() if pin}) or None


def _checked_pin(
    given: object, times: Sequence[Number | None], stage: Stage, place: str
) -> FrozenMapping[str | Number]:
    if not isinstance(given, Mapping) or not given.keys() <= {"machine", "start"}:
        raise InputError(f"{place}: expected a machine, a start or both, found {quote(given)}")
    pin: dict[str, str | Number] = {}
    if (machine := given.get("machine")) is not None:
        require_name(machine, f"{place}, machine")
        names = [option.name for option in stage.machines]
        if (machine := plain_name(machine)) not in names:
            raise InputError(f"{place}: the stage has no machine {quote(machine)}")
        if times[names.index(machine)] is None:
            raise InputError(f"{place}: the job has no time on machine {quote(machine)}")
        pin["machine"] = machine
    if given.get("start") is not None:
        pin["start"] = exact(given["start"], f"{place}, start")
    return FrozenMapping(pin)


def require_possible_precedence(jobs: Sequence[Job]) -> None:
    """Refuses an `after` that names no job, and jobs that wait for each other in a circle."""
    waits_for, names = {job.name: job.after for job in jobs if job.after}, {job.name for job in jobs}
    for job, earlier in waits_for.items():
        for name in earlier:
            if name not in names:
                raise InputError(f"job {quote(job)}, after: the instance has no job {quote(name)}")
    try:
        TopologicalSorter(waits_for).prepare()
    except CycleError as error:
        circle = [quote(name) for name in reversed(error.args[1])]
        shown = circle if len(circle) <= _MOST_NAMED else [*circle[: _MOST_NAMED - 2], "...", circle[-1]]
        raise InputError(f"after: jobs wait for each other in a circle: {' after '.join(shown)}") from None


class _Pinned(NamedTuple):
    """An operation whose start is pinned."""

    start: Fraction | int
    least_end: Fraction | int
    job: str
    machines: tuple[str, ...]  # the machines that can do it


def require_pins_apart(stages: Sequence[Stage], jobs: Sequence[Job]) -> None:
    """Refuses pinned operations that overlap for certain, and have fewer machines than they would need."""
    pinned_jobs = [job for job in jobs if job.pins]
    for number, stage in enumerate(stages if pinned_jobs else ()):
        running: list[_Pinned] = []
        for latest in sorted(_pinned_at(number, stage, pinned_jobs)):
            running = [other for other in running if other.least_end > latest.start] + [latest]
            confined = defaultdict(list)  # by a set of machines, the jobs that can use no others
            for machines in dict.fromkeys(other.machines for other in running):
                confined[machines] = [other.job for other in running if {*other.machines} <= {*machines}]
            for machines, names in confined.items():
                if len(names) > len(machines):
                    noun = "machines" if len(machines) > 1 else "machine"
                    where = f"{noun} {', '.join(map(quote, machines))}"
                    who = f"jobs {', '.join(map(quote, names[:-1]))} and {quote(names[-1])}"
                    raise InputError(
                        f"pins: {who} collide at stage {quote(stage.name)}: at time "
                        f"{as_text(exact(latest.start, 'pins'))} they would be on {where} together"
                    )


def _pinned_at(number: int, stage: Stage, jobs: Sequence[Job]) -> Iterator[_Pinned]:
    """The operations at that stage whose starts are pinned, and that take some time."""
    factors = [
        min((as_fraction(speed.time_factor) for speed in machine.speeds), default=1)
        for machine in stage.machines
    ]
    for job in jobs:
        if (start := pinned_start(job, stage)) is None:
            continue
        options = zip(stage.machines, allowed_times(job, number, stage) or (), factors, strict=True)
        lengths = {
            machine.name: as_fraction(time) * factor for machine, time, factor in options if time is not None
        }
        if shortest := min(lengths.values()):
            yield _Pinned(as_fraction(start), as_fraction(start) + shortest, job.name, tuple(lengths))
