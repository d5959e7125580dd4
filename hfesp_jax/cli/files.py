"""The commands that make and check files. None starts JAX."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import hfesp_jax as hf

from ..files.disk import writable_folder
from ..model.display import Display
from ..readers.read import holds_a_result
from ..readers.timetable import read_timetable
from ..writers.documents import instance_text
from ..writers.folder import NAMES, save_views
from ..writers.template import FILES, template_instance
from ..writers.write import WRITE_FORMATS
from .account import read_aloud
from .options import Best, Blocking, Deadline, blocking_stages, goal, one_or_each, reads_instance


def template(
    place: Annotated[Path, Argument(help="A folder for all formats, or one file.")] = Path("template"),
) -> None:
    """Write a filled example to start from."""
    one_file = place.suffix.lower()[1:] in WRITE_FORMATS
    files: dict[Path, str | None] = (
        {place: None} if one_file else {place / name: kind for name, kind in FILES.items()}
    )
    for path in filter(Path.exists, files):
        raise hf.OutputError(f"{path}: exists already, and may hold your data; choose another place")
    for path, kind in files.items():
        writable_folder(path.parent)
        hf.write(template_instance(), path, format=kind)
        print(f"wrote {path}")


@reads_instance
def convert(
    read: Callable[[], hf.Instance],
    target: Annotated[Path, Argument(help="The file to write: .json, .csv or .xlsx.")],
    to: Annotated[
        str | None, Option(metavar="|".join(WRITE_FORMATS), help="In place of the file's ending.")
    ] = None,
) -> None:
    """Write an instance in another format, without loss."""
    # Nothing but the file itself may go to a pipe.
    hf.write(read_aloud(read, aloud=target.is_file() or not target.exists()), target, format=to)
    print(f"wrote {target}")


def generate(
    jobs: int = 20,
    stages: int = 3,
    machines: Annotated[str, Option(metavar="N[,N...]", help="For all stages, or for each.")] = "4",
    seed: int = 0,
    blocking: Blocking = None,
    out: Annotated[Path | None, Option(help="The file to write; without it, JSON is printed.")] = None,
) -> None:
    """Make a random instance by the paper's recipe."""
    instance = hf.generate(
        jobs, stages, one_or_each(machines, "--machines"), seed, blocking=blocking_stages(blocking)
    )
    if out is None:
        print(instance_text(instance), end="")
    else:
        hf.write(instance, out)
        print(f"wrote {out}")


@reads_instance
def check(
    read: Callable[[Path], hf.Instance],
    file: Annotated[
        Path, Argument(help="A result.json; or, with --instance, a timetable in CSV or a workbook.")
    ],
    instance: Annotated[
        Path | None, Option(help="The file of the timetable's instance, or a result.json.")
    ] = None,
) -> None:
    """Verify timetables against the rules, and name each violation."""
    if instance is None:
        if file.suffix.lower() in (".csv", ".xlsx", ".xls", ".ods"):
            raise hf.InputError(f"{file}: a timetable needs its instance; give --instance FILE")
        result = hf.read_result(file)
        faults, found = hf.check(result), f"solutions: {len(result.schedules)}"
    else:
        own = hf.read_result(instance).instance if holds_a_result(instance) else read(instance)
        schedule = read_timetable(file, own)
        faults, found = hf.check(schedule), Display(own).scores_text(schedule.makespan, schedule.energy)
    for fault in faults:
        print(fault)
    print(f"{file}: {found}, violations: {len(faults)}")
    if faults:
        raise Exit(1)


def report(
    file: Annotated[Path, Argument(help="A result.json.")],
    best: Best = None,
    deadline: Deadline = None,
    out: Annotated[Path | None, Option(help="The folder to write to. [default: the result's]")] = None,
) -> None:
    """Make the report, the timetable and the pictures again, perhaps for another choice."""
    result = hf.read_result(file)
    if faults := hf.check(result):
        raise hf.InputError(f"{file}: {faults[0]}; hfesp check names all violations")
    chosen = result.best(goal(best), deadline=deadline)
    folder = writable_folder(out or file.parent, NAMES)
    print(f"wrote to {folder}: {', '.join(path.name for path in save_views(result, folder, chosen))}")
