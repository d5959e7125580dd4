"""`hfesp solve`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import hfesp_jax as hf

from ..algorithms import NAMES
from ..io.disk import writable_folder
from ..io.progress import progress_bar
from ..run import solve as solve_instance
from ..search.settings import Settings
from .runtime import join_hosts, use_compilation_cache


def solve(
    file: Annotated[Path, Argument(help="The instance.")],
    algorithm: Annotated[str | None, Option(metavar="|".join([*NAMES, "exact"]))] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    population: Annotated[int | None, Option(help="On each device.")] = None,
    generations: int | None = None,
    time_limit: Annotated[float | None, Option(help="In seconds, from the start of the command.")] = None,
    device: Annotated[str, Option(metavar="auto|cpu|gpu|all")] = "auto",
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("out"),
    coordinator: Annotated[str | None, Option(metavar="HOST:PORT|slurm", help="To span several hosts.")] = None,
    processes: Annotated[int | None, Option(help="How many take part.")] = None,
    process_id: Annotated[
        int | None, Option(help="From 0; process 0 coordinates, and writes the results.")
    ] = None,
    peer_timeout: Annotated[float, Option(help="The seconds to wait for another process.")] = 60.0,
) -> None:
    """Find the best trade-offs between makespan and energy."""
    seeds = None if seed is None else [seed]
    budget = generations, time_limit
    settings = Settings(
        time.monotonic(), algorithm, seeds, population, *budget, device=device, peer_timeout=peer_timeout
    )
    if coordinator is None and (processes, process_id) != (None, None):
        raise hf.InputError("--processes and --process-id need --coordinator")
    instance = hf.read(file)
    settings.with_defaults(instance)
    from ..io.outputs import NAMES as OUTPUTS
    from ..io.outputs import writing_seconds

    writable_folder(out, OUTPUTS)
    use_compilation_cache()
    rank = join_hosts(coordinator, processes, process_id, peer_timeout) if coordinator else 0
    status = 0
    with progress_bar("compiling") as show:

        def report(progress: hf.Progress) -> None:
            best = f"makespan {progress.front[0, 0]}, energy {progress.front[-1, 1]}"
            show(
                progress.share,
                f"generation {progress.generation:,}, front of {len(progress.front)}, best {best}",
            )

        watched = replace(settings, callback=report, callback_every=None, reserve=writing_seconds(instance))
        try:
            (result,) = solve_instance(instance, watched)
        except hf.Interrupted as interrupt:
            result, status = interrupt.result, 128 + interrupt.signal_number
    if rank > 0:
        raise Exit(status)
    written = hf.save(result, out)
    print(result.summary())
    print(f"wrote {', '.join(path.name for path in written)} in {out}")
    raise Exit(status)
