"""What the engine and its rules work on: a plant's tables, the state of its shop, a job, and one operation.

Times are in ticks, on one of three clocks. The *plant's clock* is the real one. The *route clock* is that less
the transport time from the first stage, and a job keeps it between stages. A *machine's clock* stands still
during downtime if that machine pauses its work for it, and is otherwise the plant's.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self, TypeVar, cast

import jax
import numpy as np
from jax import Array

from ...backend.layout import Layout, State
from ...backend.trees import map_leaves
from ...model.instance.objectives import MEASURES
from ...model.ticks.ticks import Ticks
from ..array_module import ArrayModule
from .columns import Column, Values
from .line import BARRED, SKIPPED, Line

NONE = -1  # in place of a stage or a machine
BREACH = "breach"  # how far a timetable is from keeping the hard rules; see `model/timetable/breaches.py`
TOTALS = (*MEASURES, BREACH)  # what each lane keeps count of
_EFFORT_OF_SHARING = 5  # how many other rules take as long as one under which operations compete

Table = TypeVar("Table")
SomeRule = TypeVar("SomeRule", bound="Rule")


class Job(NamedTuple):
    """A job on its way through the line. Each field is `[lanes]`."""

    number: Array
    ready: Array  # when it can go on, on the route clock
    stage: Array  # of its last operation, or `NONE`
    machine: Array  # of its last operation; `NONE` if it has had none, or is known to have left that machine
    family: Array | None = None  # in a plant with set-ups


class Operation(NamedTuple):
    """A job's visit to one stage. Each field is `[lanes]`, but for the scalar `stage`.

    The job *arrives* when the operation first needs it: at the start of processing, or of a set-up that cannot
    be done without it.

    `mode` and `machine` may be scalars too, where all lanes try the same. A field of an absent rule is None.
    """

    stage: Array
    job: Array
    mode: Array  # a machine at one speed; modes and machines are numbered through all stages
    machine: Array
    listed_time: Array  # the processing time as `Line.times` has it, which may be `SKIPPED` or `BARRED`
    setup: Array  # the length of the set-up
    lead: Array  # the part of the set-up that comes before the job's arrival
    duration: Array  # the working time from the job's arrival to its end
    arrival: Array  # the earliest that is known so far; rules only ever put it later
    end: Array
    clock: Array  # the arrival on the machine's clock
    family: Array | None = None  # the job's, by which set-ups go
    # The machine's calendar is in one of these two, and the other is 0, the calendar without downtime.
    pauses_for: Array | None = None  # if work can pause for downtime and go on after it
    stops_for: Array | None = None  # if each operation must fit between two downtimes
    least_wait: Array | None = None  # between the job's last end and its departure for this stage
    ceiling: Array | None = None  # the most energy that may be reserved in any of its metering intervals

    @property
    def visits(self) -> Array:
        """False in the lanes that pass this stage by."""
        return self.listed_time != SKIPPED

    @property
    def time(self) -> Array:
        """The processing time, which is 0 at a skipped stage."""
        return self.listed_time.clip(0)


class Shop(NamedTuple):
    """The plant after some operations have been placed. Lanes are the last axis of every array."""

    last_end: Array  # [machines, lanes], the end of each machine's last operation
    least_listed_time: Array  # [lanes], over all operations; kept only to tell whether one was `BARRED`
    totals: dict[str, Array]  # [lanes] for each of `TOTALS`, so far
    states: dict[str, object]  # the rules' states, by the names of their classes

    @property
    def lanes(self) -> int:
        """The number of candidate timetables."""
        return len(self.least_listed_time)

    @property
    def barred(self) -> Array:
        """Whether some operation had a mode that its job may not use."""
        return self.least_listed_time == BARRED

    def state(self, kind: type[Table]) -> Table:
        """The state of that class, which some rule has put there with `having`."""
        return cast(Table, self.states[kind.__name__])

    def having(self, state: object) -> "Shop":
        """The shop with this state in the place of the last of its class."""
        return self._replace(states=self.states | {type(state).__name__: state})

    def without(self, kind: type) -> "Shop":
        """The shop without the state of that class."""
        return self._replace(
            states={name: state for name, state in self.states.items() if name != kind.__name__}
        )

    def adding(self, measure: str, amount: Array) -> "Shop":
        """The shop with an amount added to a measure's total."""
        return self._replace(totals=self.totals | {measure: self.totals[measure] + amount})


@dataclass(frozen=True)
class Rule:
    """One rule of a plant. A subclass overrides the steps that it takes part in.

    An instance of it is static: its fields, and whether it is there at all, choose the code that is compiled.
    Everything else belongs in its table, so that plants with other numbers share a program.
    """

    table: ClassVar[type | None] = None  # a NamedTuple whose fields have the types of `columns.py`
    delays: ClassVar[bool] = False  # whether it overrides `delay`
    ties_stages: ClassVar[bool] = False  # whether it overrides `ties_onward`, `tied_until` and `hold_back`
    # Whether it shares out something for which even one job's operations compete, such as a crew. It then
    # overrides `book` and `withdraw`. Its `delay` is costly, so a lane whose arrival it has allowed is not
    # asked again until that moves. Such a lane is shown to it as one that skips the stage.
    shares: ClassVar[bool] = False

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """The rule, if this instance has it and it matters to these measures."""
        raise NotImplementedError

    @property
    def rows_of_state(self) -> int:
        """Roughly how many integers it keeps in each lane, if that is more than a few for each machine."""
        return 0

    def values(self, ticks: Ticks) -> Values:
        """The entries of its table, by field and before any padding."""
        return {}

    def for_other_times(self, plant: "Plant") -> object:
        """A version of its table that holds for any processing times, or None if the present one does."""
        return None

    def start(self, plant: "Plant", shop: Shop) -> Shop:
        """Adds its state, as it is before any job is placed."""
        return shop

    def release(self, plant: "Plant", job: Job) -> Job:
        """Looks up once what all of the job's operations need."""
        return job

    def prepare(self, plant: "Plant", shop: Shop, operation: Operation) -> Operation:
        """Fills in what does not depend on when the job comes, such as when the machine can be ready."""
        return operation

    def delay(self, plant: "Plant", shop: Shop, operation: Operation) -> Operation:
        """Moves the operation to the earliest arrival and end that this rule allows."""
        return operation

    def ties_onward(self, plant: "Plant", stage: Array) -> Array:
        """Whether a job's next operation can hold back its operation at this stage."""
        raise NotImplementedError

    def tied_until(self, plant: "Plant", stage: Array) -> Array:
        """The first stage beyond this one's *tied group*: the stages that must be timed together."""
        raise NotImplementedError

    def hold_back(self, plant: "Plant", operation: Operation, departure: Array) -> Array:
        """The earliest arrival that it allows, if the job will depart from this stage at that time."""
        return operation.arrival

    def book(self, plant: "Plant", shop: Shop, operation: Operation) -> Shop:
        """Takes what the operation needs of something shared, perhaps on trial. `commit` must call it too."""
        return shop

    def withdraw(self, plant: "Plant", shop: Shop, before: Shop, operation: Operation) -> Shop:
        """Takes a trial booking back.

        All that were made since the shop was as `before` are taken back together.
        """
        return shop

    def commit(self, plant: "Plant", shop: Shop, job: Job, operation: Operation) -> Shop:
        """What placing the operation does to the shop. `job` and `shop.last_end` are as they were before."""
        return shop

    def complete(self, plant: "Plant", shop: Shop, job: Job) -> Shop:
        """Counts a job that has had its last operation."""
        return shop

    def finish(self, plant: "Plant", shop: Shop) -> Shop:
        """Completes the totals, once no further job is to be placed."""
        return shop


@dataclass(frozen=True)
class PlantShape:
    """All that the engine's compiled code depends on. The counts are capacities: a plant may have fewer."""

    rules: tuple[Rule, ...]
    jobs: int
    stages: int
    machines: int
    modes: int
    most_machines: int  # of any one stage
    most_modes: int  # of any one stage
    entries: int  # the length of every column that none of the counts above sizes, such as a calendar
    time_type: np.dtype
    score_type: np.dtype

    @property
    def has_shared_limits(self) -> bool:
        """Whether operations compete for something besides their machines, such as a crew or power."""
        return any(rule.shares for rule in self.rules)

    @property
    def effort(self) -> int:
        """Roughly the time to place an operation, where that is 1 under no rules."""
        return 1 + sum(_EFFORT_OF_SHARING if rule.shares else 1 for rule in self.rules)

    def array_for(self, column: Column) -> jax.ShapeDtypeStruct:
        """The shape and type of a table's column."""
        lengths = vars(self) | {
            "measures": len(TOTALS),
            "operations": self.jobs * self.stages,
            "job_modes": self.jobs * self.modes,
        }
        dtype = {"index": np.dtype(np.int32), "time": self.time_type, "score": self.score_type}[column.kind]
        return jax.ShapeDtypeStruct(() if column.axis == "plant" else (lengths[column.axis],), dtype)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Plant:
    """A plant's tables, with methods that read them in its layout."""

    shape: PlantShape = field(metadata={"static": True})
    layout: Layout = field(metadata={"static": True})
    tables: Mapping[str, object]  # by the name of each one's class

    @property
    def arrays(self) -> ArrayModule:
        """`jax.numpy` or `numpy`, whichever the layout computes with."""
        return cast(ArrayModule, self.layout.arrays)

    @property
    def line(self) -> Line:
        """The table of the stages, the machines and the processing times."""
        return self.table(Line)

    def table(self, kind: type[Table]) -> Table:
        """The plant's table of that class."""
        return cast(Table, self.tables[kind.__name__])

    def rule(self, kind: type[SomeRule]) -> SomeRule | None:
        """The plant's rule of that class, or None if it has none."""
        return next((rule for rule in self.shape.rules if isinstance(rule, kind)), None)

    def having(self, table: object) -> "Plant":
        """The plant with this table in the place of the last of its class."""
        return replace(self, tables={**self.tables, type(table).__name__: table})

    def with_rules(self, *rules: Rule) -> "Plant":
        """The plant with further rules that have no table, such as one that only takes notes."""
        return replace(self, shape=replace(self.shape, rules=(*self.shape.rules, *rules)))

    def without_shared_limits(self) -> "Plant":
        """The plant as if there were enough power and resources, for a quick look at an operation."""
        rules = tuple(rule for rule in self.shape.rules if not rule.shares)
        return replace(self, shape=replace(self.shape, rules=rules))

    def at(self, column: Array, index: Array) -> Array:
        """`column[index]`, for one index or one in each lane."""
        return self.layout.take(column, index) if np.ndim(index) else self.layout.row(column, index)

    def machines_of(self, stage: Array) -> tuple[Array, Array]:
        """The stage's first machine, and the first of the next."""
        first = self.at(self.line.first_machine, stage)
        return first, first + self.at(self.line.machine_count, stage)

    def modes_of(self, stage: Array) -> tuple[Array, Array]:
        """The stage's first mode, and the first of the next."""
        first = self.at(self.line.first_mode, stage)
        return first, first + self.at(self.line.mode_count, stage)

    def of_machine(self, arrays: State, operation: Operation) -> State:
        """From columns `[machines]` or states `[machines, lanes]`, the entries of the operation's machine."""
        return self._rows(
            arrays, operation.machine, self.machines_of(operation.stage)[0], self.shape.most_machines
        )

    def of_mode(self, columns: State, operation: Operation) -> State:
        """From columns `[modes]`, the entries of the operation's mode."""
        return self._rows(columns, operation.mode, self.modes_of(operation.stage)[0], self.shape.most_modes)

    def of_operation(self, column: Array, operation: Operation) -> Array:
        """From a column with an entry for each job and stage, that of the operation."""
        return self.at(column, operation.job * self.line.stages + operation.stage)

    def in_own_lane(self, state: Array, rows: Array) -> Array:
        """From a long state `[rows, lanes]`, each lane's own row."""
        return self.layout.lane_rows(state, rows, rows[0], len(state))

    def with_machine(self, states: State, operation: Operation, values: State) -> State:
        """States `[machines, lanes]` with new values for the operation's machine, where a lane visits it."""
        # Every end passes this test. It makes the write wait for the reads that led to the end, and so spares
        # XLA a copy of the whole state.
        is_timed = operation.end > np.iinfo(operation.end.dtype).min
        machine = self.arrays.where(operation.visits & is_timed, operation.machine, NONE)
        return self.layout.with_lane_rows(states, machine, values, *self.machines_of(operation.stage))

    def in_every_lane(self, column: Array, shop: Shop) -> Array:
        """A column repeated for each lane, as the beginning of a state `[entries, lanes]`."""
        return self.arrays.broadcast_to(column[:, None], (len(column), shop.lanes))

    def _rows(self, arrays: State, rows: Array, first: Array, count: int) -> State:
        """The entries of `arrays` in one row for all lanes, or in a row for each.

        Each lane's row lies among the `count` from `first` on.
        """
        if np.ndim(rows):
            return self.layout.lane_rows(arrays, rows, first, count)
        return map_leaves(lambda table: self.layout.row(table, rows), arrays)
