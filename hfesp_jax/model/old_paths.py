"""The module paths under which the pickles of releases 0.1.0 and 0.2.0 name this package's objects.

A pickle stores a class or a function as the path of its module and its name. So that those pickles still load,
each old module stays importable, with the names that a pickle can ask of it, wherever they are defined today.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec

from .checking.check import check
from .instance.from_arrays import from_arrays
from .instance.generate import generate
from .instance.instance import Instance
from .instance.parts import Job, Machine, Speed, Stage
from .instance.speeds import Modes
from .instance.tariff import Tariff
from .results.result import Bound, Milestone, Progress, Result, Timetables
from .simulation.chromosomes import from_keys, random_chromosomes
from .ticks.calendar import Calendar
from .ticks.plant import PastTicks, Plant
from .ticks.tariff_ticks import Rates
from .ticks.ticks import Ticks, TooWideError
from .timetable.earlier_plan import Earlier
from .timetable.operation import Operation
from .timetable.schedule import Schedule, _operations
from .values.units import Units
from .values.validation import FrozenMapping

# By the old module within this package, and then by the old name. Stored files hold these strings, so they
# must never change.
OLD_PATHS: dict[str, dict[str, object]] = {
    "arrays": {"from_arrays": from_arrays},
    "calendar": {"Calendar": Calendar},
    "check": {"check": check},
    "chromosomes": {"from_keys": from_keys, "random_chromosomes": random_chromosomes},
    "gains": {"Earlier": Earlier},
    "generate": {"generate": generate},
    "instance": {"Instance": Instance, "Job": Job, "Machine": Machine, "Stage": Stage},
    "plant": {"Before": PastTicks, "Plant": Plant},
    "rates": {"Rates": Rates},
    "result": {
        "Bound": Bound,
        "Milestone": Milestone,
        "Progress": Progress,
        "Result": Result,
        "Timetables": Timetables,
    },
    "rule_values": {"ByFamily": FrozenMapping},
    "schedule": {"Operation": Operation, "Schedule": Schedule, "_operations": _operations},
    "speeds": {"Modes": Modes, "Speed": Speed},
    "tariff": {"Tariff": Tariff},
    "ticks": {"Ticks": Ticks, "TooWideError": TooWideError},
    "units": {"Units": Units},
}


def install_old_paths(package: str) -> None:
    """Gives each old module its names. Where no module or folder has its path today, an empty one is made."""
    for module_name, objects in OLD_PATHS.items():
        path = f"{package}.{module_name}"
        if find_spec(path) is None:
            sys.modules[path] = module_from_spec(ModuleSpec(path, loader=None))
        vars(import_module(path)).update(objects)
