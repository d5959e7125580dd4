"""`hfesp benchmark` and `hfesp reproduce`. Each loads JAX only once its options are known to be good."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hfesp_jax as hf

from .. import limits
from ..benchmark import PARTS, QUICK_SIZE, SIZES
from ..errors import InputError, quote
from ..files.disk import naming_file_in_errors
from ..model.values.numbers import whole
from .account import read_aloud
from .options import blocking_stages, numbers, reads_instance


@reads_instance
def benchmark(
    read: partial[hf.Instance],
    file: Annotated[
        Path | None, Argument(metavar="[INSTANCE]", help="Your instance, in any form that solve reads.")
    ] = None,
    size: Annotated[
        list[str] | None,
        Option(
            metavar="JOBSxSTAGESxMACHINES",
            help="A random instance by the paper's recipe; may repeat. [default: four, from 20x3x4 to 120x4x5]",
        ),
    ] = None,
    population: Annotated[
        list[str] | None, Option(metavar="N[,N...]", help="May repeat. [default: 100,16384]")
    ] = None,
    part: Annotated[
        list[str] | None,
        Option(metavar="NAME", help=f"A further table: {', '.join(PARTS)} or all; may repeat."),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="One size and short timings, in under a minute.")] = False,
    out: Annotated[
        Path | None, Option(help="A folder for the tables as JSON and Markdown, and a plot.")
    ] = None,
) -> None:
    """Check that all evaluators agree, and time ours beside plain Python, NumPy and Numba."""
    populations = [count for text in population or () for count in _populations(text)]
    parts = [name for text in part or () for name in _parts(text)]
    blocking = read.keywords["blocking"]
    for name, value in read.keywords.items():
        if file is None and value is not None and name != "blocking":
            raise InputError(f"--{name.replace('_', '-')} is for reading a file; give an INSTANCE too")
    instances = [read_aloud(partial(read, file))] if file else []
    usual_sizes = [QUICK_SIZE] if quick else list(SIZES)
    if file:
        usual_sizes = []
    for counts in dict.fromkeys(map(_size, size) if size else usual_sizes):
        with naming_file_in_errors(f"--size {'x'.join(map(str, counts))}"):
            instances.append(hf.generate(*counts, blocking=blocking_stages(blocking)))
    from ..benchmark import speed

    speed.benchmark(instances, sorted(set(populations)), parts, quick, out)


def reproduce(
    quick: Annotated[bool, Option("--quick", help="Two sizes and three runs of each.")] = False,
    out: Annotated[Path, Option(help="The folder for the tables, the figures and the runs.")] = Path("paper"),
) -> None:
    """Make the paper's tables and figures. After an interruption, it carries on from the runs in the folder."""
    from ..benchmark import paper

    paper.reproduce(out, quick)


def _size(text: str) -> tuple[int, int, int]:
    if not (match := re.fullmatch(r"(\d{1,9})[x×X](\d{1,9})[x×X](\d{1,9})", text.replace(" ", ""))):
        raise InputError(f"--size: expected JOBSxSTAGESxMACHINES, as in 60x3x5, found {quote(text)}")
    return int(match[1]), int(match[2]), int(match[3])


def _populations(text: str) -> list[int]:
    if re.fullmatch(r"\d{1,2},\d{3}", text):
        raise InputError(
            f"--population: {quote(text)} may be one number or two; write {text.replace(',', '')}, or repeat it"
        )
    counts = [whole(count, "--population", 1) for count in numbers(text, "--population")]
    limits.require_at_most(max(counts), limits.POPULATION, "--population")
    return counts


def _parts(text: str) -> tuple[str, ...]:
    if text != "all" and text not in PARTS:
        raise InputError(f"--part: expected {', '.join(PARTS)} or all, found {quote(text)}")
    return PARTS if text == "all" else (text,)
