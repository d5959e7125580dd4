"""Why orders are late, for as many of them as the page has time and room for."""

from collections.abc import Sequence

from ...model.explaining.explanation import Explainer, Explanation
from ...model.instance.instance import Instance, ticks_of
from ...model.results.result import Result
from ...model.wording.phrases import length_text
from ..chart import delays_of

# All late orders of the chosen plan are explained. The other plans together get this much:
MOST_OPERATIONS_STUDIED = 40_000  # a plan's are all gone through before any of its orders is explained
MOST_OPERATIONS_EXPLAINED = 4_000  # those of the orders themselves; each takes some 200 bytes


def explanations_of(result: Result, shown: Sequence[int], chosen: int) -> dict[int, dict[int, object]]:
    """By the index of a plan and then of a job. Plans near the chosen one go first, and the latest orders."""
    instance = result.instance
    late = {index: delays_of(result.schedules[index]) for index in shown}
    others = [index for index in shown if index != chosen and len(late[index][0])]
    others.sort(key=lambda index: abs(index - chosen))
    others = others[: MOST_OPERATIONS_STUDIED // int(ticks_of(instance).plant.visits.sum())]
    share = MOST_OPERATIONS_EXPLAINED // (len(instance.stages) * max(len(others), 1))
    explanations = {}
    for index in chosen, *others:
        jobs, delays = late[index]
        latest_first = jobs[(-delays).argsort(kind="stable")].tolist()
        if wanted := latest_first if index == chosen else latest_first[:share]:
            explainer = Explainer(result.schedules[index])
            explanations[index] = {
                job: _texts(instance, explainer.of(instance.jobs[job].name)) for job in wanted
            }
    return explanations


def _texts(instance: Instance, explanation: Explanation) -> object:
    parts = [(part.stage, length_text(part.duration, instance.units), part.text) for part in explanation.parts]
    return {"totals": explanation.totals_text(), "parts": parts}
