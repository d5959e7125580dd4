"""The parts of an instance as a user states them: machines with their speeds, stages and jobs.

Nothing is checked here. `Instance` checks its parts as it is built, and keeps copies in one plain form.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from ..values.numbers import Number
from .shifts import Shifts

Pins = Mapping[str, Mapping[str, str | Number]]  # by stage: a "machine", a "start", or both
# A job's time on each machine of a stage, with None for an ineligible one; or None if it skips the stage.
TimesAtStage = Sequence[Number | None] | None


@dataclass(frozen=True)
class Speed:
    """A speed of a machine.

    Processing takes `time_factor` times as long. Without a `processing_power`, it draws the machine's.
    """

    name: str
    time_factor: Number = 1
    processing_power: Number | None = None


@dataclass(frozen=True)
class Machine:
    """A machine of a stage.

    Its own set-up tables replace its stage's. Without a `setup_power`, set-ups draw the idle power.
    """

    name: str
    processing_power: Number = 0
    idle_power: Number = 0
    _: KW_ONLY
    setup_power: Number | None = None
    setup_times: Mapping[str, Mapping[str, Number]] | None = None
    initial_setup: Mapping[str, Number] | None = None
    downtime: Sequence[Sequence[Number]] = ()  # (from, to)
    # As in {"week": {"Mon-Fri": ["06:00-22:00"]}, "dates": {"2027-01-06": []}}. Time off shift is downtime.
    shifts: Shifts | Mapping[str, Mapping[str, Sequence[str]]] | None = None
    pauses: bool = False  # whether work may stop for downtime and go on after it
    speeds: Sequence[Speed] = ()
    restart_energy: Number | None = None  # without one, it cannot be switched off between jobs
    restart_time: Number = 0  # the shortest gap in which it can be switched off
    setup_resources: Mapping[str, Number] | None = None  # by a resource's name, what each set-up holds of it
    work_resources: Mapping[str, Number] | None = None  # likewise for processing
    family_setup: Mapping[str, Number] | None = None  # as for a `Stage`


@dataclass(frozen=True)
class Stage:
    """A stage of parallel machines.

    `buffer`, `transport_time` and the waits describe the link to the next stage; the last stage's do nothing.
    """

    name: str
    machines: Sequence[Machine]
    buffer: str | int = "unlimited"  # or "blocking", or a number of slots
    transport_time: Number = 0
    _: KW_ONLY
    max_wait: Number | None = None  # the longest wait from a job's end to its departure
    setup_times: Mapping[str, Mapping[str, Number]] | None = None  # [from family][to family]
    initial_setup: Mapping[str, Number] | None = None  # [family], before a machine's first job
    setup_needs_job: bool = False  # whether a set-up can only start once its job has arrived
    min_wait: Number = 0  # the least wait before a job may go on, as for cooling
    # [family], before a machine's first job and after any other family, unless the tables above state that case
    family_setup: Mapping[str, Number] | None = None


@dataclass(frozen=True)
class Job:
    """A job, or order.

    `times[stage][machine]` is its processing time, with None for a machine that cannot do the job. A whole
    stage's entry is None if the job skips that stage.
    """

    name: str
    times: Sequence[TimesAtStage]
    release_time: Number = 0
    _: KW_ONLY
    family: str | None = None  # set-up times go by families; without one, the job's name is its family
    due_date: Number | None = None
    weight: Number = 1
    latest_end: Number | None = None  # unlike a due date, it must be kept
    after: Sequence[str] = ()  # the jobs that must have ended before it arrives at its first stage
    pins: Pins | None = None  # as in {"press": {"machine": "P2", "start": 480}}; either or both
    power_factor: Number = 1  # it multiplies the processing power of all its operations
    # Text that no rule reads, such as {"Customer": "Acme"}. Timetables and work lists show it.
    details: Mapping[str, str] | None = None


def time_on(job: Job, stage: int, machine: int) -> Number | None:
    """The job's processing time on that machine of that stage, or None if it has none there."""
    times = job.times[stage]
    return times[machine] if times else None
