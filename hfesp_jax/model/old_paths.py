"""The module paths under which the pickles of releases 0.1.0 and 0.2.0 name this package's objects.

A pickle stores a class or a function as the path of its module and its name. So that those pickles still load,
each old module stays importable, with the names that a pickle can ask of it, wherever they are defined today.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec

from .arrays import from_arrays
from .calendar import Calendar
from .check import check
from .chromosomes import from_keys, random_chromosomes
from .earlier import Earlier
from .generate import generate
from .instance import Instance
from .operation import Operation
from .parts import Job, Machine, Speed, Stage
from .plant import PastTicks, Plant
from .rates import Rates
from .result import Bound, Milestone, Progress, Result, Timetables
from .rule_values import FrozenMapping
from .schedule import Schedule, _operations
from .speeds import Modes
from .tariff import Tariff
from .ticks import Ticks, TooWideError
from .units import Units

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
