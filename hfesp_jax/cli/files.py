"""The commands that make and check files. None starts JAX."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import hfesp_jax as hf

from ..io import instance_json
from .options import Blocking, blocking_stages, numbers


def generate(
    jobs: int = 20,
    stages: int = 3,
    machines: Annotated[str, Option(metavar="N[,N...]", help="For all stages, or for each.")] = "4",
    seed: int = 0,
    blocking: Blocking = None,
    out: Annotated[Path | None, Option(help="The file to write; without it, JSON is printed.")] = None,
) -> None:
    """Make a random instance by the paper's recipe."""
    counts = numbers(machines, "--machines")
    instance = hf.generate(
        jobs, stages, counts if counts[1:] else counts[0], seed, blocking=blocking_stages(blocking)
    )
    if out is None:
        print(instance_json.to_text(instance), end="")
    else:
        hf.write(instance, out)
        print(f"wrote {out}")


def check(file: Annotated[Path, Argument(help="A result.json.")]) -> None:
    """Verify a result's timetables against the rules, and name each violation."""
    result = hf.read_result(file)
    faults = hf.check(result)
    for fault in faults:
        print(fault)
    print(f"{file}: solutions: {len(result.schedules)}, violations: {len(faults)}")
    if faults:
        raise Exit(1)
