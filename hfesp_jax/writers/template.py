"""The small line that `hfesp template` writes out, with every kind of entry filled in."""

from ..model.instance import Instance, Job, Machine, Stage
from ..model.units import Units

FILES = {"line.csv": "csv", "line.xlsx": "xlsx", "line-table.xlsx": "xlsx-table", "line.json": "json"}


def template_instance() -> Instance:
    stages = [
        Stage("ferment", [Machine("steel tank", 4.8, 1.5), Machine("oak vat", 1.4, 0.3)], "blocking", 0.5),
        Stage("filter", [Machine("plate filter", 3.5, 0.6)], "unlimited", 1),
        Stage("bottle", [Machine("rotary line", 14, 3), Machine("inline filler", 6.5, 0.8)]),
    ]
    jobs = [
        Job("dry", [[12, 20], [6.5], [4, 9]]),
        Job("sweet", [[8.5, None], [7], [3, 7]]),
        Job("perry", [[10, 16], [5], [3.5, 8]], release_time=2),
        Job("vintage", [[14, 22], [4], [None, 4]], release_time=4),
    ]
    return Instance(stages, jobs, "my line", Units("h", "kW"))
