"""The kinds of time in an order's way through the plant, and the words for each."""

from typing import NamedTuple


class Cause(NamedTuple):
    kind: str  # a key of `KINDS`
    resource: str = ""  # the name of the crew or tool, for the kind "crew"


class Words(NamedTuple):
    label: str  # for a sum over the stages
    sentence: str  # for one stage; see `Explainer._part` for the fields


KINDS = {
    "work": Words("work", "work on {machine}{remark}"),
    "setup": Words("set-ups", "set-up of {machine}"),
    "transport": Words("transport", "transport to this stage"),
    "min_wait": Words("required waits", "the least wait after the stage before, as for cooling"),
    "predecessor": Words("orders that must end first", "waiting for {orders} to end"),
    "pin": Words("pinned starts", "waiting for the start that it is pinned to"),
    "queue": Words("queues", "queue for {machine}, behind {orders}"),
    "blocking": Words("blocked machines", "{machine} is blocked by finished work that has not moved on"),
    "reserved": Words(
        "machines kept for other orders",
        "{machine} is idle, kept for an order that goes first but cannot start yet",
    ),
    "closed": Words("closed hours", "{machine} is off shift"),
    "downtime": Words("downtime", "{machine} is down"),
    "short_stretch": Words(
        "stretches too short", "{machine} stops too soon for its next operation, which cannot pause"
    ),
    "restart": Words("restart times", "{machine} is switched off, and needs its restart time"),
    "crew": Words("crews and tools", "{machine} waits for {resource}"),
    "power": Words("the power limit", "{machine} waits for room under the power limit"),
    "max_wait": Words("limits on waiting", "held back, since it may not wait long for {remark}"),
    "cheap_hours": Words("waiting for cheap hours", "{machine} waits for cheaper hours"),
    "peak": Words("keeping the peak down", "{machine} waits, which keeps the peak power and its charge down"),
    "idle_energy": Words("saving idle energy", "{machine} is switched on late, which saves idle energy"),
    "past": Words("time before planning again", "not begun; this was before the plan was made again"),
    "unchanged": Words(
        "keeping the earlier plan",
        "{machine} is idle, and its next operation keeps its start of the earlier plan",
    ),
    "unforced": Words("waiting that nothing forces", "{machine} is idle, though no rule makes it wait"),
    "overlap": Words(
        "overlaps", "counted twice or before the release, since the timetable's times are out of order"
    ),
}
