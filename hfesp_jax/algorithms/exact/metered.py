"""A machine's energy or cost in the integer model, where it depends on each operation's time."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...model.plant import NO_RESTART
from ...model.ticks import Ticks
from .meter import Meter


class Queue(NamedTuple):
    """The jobs that may use a machine. Each mapping is by job."""

    operations: Mapping[int, Any]
    modes: Mapping[int, Mapping[int, Any]]  # whether it takes each of the machine's modes
    setups: Mapping[int, Any]
    follows: Mapping[int, Mapping[int, Any]]  # whether it comes next after each other job


def metered(meter: Meter, ticks: Ticks, machine: int, queue: Queue) -> tuple[Any, dict[int, Any]]:
    """Its bill, and whether each job has a restart there."""
    model, plant, calendar = meter.model, ticks.plant, ticks.plant.calendars[machine]
    idle, setting, restarting = (
        int(x[machine]) for x in (ticks.idle_power, plant.setup_power, plant.restart_energy)
    )
    low, high = (int(meter.rates.prices.min()), int(meter.rates.prices.max())) if meter.rates else (1, 1)
    bill, restarts = 0, {}

    def between(first: Any, last: Any) -> Any:
        return meter.reading(last, calendar) - meter.reading(first, calendar)

    def amount() -> Any:
        return model.new_int_var(-meter.most * (low < 0), meter.most, "")

    def only_if(chosen: Any, value: Any, least: int, most: int) -> Any:
        found = model.new_int_var(min(least, 0), max(most, 0), "")
        model.add(found == value).only_enforce_if(chosen)
        model.add_linear_constraint(found - least * chosen, 0, most - least)
        model.add(found <= most * chosen)
        return found

    for job, own in queue.operations.items():
        for mode, chosen in queue.modes[job].items():
            time = int(ticks.modes.times[job, mode])
            bill += int(ticks.modes.power[mode]) * only_if(
                chosen, between(own.start, own.end), low * time, high * time
            )
        if not isinstance(queue.setups[job], int):
            bill += setting * (setup := amount())
            model.add(setup >= low * queue.setups[job])
            model.add(setup <= high * queue.setups[job])
            for chosen in queue.modes[job].values():
                model.add(setup == between(own.setup_start, own.start)).only_enforce_if(chosen)
        if not idle and restarting == NO_RESTART:
            continue

        before = queue.follows[job]
        bill += idle * (waiting := amount())
        model.add(waiting == 0).only_enforce_if([~each for each in before.values()])
        restart = restarts[job] = model.new_bool_var("")
        model.add(restart <= sum(before.values()) * (restarting != NO_RESTART))
        for other, follows in before.items():
            last = queue.operations[other]
            model.add(waiting == between(last.end, own.setup_start)).only_enforce_if(follows, ~restart)
            if restarting != NO_RESTART:
                model.add(waiting == between(last.end, last.leave)).only_enforce_if(follows, restart)
                model.add(own.setup_start >= last.leave + int(plant.restart_time[machine])).only_enforce_if(
                    follows, restart
                )
                model.add(own.end > last.leave).only_enforce_if(follows, restart)
        if restarting != NO_RESTART:
            bill += restarting * only_if(restart, meter.price(own.setup_start), low, high)
    return bill, restarts
