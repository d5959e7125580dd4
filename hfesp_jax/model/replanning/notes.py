"""What a planner is told beside a repair, so that nothing is taken for granted in silence."""

from collections.abc import Sequence

from ...errors import quote
from ..instance.instance import Instance
from ..wording.phrases import counted, first_few
from .board import Board
from .network import NONE

_MOST_PAST_FAULTS, _MOST_NAMED = 20, 6


def notes_on_the_past(faults: Sequence[str]) -> list[str]:
    return [f"taken as fact: {fault}" for fault in first_few(faults, _MOST_PAST_FAULTS)]


def notes_on_lost_rules(earlier: Instance, today: Instance) -> list[str]:
    """Names the rules that today's instance has lost. One that came from an option is easily forgotten."""

    def rules_of(instance: Instance) -> dict[str, object]:
        grid, units = instance.grid, instance.units
        return {
            "a tariff (--tariff)": instance.tariff,
            "a power limit (--max-power)": grid and grid.max_power is not None,
            "a demand charge (--demand-charge)": grid and grid.demand_charge,
            "a time zone (--time-zone)": units and units.time_zone,
        }

    return [
        f"the plan was made with {rule}, and today's instance has none"
        for rule, stated in rules_of(earlier).items()
        if stated and not rules_of(today)[rule]
    ]


def notes_on_the_repair(board: Board) -> list[str]:
    """Names the operations that were frozen or being set up, and yet could not stay as they were."""
    network, notes = board.network, []
    slipped, unfrozen = [], []
    for operation in network.open:
        if (row := network.old[operation]) is None or not network.is_frozen[operation]:
            continue
        job = network.instance.jobs[network.job[operation]]
        stage = network.instance.stages[network.stage[operation]]
        name = f"{quote(job.name)} at {quote(stage.name)}"
        ahead = board.ahead[operation]
        row_ahead = None if ahead == NONE or network.is_fact[ahead] else network.old[ahead]
        is_out_of_order = row_ahead is not None and (row_ahead.begin > row.begin or row_ahead.mode == NONE)
        if network.is_being_set_up[operation] and board.timing[operation].begin != row.begin:
            slipped.append(name)
        elif board.mode[operation] != row.mode or is_out_of_order:
            unfrozen.append(name)
    if slipped:
        notes.append(
            f"the set-up had begun for {', '.join(first_few(slipped, _MOST_NAMED))}, but the work cannot "
            "start as planned; the plan shows that set-up right before the new start"
        )
    if unfrozen:
        notes.append(
            f"{counted(len(unfrozen), 'frozen operation')} could not keep the machine or the order: "
            + ", ".join(first_few(unfrozen, _MOST_NAMED))
        )
    return notes
