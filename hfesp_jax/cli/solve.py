"""`hfesp solve`: read an instance, search, and write the folder of results."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

import hfesp_jax as hf

from ..algorithms import NAMES
from ..algorithms.parameters import from_text
from ..files.disk import writable_folder
from ..model.instance.objectives import MEASURES, checked_objectives, names_of
from ..model.results.choice import require_choice
from ..model.wording.display import Display
from ..readers.grid_connection import with_metering_on_the_clock
from ..readers.limit_values import read_typed_limits
from ..run import solve as solve_instance
from ..search.checkpoint import read_header
from ..search.settings import Settings, with_parameters
from ..writers import folder
from ..writers.progress import progress_bar
from .account import read_aloud
from .handing_out import hand_out, painter_for, plan_to_hand_out
from .hosts import join_hosts, leave_hosts
from .options import best_option, goal, reads_instance, typed_limits


@reads_instance
def solve(
    read: Callable[[], hf.Instance],
    context: Context,
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("out"),
    time_limit: Annotated[
        float | None, Option(help="The seconds that the whole command may take. [default: 10]")
    ] = None,
    best: Annotated[str | None, best_option("1; with limits, the least in the second objective")] = None,
    limit: Annotated[
        list[str] | None,
        Option(
            metavar="MEASURE=VALUE",
            help="The most that a measure may be, as in late_jobs=0; may repeat. Where the instance has units, "
            "in kWh, in money, as a duration such as '2 h', or as a power such as 1.2MW.",
        ),
    ] = None,
    deadline: Annotated[
        str | None, Option(metavar="TIME|DATE", help="When the plan must end; a limit on the makespan.")
    ] = None,
    objectives: Annotated[
        str | None,
        Option(
            metavar="FIRST,SECOND",
            help=f"Two of {', '.join(MEASURES)}; or more, for the paper's algorithms. "
            "[default: makespan, and energy or with a tariff cost]",
        ),
    ] = None,
    start: Annotated[
        Path | None, Option(help="A result.json or a timetable to start from, perhaps of other jobs.")
    ] = None,
    now: Annotated[
        str | None, Option(metavar="TIME|DATE", help="What has begun before this in --start stays as it is.")
    ] = None,
    algorithm: Annotated[str | None, Option(help=f"{', '.join(NAMES)} or exact. [default: anneal]")] = None,
    parameter: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A parameter of the algorithm; may repeat.")
    ] = None,
    seed: Annotated[int | None, Option(help="The seed of the random numbers. [default: 0]")] = None,
    population: Annotated[
        int | None, Option(help="The population on each device; for anneal, its chains.")
    ] = None,
    generations: Annotated[int | None, Option(help="A budget that gives the same result each time.")] = None,
    device: Annotated[str, Option(metavar="auto|cpu|gpu|all", help="Where to search.")] = "auto",
    checkpoint: Annotated[Path | None, Option(help="A file to save the search to, now and then.")] = None,
    checkpoint_every: Annotated[float, Option(help="The seconds between checkpoints.")] = 30.0,
    resume: Annotated[bool, Option("--resume", help="Carry on from the checkpoint.")] = False,
    coordinator: Annotated[
        str | None, Option(metavar="HOST:PORT|slurm", help="The address of process 0, to span several hosts.")
    ] = None,
    processes: Annotated[int | None, Option(help="The number of processes that take part.")] = None,
    process_id: Annotated[
        int | None, Option(help="This process's number, from 0. Process 0 coordinates and writes the results.")
    ] = None,
    peer_timeout: Annotated[float, Option(help="The seconds to wait for another process.")] = 60.0,
) -> None:
    """Find the best trade-offs between two measures, such as the makespan and the energy."""
    settings = Settings(
        context.obj,  # when the process started
        with_parameters(algorithm, from_text(parameter or [])),
        None if seed is None else [seed],
        population,
        generations,
        time_limit,
        device=device,
        callback_every=None,
        peer_timeout=peer_timeout,
        checkpoint=checkpoint,
        checkpoint_every=checkpoint_every,
        resume=resume,
        objectives=objectives,
        start=start or (),
        now=now,
        deadline=deadline,
    )
    require_choice(goal(best))
    typed = typed_limits(limit or [])
    if coordinator is None and (processes, process_id) != (None, None):
        raise hf.InputError("--processes and --process-id need --coordinator")
    instance = read_aloud(read, aloud=not process_id)
    if not instance.grid and "peak_power" in (*typed, *_objectives(instance, settings)):
        # The peak is metered in intervals that follow the clock.
        instance = with_metering_on_the_clock(instance)
    settings = replace(settings, limits=read_typed_limits(typed, instance))
    # This refuses bad settings, such as too large a population, before anything slow is done.
    settings.with_defaults(instance)
    writable_folder(out, folder.NAMES)
    rank = join_hosts(coordinator, processes, process_id, peer_timeout) if coordinator else 0
    with painter_for(writes=rank == 0) as painter:
        result, status = _search(instance, replace(settings, reserve=partial(folder.writing_seconds, instance)))
        if coordinator:
            leave_hosts(peer_timeout)
        if rank > 0:
            raise Exit(status)

        chosen, missed = plan_to_hand_out(result, best)
        hand_out(result, out, chosen, painter)
    raise missed or Exit(status)


def _objectives(instance: hf.Instance, settings: Settings) -> tuple[str, ...]:
    """Return the objectives' names. A search that resumes goes on with those of its checkpoint."""
    if settings.resume and settings.checkpoint and (path := Path(settings.checkpoint)).is_file():
        return read_header(path).objectives
    return names_of(checked_objectives(settings.objectives, instance, settings.has_start))


def _search(instance: hf.Instance, settings: Settings) -> tuple[hf.Result, int]:
    """Search under a progress bar. Return the result and the exit status, which tells of a signal."""
    display, objectives = Display(instance), _objectives(instance, settings)
    with progress_bar("compiling") as show:

        def report(progress: hf.Progress) -> None:
            if not len(progress.front):
                return show(progress.share, f"generation {progress.generation:,}, no valid plan yet")
            least = dict(zip(objectives, progress.front.min(axis=0).tolist(), strict=False))
            ends = display.scores_text(least)
            show(
                progress.share,
                f"generation {progress.generation:,}, front of {len(progress.front)}, best {ends}",
            )

        try:
            return solve_instance(instance, replace(settings, callback=report))[0], 0
        except hf.Interrupted as interrupt:
            return interrupt.result, 128 + interrupt.signal_number
