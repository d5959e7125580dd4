"""The results that the tests of the page show. They need no search, and can be worked out by hand."""

from dataclasses import replace
from functools import cache

import hfesp_jax as hf
from hfesp_jax.model.results.result import Bound, Milestone
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.earlier_plan import Earlier
from hfesp_jax.model.warm_start.begun_operations import measured

# These names would become markup, a script or mathematics, unless they stay text.
NAMES = "<b>x</b>", "</script><script>document.title='run'</script>", "发酵 $a_$"
MONDAY = hf.Units("h", "kW", "2027-01-04T00:00", currency="EUR")


def two_plans(units=None, chosen=1):
    """Three jobs with awkward names, all on the fast machine or all on the slow one."""
    stages = [
        hf.Stage(NAMES[0], [hf.Machine(NAMES[2], 2, 1)], "blocking"),
        hf.Stage("last", [hf.Machine("fast", 9, 1), hf.Machine("slow", 1, 1)]),
    ]
    jobs = [hf.Job(name, [[1], [3, 8]], release) for name, release in zip(NAMES, (0, 0, 12), strict=True)]
    instance = hf.Instance(stages, jobs, NAMES[1], units)
    plans = [simulate(instance, range(3), [[0, machine]] * 3) for machine in (0, 1)]
    history = [Milestone(0, 1, 0.1, 30, 99), Milestone(9, 9, 0.5, 16, 40)]
    bound = Bound(16, 30, [(16, 60), (25, 30)])
    return hf.Result(instance, plans, "anneal", bound=bound, history=history, chosen=chosen)


def _operations(*rows):
    """The workshop's operations, from rows of a job, its machine, its start and its end."""
    return [
        hf.Operation(job, "cut" if machine == "Säge" else "press", machine, start, end, end)
        for job, machine, start, end in rows
    ]


_DAY_SHIFT = {"week": {"Mon-Fri": ["06:00-22:00"]}}
WORKSHOP = hf.Instance(
    [
        hf.Stage("cut", [hf.Machine("Säge", 10, shifts=_DAY_SHIFT, pauses=True)]),
        hf.Stage("press", [hf.Machine("P1", 40, downtime=[(36, 44)]), hf.Machine("P2", 30)]),
    ],
    [
        hf.Job("Øre", [[4], [6, 6]], family="bolt", due_date=20, details={"Customer": "Müller; <b>x</b>"}),
        hf.Job("Crème", [[14], [4, 4]], family="nut", due_date=33, weight=2.5, details={"Customer": "=Acme"}),
        hf.Job("long", [[74], [2, 2]], family="nut", due_date=177, weight=0.1),
    ],
    "workshop",
    MONDAY,
    tariff=hf.Tariff([(0, 0.1), (6, 0.3)], period=24),
)
# Crème pauses through Monday night. The long job pauses each night, and from Friday to Monday.
WEEK = _operations(
    *(("Øre", "Säge", 6, 10), ("Øre", "P1", 10, 16)),
    *(("Crème", "Säge", 10, 32), ("Crème", "P1", 32, 36)),
    *(("long", "Säge", 32, 186), ("long", "P2", 186, 188)),
)


@cache
def workshop():
    """In plan 1, Crème is 3 h late and the long job 11 h. Plan 2 has Crème on the other press."""
    other = [row._replace(machine="P2") if (row.job, row.stage) == ("Crème", "press") else row for row in WEEK]
    plans = [measured(WORKSHOP, operations) for operations in (WEEK, other)]
    assert [hf.check(plan) for plan in plans] == [[], []]
    return hf.Result(WORKSHOP, plans, objectives=("tardiness", "cost"))


@cache
def repaired():
    """On Monday at noon: Øre's operations are facts that overlap, Crème changes its press, and a job is new.

    The repair is plan 1. Plan 2 leaves the long job where it was, and so beats it in both objectives.
    """
    instance = replace(WORKSHOP, jobs=[*WORKSHOP.jobs, hf.Job("rush", [None, [3, 3]])])
    common = _operations(
        *(("Øre", "Säge", 5, 11), ("Øre", "P1", 10, 16)),
        *(("Crème", "Säge", 10, 32), ("Crème", "P2", 33, 37)),
        ("long", "Säge", 32, 186),
    )
    rush = ("rush", "P2", 12, 15)
    moved = measured(instance, common + _operations(("long", "P2", 187, 189), rush))
    unmoved = measured(instance, common + _operations(("long", "P2", 186, 188), rush))
    plans = [moved, unmoved]
    earlier = Earlier(WEEK, 12, is_fact=True, frozen_until=32.5)
    return hf.Result(instance, plans, objectives=("changes", "tardiness"), earlier=earlier, chosen=1)


@cache
def many_late(count=12):
    """Job n ends at n + 1, and so is late by that much."""
    jobs = [hf.Job(f"order {n}", [[1]], due_date=0, weight=n % 3 + 0.1) for n in range(count)]
    instance = hf.Instance([hf.Stage("s", [hf.Machine("M", 1)])], jobs)
    return hf.Result(
        instance, [simulate(instance, range(count), [[0]] * count)], objectives=("tardiness", "energy")
    )
