"""One-point crossover of neighbours on the front.

On a long line a chain gives about one exact solution in a generation, which is too few to fill a front. A
solution that starts like one plan and ends like its neighbour lies between the two, and a whole batch of
those is decoded at once.
"""

import numpy as np

from ....pareto.archive import Archive
from .front import points_of
from .solutions import Form, Genes


def spliced(form: Form, archive: Archive, count: int, random: np.random.Generator) -> Genes:
    """Return so many children, most of them in the widest gaps. The archive must hold two plans or more."""
    points = points_of(archive).astype(float)
    gaps = (np.abs(np.diff(points)) / np.ptp(points, axis=1, keepdims=True)).sum(axis=0)
    parents, children = form.genes(np.asarray(archive.genes)), form.blank(count)
    for child, gap in enumerate(random.choice(len(gaps), count, p=gaps / gaps.sum())):
        head, tail = random.permutation([gap, gap + 1])
        cut = random.integers(form.jobs)
        is_in_head = np.zeros(form.jobs, bool)
        is_in_head[parents.jobs[head, :cut]] = True
        remaining = ~is_in_head[parents.jobs[tail]]
        children.wake[child] = parents.wake[head]
        for name in "jobs", "modes", "earliest_starts", "ceilings":
            if (genes := getattr(parents, name)) is not None:
                of_head, of_tail = (genes[parent].reshape(form.jobs, -1) for parent in (head, tail))
                getattr(children, name)[child] = np.concatenate([of_head[:cut], of_tail[remaining]]).ravel()
    return children
