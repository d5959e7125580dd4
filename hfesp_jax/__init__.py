"""Energy-aware hybrid flow shop scheduling in JAX.

The names here, with those of `hfesp_jax.indicators` and `hfesp_jax.toolkit`, are the public interface.
Importing the package does not start JAX and changes none of its settings.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .algorithms import Algorithm, algorithm
from .backend.forks import watch_for_forks as _watch_for_forks
from .errors import DeviceError, HfespError, InputError, Interrupted, OutputError
from .model.checking.check import check
from .model.explaining.explanation import explain
from .model.instance.from_arrays import from_arrays
from .model.instance.generate import generate
from .model.instance.grid import Grid
from .model.instance.instance import Instance, Job, Machine, Stage
from .model.instance.objectives import Objective
from .model.instance.resources import Resource
from .model.instance.speeds import Speed
from .model.instance.tariff import Tariff
from .model.results.result import Progress, Result
from .model.results.result import versions as _versions
from .model.simulation.chromosomes import random_chromosomes
from .model.timetable.schedule import Operation, Schedule
from .model.values.units import Units
from .readers.read import read, read_result
from .run import run, run_seeds
from .search.replanning import replan
from .writers.write import write

if TYPE_CHECKING:
    from . import indicators as indicators
    from . import toolkit as toolkit
    from .comparison.results import Comparison
    from .comparison.runner import compare
    from .evaluation.evaluate import evaluate
    from .evaluation.preparing import prepare
    from .evaluation.problem import Problem
    from .evaluation.replay import replay
    from .evaluation.schedules import decode
    from .evaluation.scores import Scores
    from .evaluation.scoring import score, timetables
    from .evaluation.timetables import Timetable
    from .writers.folder import save
    from .writers.plot.front import plot_front
    from .writers.plot.gantt import plot_gantt

    __version__: str

_watch_for_forks()

# These need JAX or Matplotlib, which take a second to load.
_ON_FIRST_USE = {
    "Comparison": "comparison.results",
    "compare": "comparison.runner",
    "Problem": "evaluation.problem",
    "Scores": "evaluation.scores",
    "Timetable": "evaluation.timetables",
    "decode": "evaluation.schedules",
    "evaluate": "evaluation.evaluate",
    "plot_front": "writers.plot.front",
    "plot_gantt": "writers.plot.gantt",
    "prepare": "evaluation.preparing",
    "replay": "evaluation.replay",
    "save": "writers.folder",
    "score": "evaluation.scoring",
    "timetables": "evaluation.scoring",
}

__all__ = [
    "Algorithm",
    "Comparison",
    "DeviceError",
    "Grid",
    "HfespError",
    "InputError",
    "Instance",
    "Interrupted",
    "Job",
    "Machine",
    "Objective",
    "Operation",
    "OutputError",
    "Problem",
    "Progress",
    "Resource",
    "Result",
    "Schedule",
    "Scores",
    "Speed",
    "Stage",
    "Tariff",
    "Timetable",
    "Units",
    "algorithm",
    "check",
    "compare",
    "decode",
    "evaluate",
    "explain",
    "from_arrays",
    "generate",
    "plot_front",
    "plot_gantt",
    "prepare",
    "random_chromosomes",
    "read",
    "read_result",
    "replan",
    "replay",
    "run",
    "run_seeds",
    "save",
    "score",
    "timetables",
    "write",
]


if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name in ("indicators", "toolkit"):
            return import_module(f".{name}", __name__)
        if name == "__version__":
            return _versions().get("hfesp-jax", "unknown")
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f".{_ON_FIRST_USE[name]}", __name__), name)
        return value


def __dir__() -> list[str]:
    return __all__
