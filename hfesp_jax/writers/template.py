"""What `hfesp template` writes out: a small line, and a plant with every kind of entry filled in."""

from dataclasses import replace

from ..model.instance.grid import Grid
from ..model.instance.instance import Instance, Job, Machine, Stage
from ..model.instance.resources import Resource
from ..model.instance.speeds import Speed
from ..model.values.units import Units
from .cells import Sheets
from .instance_tables import matrix_sheets, rule_sheets

FILES = {"line.csv": "csv", "line.xlsx": "xlsx", "line-table.xlsx": "xlsx-table", "line.json": "json"}
PLANT_FILES = {"plant.csv": "csv", "plant.xlsx": "xlsx", "plant.json": "json"}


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


def plant_sheets() -> Sheets:
    """Return the plant as sheets, so that its shifts and price bands stand as a planner would write them."""
    line = template_instance()
    (ferment, filtering, bottle), (dry, sweet, perry, vintage) = line.stages, line.jobs
    cleaning: dict[str, dict[str, float]] = {"apple": {"pear": 0.5}, "pear": {"apple": 1}}
    rotary, inline = (
        replace(machine, setup_power=4, pauses=True, setup_resources={"setters": 1})
        for machine in bottle.machines
    )
    rotary = replace(rotary, work_resources={"operators": 2})
    inline = replace(inline, work_resources={"operators": 1})
    rotary = replace(rotary, speeds=[Speed("full"), Speed("eco", 1.5, 7)], restart_energy=2, restart_time=0.5)
    stages = [
        replace(ferment, buffer=2, min_wait=0.5),
        replace(filtering, max_wait=4, setup_times=cleaning, setup_needs_job=True),
        replace(
            bottle,
            machines=[replace(rotary, downtime=[(26, 28)]), inline],
            setup_times=cleaning,
            initial_setup={"apple": 0.25, "pear": 0.25},
        ),
    ]
    jobs = [
        replace(dry, family="apple", due_date=36, pins={"ferment": {"machine": "steel tank", "start": 0}}),
        replace(sweet, family="apple", due_date=34, weight=2),
        replace(perry, family="pear", due_date=60, latest_end=120, power_factor=1.2),
        replace(
            vintage,
            family="apple",
            due_date=84,
            after=["dry"],
            times=[vintage.times[0], None, vintage.times[2]],
        ),
    ]
    plant = Instance(
        stages,
        jobs,
        "my plant",
        Units("h", "kW", "2027-01-04T06:00"),
        resources=[Resource("setters", 1), Resource("operators", 3, [(24, 32, 1)])],
        grid=Grid(max_power=26),
    )
    patterns: Sheets = {
        "shifts": [
            ("stage", "machine", "day", "from", "to"),
            ("bottle", None, "Mon-Fri", "06:00", "22:00"),
            ("bottle", None, "Sat", "06:00", "14:00"),
            ("bottle", None, "2027-01-06", "closed", None),
        ],
        "resource shifts": [
            ("resource", "people", "day", "from", "to"),
            ("operators", 3, "Mon-Sat", "06:00", "14:00"),
            ("operators", 2, "Mon-Fri", "14:00", "22:00"),
        ],
        "grid": [("max_power (kW)", "interval (min)", "demand_charge (EUR/kW)"), (26, 15, 2.5)],
        "tariff": [
            ("band", "day", "from", "to", "price (EUR/kWh)"),
            ("peak", "Mon-Fri", "16:00", "20:00", 0.38),
            ("night", None, "22:00", "06:00", 0.12),
            ("shoulder", None, None, None, 0.24),
        ],
    }
    return matrix_sheets(plant) | rule_sheets(plant) | patterns
