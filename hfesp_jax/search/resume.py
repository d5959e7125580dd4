"""Resuming: checking that a checkpoint is of the run that is asked for, and filling in settings from it."""

from dataclasses import replace
from pathlib import Path

from ..errors import InputError, OutputError, quote
from ..files.disk import as_path, naming_file_in_errors, writable_folder
from ..model.checking.measure_limits import Limits
from ..model.instance.former_shifts import former_weeks, with_former_shifts
from ..model.instance.instance import Instance, digest, has_shifts
from ..model.instance.objectives import MEASURES, Objectives, names_of, user_objectives_among
from ..model.wording.display import Display
from ..readers.limit_values import read_limits
from .checkpoint import Header, read_header
from .settings import Settings


def checkpoint_path(settings: Settings, rank: int) -> Path | None:
    """Return the file of the process with this rank. Each but the first adds its rank to the name."""
    if settings.checkpoint is None:
        return None
    path = as_path(settings.checkpoint)
    return path.with_name(f"{path.name}.{rank}") if rank else path


def as_first_planned(instance: Instance, planned: Instance, settings: Settings) -> Instance | None:
    """Return the instance as release 0.2.0 read it, if the checkpoint is that release's and of a workbook with
    shifts.

    That release turned shifts into downtime for some weeks, so its checkpoints hold the digest of another
    instance. `planned` is the part of `instance` that is left to plan.
    """
    path = checkpoint_path(settings, rank=0)
    if not (settings.resume and path and path.exists() and has_shifts(instance)):
        return None
    saved = read_header(path).instance
    weeks = None if saved == digest(planned) else former_weeks(planned, saved)
    return with_former_shifts(instance, weeks) if weeks else None


def saved_measures(settings: Settings) -> list[str]:
    """The objectives and the limited measures of the checkpoint that the run resumes from, if any."""
    path = checkpoint_path(settings, rank=0)
    if not (settings.resume and path and path.exists()):
        return []
    saved = read_header(path)
    return [*saved.objectives, *saved.limits]


def with_checkpoint(instance: Instance, settings: Settings, rank: int) -> tuple[Settings, Header | None]:
    """Return the settings, filled in from the checkpoint if the run resumes, and then also its header."""
    if (path := checkpoint_path(settings, rank)) is None:
        return settings, None
    if path.exists() and not settings.resume:
        raise OutputError(f"{path}: exists already; carry on from it with --resume, or delete it")
    saved = read_header(path) if settings.resume else None
    writable_folder(path.parent)
    if saved is None:
        return settings, None
    with naming_file_in_errors(path):
        if saved.instance != digest(instance):
            raise InputError("this checkpoint is of another instance")
        asked = settings.given_objectives or (None, None)
        first, second, *_ = (names_of([objective])[0] if objective else None for objective in asked)
        given_and_saved = {
            "algorithm": (settings.algorithm and settings.name, saved.algorithm),
            "seed": (settings.seeds and settings.seeds[0], saved.seed),
            "population": (settings.population, saved.population),
            "first objective": (first, saved.objectives[0]),
            "second objective": (second, saved.objectives[1]),
        }
        for name, (given, stored) in given_and_saved.items():
            if given is not None and given != stored:
                raise InputError(f"its {name} is {quote(stored)}, not {quote(given)}")
        if settings.generations is not None and settings.generations < saved.generation:
            raise InputError(f"it is at generation {saved.generation}; the budget counts from the run's start")
        settings = replace(
            settings,
            algorithm=settings.algorithm or saved.algorithm,
            seeds=[saved.seed],
            population=saved.population,
            objectives=_objectives_to_resume_with(settings, saved),
            limits=_limits_to_resume_with(instance, settings, saved),
        )
        return _with_budget(settings, saved), saved


def _objectives_to_resume_with(settings: Settings, saved: Header) -> Objectives:
    """A checkpoint holds only the names of a user's own objectives, so their functions must be given again."""
    given = tuple(filter(None, settings.given_objectives))
    if len(given) > 1 and names_of(given) != saved.objectives:
        raise InputError(f"its objectives are {', '.join(saved.objectives)}, not {', '.join(names_of(given))}")
    functions = {objective.name: objective for objective in user_objectives_among(given)}
    if missing := [name for name in saved.objectives if name not in MEASURES and name not in functions]:
        raise InputError(
            f"it needs the function of the objective {quote(missing[0])}; give all objectives again"
        )
    return tuple(functions.get(name, name) for name in saved.objectives)


def _limits_to_resume_with(instance: Instance, settings: Settings, saved: Header) -> Limits:
    """Return the checkpoint's limits.

    Only a deadline may differ from call to call, and replaces the saved one.
    """
    display, asked = Display(instance), read_limits(settings.limits, settings.deadline, instance)
    for measure, most in asked.items():
        is_deadline = measure == "makespan" and settings.deadline is not None
        if is_deadline or (measure in saved.limits and saved.limits[measure] == most):
            continue
        its_limits = (
            f"its limits are {display.limits_text(saved.limits)}" if saved.limits else "it has no limits"
        )
        raise InputError(f"{its_limits}, so it cannot resume with {display.limits_text({measure: most})}")
    return {**saved.limits, **asked}


def _with_budget(settings: Settings, saved: Header) -> Settings:
    """Keep the checkpoint's budget, unless the caller gives a new one."""
    if settings.generations is not None or settings.evaluations not in (None, saved.evaluations):
        return settings
    finished = saved.generations is not None and saved.generation >= saved.generations
    if finished and settings.time_limit is not None and settings.evaluations is None:
        return settings  # more time for a run that has had its generations
    time_limit = settings.time_limit or saved.time_limit
    return replace(
        settings, generations=saved.generations, evaluations=saved.evaluations, time_limit=time_limit
    )


def must_replay(settings: Settings, saved: Header, uses_progress: bool) -> bool:
    """Whether the generations that were run would have gone otherwise under the new budget."""
    if settings.evaluations and (settings.evaluations != saved.evaluations or saved.generation == 0):
        return True  # its first generation sets the number of generations
    changed = (
        None not in (settings.generations, saved.generations) and settings.generations != saved.generations
    )
    return uses_progress and changed and saved.generation > 0
