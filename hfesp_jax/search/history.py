"""How a run converged, in bounded memory."""

from ..model.results.result import Milestone

_MOST_MILESTONES = 256


class History:
    """The moments at which an end of the front improved.

    When there are too many, every other one is dropped.
    """

    def __init__(self, milestones: list[Milestone] | None = None) -> None:
        self.milestones = milestones or []

    def add(self, milestone: Milestone) -> None:
        kept = self.milestones
        if len(kept) > 1 and (kept[-2].first, kept[-2].second) == (kept[-1].first, kept[-1].second):
            kept.pop()  # it only marked how far the run had got
        if len(kept) >= _MOST_MILESTONES:
            del kept[1::2]
        kept.append(milestone)
