"""How the plans of a result differ from the earlier plan."""

from collections.abc import Sequence

import numpy as np

from .earlier import Earlier
from .instance import Instance
from .numbers import as_fraction
from .operation_table import numbered, table_from_operations, table_of
from .schedule import Schedule, earlier_of


class Moves:
    """Counts how the operations of new plans differ from those of the earlier plan."""

    def __init__(self, instance: Instance, earlier: Earlier) -> None:
        visits = list({visit[:2]: visit for visit in earlier.operations}.values())
        self.instance, self.old = instance, table_from_operations(instance, visits)
        now = None if earlier.now is None else as_fraction(earlier.now)
        self.had_begun = np.array([now is not None and as_fraction(v.setup_start) < now for v in visits], bool)
        # By job and stage, the earlier operation's index, or -1. The last column is for vanished stages.
        self.old_index = np.full((len(self.old.job_names), len(instance.stages) + 1), -1)
        self.old_index[self.old.job, self.old.stage_numbers(instance)] = np.arange(len(visits))

    def text(self, plan: Schedule) -> str:
        new = table_of(plan)
        digits = max(self.old.digits, new.digits)
        old, new = self.old.with_digits(digits), new.with_digits(digits)
        index = self.old_index[new.job, new.stage_numbers(self.instance)]
        in_both = np.flatnonzero(index >= 0)
        to_plan = in_both[~self.had_begun[index[in_both]]]
        machines, old_machine = numbered([], (name.machine for name in old.mode_names))
        _, new_machine = numbered(machines, (name.machine for name in new.mode_names))
        elsewhere = old_machine[old.mode[index[to_plan]]] != new_machine[new.mode[to_plan]]
        starts_and_ends = slice(1, 3)
        retimed = (old.times[starts_and_ends, index[to_plan]] != new.times[starts_and_ends, to_plan]).any(
            axis=0
        )
        moved = int((elsewhere | retimed).sum())
        counts = {
            "had begun": len(in_both) - len(to_plan),
            "as they were": len(to_plan) - moved,
            "new": len(index) - len(in_both),
            "dropped": len(old.job) - len(in_both),
        }
        rest = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
        return f"{moved:,} operation{'s' * (moved != 1)} moved ({elsewhere.sum():,} to another machine){rest}"


def change_lines(plans: Sequence[Schedule], chosen: Schedule, objectives: Sequence[str]) -> list[str]:
    """For a summary: how the chosen plan differs from the earlier one."""
    if (earlier := earlier_of(chosen)) is None:
        return []
    moves = Moves(chosen.instance, earlier).text(chosen)
    return [f"solution {plans.index(chosen) + 1} against the earlier plan: {moves}"]
