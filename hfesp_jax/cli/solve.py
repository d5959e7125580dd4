"""`hfesp solve`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import hfesp_jax as hf

from ..algorithms import NAMES
from ..io.disk import writable_folder
from ..run import solve as solve_instance
from ..search.settings import Settings
from .progress import progress_bar
from .runtime import use_compilation_cache


def solve(
    file: Annotated[Path, Argument(help="The instance.")],
    algorithm: Annotated[str | None, Option(metavar="|".join(NAMES))] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    population: Annotated[int | None, Option(help="On each device.")] = None,
    generations: int | None = None,
    time_limit: Annotated[float | None, Option(help="In seconds, from the start of the command.")] = None,
    device: Annotated[str, Option(metavar="auto|cpu|gpu|all")] = "auto",
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("out"),
) -> None:
    """Find the best trade-offs between makespan and energy."""
    seeds = None if seed is None else [seed]
    settings = Settings(time.monotonic(), algorithm, seeds, population, generations, time_limit, device=device)
    instance = hf.read(file)
    settings.with_defaults(instance)
    from ..io.outputs import NAMES as OUTPUTS

    writable_folder(out, OUTPUTS)
    use_compilation_cache()
    status = 0
    with progress_bar("compiling") as show:

        def report(progress: hf.Progress) -> None:
            best = f"makespan {progress.front[0, 0]}, energy {progress.front[-1, 1]}"
            show(
                progress.share,
                f"generation {progress.generation:,}, front of {len(progress.front)}, best {best}",
            )

        try:
            (result,) = solve_instance(instance, replace(settings, callback=report, callback_every=None))
        except hf.Interrupted as interrupt:
            result, status = interrupt.result, 128 + interrupt.signal_number
    written = hf.save(result, out)
    print(result.summary())
    print(f"wrote {', '.join(path.name for path in written)} in {out}")
    raise Exit(status)
