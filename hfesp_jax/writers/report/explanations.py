"""Why orders are late, for as many of them as the page has time and room for."""

from collections.abc import Sequence

from ...model.explaining.explanation import Explainer, Explanation
from ...model.instance.instance import Instance, ticks_of
from ...model.results.result import Result
from ...model.timetable.schedule import Schedule
from ...model.wording.phrases import length_text
from ..chart import delays_of

# All late orders of the chosen plan are explained. The other plans share two budgets. The first bounds the
# time, since all operations of a plan are studied before any of its orders is explained. The second bounds the
# page's size, since each operation of an order that is explained takes some 200 bytes.
MOST_OPERATIONS_STUDIED = 40_000
MOST_OPERATIONS_EXPLAINED = 4_000


def explanations_of(result: Result, shown: Sequence[int], chosen: int) -> dict[int, dict[int, object]]:
    """Return the explanations by the index of a plan, and then of a job.

    Where the budgets do not cover all, they go to the plans near the chosen one, and to their latest orders.
    """
    instance = result.instance
    late_jobs = {index: _latest_first(result.schedules[index]) for index in shown}
    others = [index for index in shown if index != chosen and late_jobs[index]]
    others.sort(key=lambda index: abs(index - chosen))
    operation_count = int(ticks_of(instance).plant.visits.sum())
    others = others[: MOST_OPERATIONS_STUDIED // operation_count]
    jobs_per_plan = MOST_OPERATIONS_EXPLAINED // (len(instance.stages) * max(len(others), 1))
    explanations = {}
    for index in chosen, *others:
        if jobs := late_jobs[index] if index == chosen else late_jobs[index][:jobs_per_plan]:
            explainer = Explainer(result.schedules[index])
            explanations[index] = {job: _texts(instance, explainer.of(instance.jobs[job].name)) for job in jobs}
    return explanations


def _latest_first(plan: Schedule) -> list[int]:
    """Return the indices of the late jobs, from the longest delay to the shortest."""
    jobs, delays = delays_of(plan)
    ordered: list[int] = jobs[(-delays).argsort(kind="stable")].tolist()
    return ordered


def _texts(instance: Instance, explanation: Explanation) -> object:
    parts = [(part.stage, length_text(part.duration, instance.units), part.text) for part in explanation.parts]
    return {"totals": explanation.totals_text(), "parts": parts}
