"""`hfesp solve`."""

import logging
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

import hfesp_jax as hf

from ..algorithms import NAMES
from ..algorithms.parameters import from_text
from ..backend.cores import core_count
from ..files.disk import writable_folder
from ..model.choice import require_choice
from ..model.display import Display
from ..model.gains import gain_text, has_saving
from ..model.objectives import MEASURES, checked_objectives
from ..run import solve as solve_instance
from ..search.settings import Settings, with_parameters
from ..search.signals import deferred_signals
from ..writers import folder
from ..writers.painter import paint_here, second_process
from ..writers.progress import progress_bar
from .account import read_aloud
from .hosts import join_hosts, leave_hosts
from .options import Best, Deadline, goal, reads_instance


@reads_instance
def solve(
    read: Callable[[], hf.Instance],
    context: Context,
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("out"),
    time_limit: Annotated[
        float | None, Option(help="In seconds, from the command's start. [default: 10]")
    ] = None,
    best: Best = None,
    deadline: Deadline = None,
    objectives: Annotated[
        str | None,
        Option(
            metavar="FIRST,SECOND",
            help=f"Two of {', '.join(MEASURES)}. [default: makespan, and energy or with a tariff cost]",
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
        list[str] | None, Option(metavar="NAME=VALUE", help="Of the algorithm; may repeat.")
    ] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    population: Annotated[int | None, Option(help="On each device; for anneal, its chains.")] = None,
    generations: Annotated[int | None, Option(help="A budget that gives the same result each time.")] = None,
    device: Annotated[str, Option(metavar="auto|cpu|gpu|all")] = "auto",
    checkpoint: Annotated[Path | None, Option(help="A file to save the search to, now and then.")] = None,
    checkpoint_every: Annotated[float, Option(help="In seconds.")] = 30.0,
    resume: Annotated[bool, Option("--resume", help="Carry on from the checkpoint.")] = False,
    coordinator: Annotated[str | None, Option(metavar="HOST:PORT|slurm", help="To span several hosts.")] = None,
    processes: Annotated[int | None, Option(help="How many take part.")] = None,
    process_id: Annotated[
        int | None, Option(help="From 0; process 0 coordinates and writes the results.")
    ] = None,
    peer_timeout: Annotated[float, Option(help="The seconds to wait for another process.")] = 60.0,
) -> None:
    """Find the best trade-offs between time and energy or cost."""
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
    )
    require_choice(goal(best), deadline)
    if coordinator is None and (processes, process_id) != (None, None):
        raise hf.InputError("--processes and --process-id need --coordinator")
    instance = read_aloud(read, aloud=not process_id)
    bill = settings.with_defaults(instance).objectives[1]  # refuses too large a population before anything slow
    if goal(best) in (None, bill):
        settings = replace(settings, deadline=deadline)
    writable_folder(out, folder.NAMES)
    logging.getLogger("jax._src.xla_bridge").setLevel(logging.CRITICAL)  # we name the device ourselves
    rank = join_hosts(coordinator, processes, process_id, peer_timeout) if coordinator else 0
    worth_a_process = rank == 0 and core_count() > 1 and "matplotlib" not in sys.modules
    with second_process() if worth_a_process else nullcontext(paint_here) as painter:
        result, status = _search(instance, replace(settings, reserve=partial(folder.writing_seconds, instance)))
        if coordinator:
            leave_hosts(peer_timeout)
        if rank > 0:
            raise Exit(status)

        try:
            chosen, missed = result.best(goal(best), deadline=deadline), None
        except hf.InputError as error:  # a missed deadline, or too high a number, must not cost the search
            chosen, missed = result.best(), error
        try:
            with deferred_signals():
                written = folder.save_with(painter, result, out, chosen, rescue=True)
        finally:
            print(result.summary(chosen))
    scores = Display(instance).plan_text(chosen, result.objectives)
    gain = "" if has_saving(result) else f", {gain_text(result, chosen)}"  # else the summary has it
    print(f"chosen: {scores}; solution {result.schedules.index(chosen) + 1}{gain}")
    print(f"wrote to {out}: {', '.join(path.name for path in written)}")
    raise missed or Exit(status)


def _search(instance: hf.Instance, settings: Settings) -> tuple[hf.Result, int]:
    with progress_bar("compiling") as show:

        def report(progress: hf.Progress) -> None:
            if not len(progress.front):
                return show(
                    progress.share, f"generation {progress.generation:,}, no plan within the tariff yet"
                )
            least = progress.front[0].tolist()[0], progress.front[-1].tolist()[1]
            ends = Display(instance).scores_text(*least, checked_objectives(settings.objectives, instance))
            show(
                progress.share,
                f"generation {progress.generation:,}, front of {len(progress.front)}, best {ends}",
            )

        try:
            return solve_instance(instance, replace(settings, callback=report))[0], 0
        except hf.Interrupted as interrupt:
            return interrupt.result, 128 + interrupt.signal_number
