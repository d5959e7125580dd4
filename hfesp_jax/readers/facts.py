"""What tables say about jobs, stages and machines, gathered into an instance."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from .. import limits
from ..errors import InputError, quote
from ..files.headings import power_unit, time_unit
from ..files.tables import OF_JOB, OF_MACHINE, OF_STAGE
from ..model.instance import Instance, Job, Machine, Stage
from ..model.ticks import TooWideError
from ..model.units import Units
from .columns import Table
from .conversion import Key, Stated, as_numbers, dates_as_durations, in_one_unit, is_same, note_day_numbers
from .grid import Row
from .notes import note, some
from .options import TableOptions
from .quantities import Quantity


class Facts:
    """A fact may be stated once or repeated; two values for it are an error that names both places."""

    def __init__(self, options: TableOptions) -> None:
        self.options = options
        self.jobs: dict[str, None] = {}
        self.stages: dict[str, dict[str, None]] = {}
        self.stated: dict[Key, Stated] = {}

    def state(self, name: str, owner: tuple[str, ...], value: Any, place: str) -> None:
        earlier, there = self.stated.setdefault((name, *owner), Stated(value, place))
        if earlier is not value and not is_same(earlier, value):
            whose = f" for {', '.join(map(quote, owner))}" if owner else ""
            raise InputError(f"{place}: {quote(value)}{whose} contradicts {quote(earlier)} in {there}")

    def take(self, table: Table, row: Row, names: Sequence[str], owner: tuple[str, ...]) -> None:
        for name in names:
            if name in table.columns and row.at(table.columns[name]) is not None:
                self.state(name, owner, table.value(row, name), table.place(row, name))

    def add_job(self, job: str) -> None:
        self.jobs[job] = None
        limits.require_at_most(len(self.jobs), limits.JOBS, "jobs")

    def add_machine(self, stage: str, machine: str) -> None:
        self.stages.setdefault(stage, {})[machine] = None
        limits.require_size(0, len(self.stages), len(self.stages[stage]))

    def fill_skipped(self) -> None:
        """A job with no time at all for a stage passes it in no time."""
        limits.require_size(len(self.jobs), len(self.stages), sum(map(len, self.stages.values())))
        visited = {key[1:3] for key in self.stated if key[0] == "processing_time"}
        for stage, machines in self.stages.items():
            skipping = [job for job in self.jobs if (job, stage) not in visited]
            if skipping and len(skipping) < len(self.jobs):
                note(
                    f"stage {quote(stage)} has no time for {some(skipping)}: taken to skip it, "
                    "as a visit of no length, which still needs a free machine"
                )
                for key in (
                    ("processing_time", job, stage, machine) for job in skipping for machine in machines
                ):
                    self.stated[key] = Stated(Quantity(0, None), f"stage {quote(stage)}")

    def instance(self) -> Instance:
        limits.require_size(len(self.jobs), len(self.stages), sum(map(len, self.stages.values())))
        given = {
            kind: {
                key: each
                for key, each in self.stated.items()
                if key[0].endswith(f"_{kind}") and each.value is not None
            }
            for kind in ("time", "power")
        }
        dated = any(isinstance(each.value, datetime) for each in given["time"].values())
        note_day_numbers(given["time"])
        start = dates_as_durations(given["time"], self._start())
        times, of_time = in_one_unit("time", given["time"], self.options.time_unit or self._unit("time"), dated)
        powers, of_power = in_one_unit("power", given["power"], self._unit("power"))
        units = Units(of_time, of_power, start) if of_time or of_power or start else None

        def built(must_round: bool) -> Instance:
            values = {key: each.value for key, each in self.stated.items()}
            for kind, found in ("time", times), ("power", powers):
                values |= as_numbers(found, given[kind], self.options.decimals, must_round)
            return self._built(values, units)

        try:
            return built(must_round=False)
        except TooWideError:
            return built(must_round=True)

    def _built(self, values: dict[Key, Any], units: Units | None) -> Instance:
        def given(names: Sequence[str], *owner: str) -> dict[str, Any]:
            return {name: values[name, *owner] for name in names if (name, *owner) in values}

        def times(job: str, stage: str) -> list[Any]:
            return [values.get(("processing_time", job, stage, each)) for each in self.stages[stage]]

        stages = [
            Stage(
                stage,
                [Machine(each, **given(OF_MACHINE, stage, each)) for each in machines],
                **given(OF_STAGE, stage),
            )
            for stage, machines in self.stages.items()
        ]
        jobs = [
            Job(job, [times(job, stage) for stage in self.stages], **given(OF_JOB, job)) for job in self.jobs
        ]
        return Instance(stages, jobs, values.get(("instance",), "instance"), units)

    def _unit(self, kind: str) -> str | None:
        if not (stated := self.stated.get((f"{kind}_unit",))):
            return None
        if not (unit := (time_unit if kind == "time" else power_unit)(stated.value)):
            raise InputError(f"{stated.place}: {quote(stated.value)} is no unit of {kind} that we know")
        return unit

    def _start(self) -> datetime | None:
        if (stated := self.stated.get(("clock_start",))) and not isinstance(stated.value, datetime):
            raise InputError(f"{stated.place}: expected a date, found {quote(stated.value)}")
        return stated.value if stated else None
