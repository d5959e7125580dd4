"""`hfesp template`: example files for a planner to fill in."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hfesp_jax as hf

from ..files.disk import writable_folder, write_bytes
from ..writers import csv_text
from ..writers.cells import Sheets
from ..writers.erp_template import erp_sheets
from ..writers.template import FILES, PLANT_FILES, plant_sheets, template_instance
from ..writers.write import WRITE_FORMATS

_Writers = dict[Path, Callable[[Path], None]]  # for each file, the function that writes it


def template(
    place: Annotated[Path, Argument(help="A folder for all formats, or one file.")] = Path("template"),
    plant: Annotated[
        bool, Option("--plant", help="With set-ups, due dates, shifts, a tariff, crews and the other rules.")
    ] = False,
    erp: Annotated[bool, Option("--erp", help="Orders and routings, as an ERP system exports them.")] = False,
) -> None:
    """Write a filled example to start from."""
    if plant and erp:
        raise hf.InputError("--plant and --erp are two examples; choose one")
    ending = place.suffix.lower()[1:]
    if ending in WRITE_FORMATS:
        formats = {place: ending}
    elif erp:
        formats = {place / "erp.xlsx": "xlsx"}
    else:
        formats = {place / name: kind for name, kind in (PLANT_FILES if plant else FILES).items()}
    if erp:
        writers = _of_sheets(erp_sheets(), formats)
        if ending not in WRITE_FORMATS:
            writers |= _as_csv_files(erp_sheets(), place / "erp")
    elif plant:
        writers = _of_sheets(plant_sheets(), formats)
    else:
        writers = {path: partial(hf.write, template_instance(), format=kind) for path, kind in formats.items()}
    for path in writers:
        if path.exists():
            raise hf.OutputError(f"{path}: exists already, and may hold your data; choose another place")
    for path, write in writers.items():
        writable_folder(path.parent)
        write(path)
        print(f"wrote {path}")


def _of_sheets(sheets: Sheets, formats: dict[Path, str]) -> _Writers:
    def write(path: Path) -> None:
        from ..writers import workbook

        text = csv_text.in_sections(sheets)
        if formats[path] == "json":
            hf.write(hf.read(io.BytesIO(text)), path, format="json")
        else:
            write_bytes(path, text if formats[path] == "csv" else workbook.to_bytes(sheets))

    return dict.fromkeys(formats, write)


def _as_csv_files(sheets: Sheets, folder: Path) -> _Writers:
    return {
        folder / f"{name.replace(' ', '_')}.csv": partial(write_bytes, data=csv_text.to_bytes(rows))
        for name, rows in sheets.items()
    }
