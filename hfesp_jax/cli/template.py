"""`hfesp template`."""

import io
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hfesp_jax as hf

from ..files.disk import writable_folder, write_bytes
from ..writers import csv_text
from ..writers.template import FILES, PLANT_FILES, plant_sheets, template_instance
from ..writers.write import WRITE_FORMATS


def template(
    place: Annotated[Path, Argument(help="A folder for all formats, or one file.")] = Path("template"),
    plant: Annotated[
        bool, Option("--plant", help="With set-ups, due dates, shifts, a tariff, crews and the other rules.")
    ] = False,
) -> None:
    """Write a filled example to start from."""
    ending = place.suffix.lower()[1:]
    kinds = {place / name: kind for name, kind in (PLANT_FILES if plant else FILES).items()}
    files = {place: ending} if ending in WRITE_FORMATS else kinds
    for path in filter(Path.exists, files):
        raise hf.OutputError(f"{path}: exists already, and may hold your data; choose another place")
    for path, kind in files.items():
        writable_folder(path.parent)
        if plant:
            _write_plant(path, kind)
        else:
            hf.write(template_instance(), path, format=kind)
        print(f"wrote {path}")


def _write_plant(path: Path, kind: str) -> None:
    from ..writers import workbook

    text = csv_text.in_sections(plant_sheets())
    if kind == "json":
        hf.write(hf.read(io.BytesIO(text)), path, format=kind)
    else:
        write_bytes(path, text if kind == "csv" else workbook.to_bytes(plant_sheets()))
