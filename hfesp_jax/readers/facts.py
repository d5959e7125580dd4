"""What tables say about jobs, stages and machines, gathered into an instance."""

from collections.abc import Sequence
from typing import Any

from .. import limits
from ..errors import InputError, quote
from ..files.tables import OF_JOB, OF_MACHINE, OF_STAGE
from ..model.instance import Instance, Job, Machine, Stage
from . import cells
from .grid import Row, Table


class Facts:
    """A fact may be stated once or repeated; two values for it are an error that names both places."""

    def __init__(self) -> None:
        self.jobs: dict[str, None] = {}
        self.stages: dict[str, dict[str, None]] = {}
        self._values: dict[tuple[str, ...], tuple[Any, str]] = {}

    def state(self, name: str, owner: tuple[str, ...], value: Any, place: str) -> None:
        earlier, there = self._values.setdefault((name, *owner), (value, place))
        if earlier != value:
            whose = f" for {', '.join(map(quote, owner))}" if owner else ""
            raise InputError(f"{place}: {quote(value)}{whose} contradicts {quote(earlier)} in {there}")

    def take(self, table: Table, row: Row, names: Sequence[str], owner: tuple[str, ...]) -> None:
        for name in names:
            if (cell := row.at(table.columns.get(name))) is not None:
                read = {"buffer": cells.buffer, "instance": cells.name}.get(name, table.number)
                place = table.place(row, name)
                self.state(name, owner, read(cell, place), place)

    def add_job(self, job: str) -> None:
        self.jobs[job] = None
        limits.require_at_most(len(self.jobs), limits.JOBS, "jobs")

    def add_machine(self, stage: str, machine: str) -> None:
        self.stages.setdefault(stage, {})[machine] = None
        limits.require_size(0, len(self.stages), len(self.stages[stage]))

    def instance(self) -> Instance:
        limits.require_size(len(self.jobs), len(self.stages), sum(map(len, self.stages.values())))

        def given(names: Sequence[str], *owner: str) -> dict[str, Any]:
            return {name: self._values[name, *owner][0] for name in names if (name, *owner) in self._values}

        def times(job: str, stage: str) -> list[Any]:
            return [
                self._values.get(("processing_time", job, stage, each), (None,))[0]
                for each in self.stages[stage]
            ]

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
        return Instance(stages, jobs, *given(["instance"]).values())
