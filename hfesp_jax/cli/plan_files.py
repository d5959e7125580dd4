"""The plan that a file stands for, for the commands that take a result or a timetable."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import hfesp_jax as hf

from ..model.results.result import chosen_plan
from ..model.wording.phrases import counted
from ..model.wording.summary import plan_name
from ..readers.read import holds_a_result
from ..readers.timetable import read_timetable
from .options import goal

Read = Callable[..., hf.Instance]  # as `reads_instance` passes it


class PlanFile(NamedTuple):
    plan: hf.Schedule
    label: str  # such as "out/result.json, plan 3"
    violations: int

    def title(self) -> str:
        if not self.violations:
            return self.label
        return f"{self.label}; NOT VALID, with {counted(self.violations, 'violation')} that hfesp check names"


def plan_of_result(path: Path, best: str | None) -> PlanFile:
    result = hf.read_result(path)
    plan = chosen_plan(result) if best is None else result.best(goal(best))
    return PlanFile(plan, f"{path}, {plan_name(result, plan)}", len(result.broken_rules))


def plan_of_timetable(path: Path, instance_path: Path, read: Read) -> PlanFile:
    """Read a timetable. `instance_path` is the file of its instance, or a result that holds the instance."""
    if not holds_a_result(instance_path):
        plan = read_timetable(path, read(instance_path))
        return PlanFile(plan, str(path), len(hf.check(plan)))
    result = hf.read_result(instance_path)
    plan, chosen = read_timetable(path, result.instance), chosen_plan(result)
    # Only the result knows what had happened by the time when its plan was made.
    if set(plan.operations) == set(chosen.operations):
        plan = chosen
    return PlanFile(plan, str(path), len(hf.check(plan)))


def is_result(path: Path) -> bool:
    """No timetable is in JSON, so any such file is read as a result and gets that reader's errors."""
    return path.suffix.lower() == ".json" or holds_a_result(path)


def no_instance(path: Path) -> hf.InputError:
    return hf.InputError(f"{path}: a timetable needs its instance; give --instance FILE")


def require_options_used(read: Read, instance_paths: Sequence[Path]) -> None:
    """Refuse an option such as `--tariff`, which changes an instance as it is read, if no instance is read."""
    given = [name for name, value in read.keywords.items() if value] if isinstance(read, partial) else []
    if given and all(map(holds_a_result, instance_paths)):
        raise hf.InputError(
            f"--{given[0].replace('_', '-')}: a result has its own instance; "
            "to read another, give a timetable with --instance FILE"
        )
