"""Quick proofs that an instance has no plan, because of one rule and whatever the other jobs do.

Each proof gives a message that names its rule.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...errors import InputError, quote
from ..instance.instance import Instance, ticks_of
from ..ticks.order_ticks import NOT_GIVEN
from ..ticks.resource_ticks import WORK, Supply
from ..ticks.ticks import INELIGIBLE
from ..values.numbers import as_text, from_ticks, reported
from ..values.topological_order import topological_order
from ..wording.display import Display
from ..wording.phrases import first_few

_MOST_NAMED = 3  # obstacles in one message


def require_no_obstacle(instance: Instance) -> None:
    if not ticks_of(instance).plant.can_be_broken:
        return
    if obstacles := list(_Obstacles(instance).all()):
        raise InputError(f"there is no plan: {'; '.join(first_few(obstacles, _MOST_NAMED))}")


class _Obstacles:
    def __init__(self, instance: Instance) -> None:
        self.instance, self.display, self.ticks = instance, Display(instance), ticks_of(instance)
        self.plant, self.modes = self.ticks.plant, self.ticks.modes

    def all(self) -> Iterator[str]:
        if (most_energy := self.plant.metering.most_energy) is not None:
            yield from self._above_the_power_limit(most_energy)
        for supply in self.plant.supplies:
            yield from self._short_of(supply)
        if self.plant.orders.has_latest_ends or self.plant.orders.has_pinned_starts:
            yield from self._late_on_an_empty_line()

    def _above_the_power_limit(self, most_energy: int) -> Iterator[str]:
        """The operations that break the power limit on their own, in every eligible mode.

        Even if an operation lies across the edge of two intervals, one of them holds half of it or is filled by
        it.
        """
        interval, times = int(self.plant.metering.interval), self.modes.times
        power = self.ticks.work_power_table()
        unbroken = np.minimum(times.clip(0), 2 * interval)
        for mode, machine in enumerate(self.modes.machine.tolist()):
            if self.plant.pauses[machine]:  # work may be cut into the ends of two windows, or fill a whole one
                calendar = self.plant.calendars[machine]
                windows = calendar.starts[1:] - calendar.ends[:-1]
                unbroken[:, mode] = np.minimum(times[:, mode].clip(0) // 2, windows.min(initial=2 * interval))
        twice_the_energy = power * unbroken
        least = self._least_of_each_stage(twice_the_energy)
        for job, stage in np.argwhere(self.plant.visits & (least > 2 * min(most_energy, 2**61))).tolist():
            drawn = reported(Fraction(int(least[job, stage]), 2 * self.ticks.scale("peak_power")))
            assert self.instance.grid and self.instance.grid.max_power is not None
            least_text, limit = (
                self.display.amount_text("peak_power", x) for x in (drawn, self.instance.grid.max_power)
            )
            yield (
                f"{self._operation(job, stage)} alone draws at least {least_text} over a metering interval, "
                f"but max_power is {limit}"
            )

    def _short_of(self, supply: Supply) -> Iterator[str]:
        """The operations that need more of a resource than it has, or need it for longer than any of its
        shifts.
        """
        needs, times = supply.needs[WORK, self.modes.machine], self.modes.times
        resource = f"resource {quote(supply.name)}"
        least_need = self._least_of_each_stage(needs * (times > 0))
        for job, stage in np.argwhere(self.plant.visits & (least_need > supply.capacity))[:1].tolist():
            need, most = (
                as_text(from_ticks(int(x), supply.digits)) for x in (least_need[job, stage], supply.capacity)
            )
            yield f"{self._operation(job, stage)} needs {need} of {resource}, which has {most}"
            return
        longest = {need: self._longest_stretch(supply, need) for need in set(needs.tolist())}
        is_cut = (times > np.array([longest[need] for need in needs.tolist()])) & (needs > 0)
        is_cut &= ~self.plant.pauses[self.modes.machine]
        for job, stage in np.argwhere(
            self.plant.visits & (self._least_of_each_stage(is_cut.astype(np.int64)) > 0)
        ).tolist():
            yield f"{self._operation(job, stage)} lasts longer than any shift of {resource}"

    def _longest_stretch(self, supply: Supply, need: int) -> int:
        """The longest time for which `need` of the resource is there without a break.

        The shifts are written out for weeks beyond any plan, so no longer stretch can come later.
        """
        until = self.plant.shifts_until
        if until is None or supply.starts[-1] <= self.ticks.horizon:  # it has no weekly shifts
            return np.iinfo(np.int64).max
        is_short, ends = supply.available < need, np.append(supply.starts[1:], max(until, supply.starts[-1]))
        return int((np.append(supply.starts[is_short], ends[-1]) - np.append(0, ends[is_short])).max())

    def _least_of_each_stage(self, values: np.ndarray) -> np.ndarray:
        """The least of `values[jobs, modes]` over each stage's eligible modes, as `[jobs, stages]`."""
        eligible = np.where(self.modes.times == INELIGIBLE, np.iinfo(np.int64).max, values)
        return np.minimum.reduceat(eligible, self.modes.offsets[:-1], axis=1)

    def _late_on_an_empty_line(self) -> Iterator[str]:
        """The pins and latest ends that are missed even if each job has the machines to itself.

        A job then needs no set-up, but still waits for those that it comes after.
        """
        orders, shift = self.plant.orders, self.ticks.clock_shift.tolist()
        ends: dict[int, int] = {}
        jobs = topological_order(np.arange(len(orders.latest_end)), orders.precedence[:, ::-1].tolist())
        for job in jobs.tolist():
            stages = np.flatnonzero(self.plant.visits[job]).tolist()
            end, cause = int(self.ticks.release[job]), ""
            last_before = max(orders.predecessors[job], key=ends.__getitem__, default=None)
            if last_before is not None and ends[last_before] > end:
                end = ends[last_before]
                cause = f", since it comes after {quote(self.instance.jobs[last_before].name)}"
            for before, stage in zip([stages[0], *stages], stages, strict=False):
                ready = end + shift[stage] - shift[before] + int(orders.cooling[job, stage])
                pin = int(orders.pinned_start[job, stage])
                options = self._starts_and_ends(job, stage, max(ready, pin))
                if pin != NOT_GIVEN and (soonest := min(options)[0]) > pin:
                    why = cause if ready > pin else ", because of downtime"
                    yield (
                        f"{self._operation(job, stage)} is pinned to start at {self._at(pin)}, but even on an "
                        f"empty line it cannot start before {self._at(soonest)}{why}"
                    )
                end = min(option_end for _, option_end in options)
            ends[job] = end
            latest = int(orders.latest_end[job])
            if latest != NOT_GIVEN and latest < end:
                yield (
                    f"job {quote(self.instance.jobs[job].name)} has a latest_end of {self._at(latest)}, but "
                    f"even on an empty line it cannot end before {self._at(end)}{cause}"
                )

    def _starts_and_ends(self, job: int, stage: int, ready: int) -> list[tuple[int, int]]:
        """The operation's earliest start and end in each eligible mode."""
        options = []
        for mode in range(*self.modes.offsets[stage : stage + 2]):
            machine, time = self.modes.machine.item(mode), self.modes.times.item(job, mode)
            if time == INELIGIBLE:
                continue
            calendar = self.plant.calendars[machine]
            if self.plant.pauses[machine] or not time:
                options.append((ready, calendar.end_of_work(ready, time)))
            else:
                start = calendar.first_window(ready, time)
                options.append((start, start + time))
        return options

    def _operation(self, job: int, stage: int) -> str:
        return f"job {quote(self.instance.jobs[job].name)} at stage {quote(self.instance.stages[stage].name)}"

    def _at(self, ticks: int) -> str:
        return self.display.moment_text(from_ticks(ticks, self.ticks.time_digits))
