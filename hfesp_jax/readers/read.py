"""`read` and `read_result`: choose the format, and name the file in any error."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import PurePath
from typing import Any, Literal

from .. import limits
from ..errors import InputError, quote
from ..files import json_text
from ..files.disk import PathLike, as_path, naming_file_in_errors, read_bytes, read_open
from ..files.text import decode_text
from ..model.instance.instance import Instance
from ..model.instance.tariff import Tariff
from ..model.results.result import Result
from ..model.values.numbers import Number
from ..model.values.units import Units
from . import instance_json, result_json
from .benchmarks.collections import choose_instance
from .benchmarks.energy_limits import has_energy_limits, read_energy_limits
from .benchmarks.layouts import LAYOUTS, WITH_RULES, NoLayoutError, read_layout
from .formats import csv_text
from .formats.books import OLD_OFFICE, ZIP, Book
from .formats.frames import frame_grid, is_frame
from .formats.grid import Grid
from .formats.records import records_grid, records_in
from .grid_connection import (
    note_charge_without_tariff,
    typed_connection,
    with_connection,
    with_metering_on_the_clock,
)
from .notes import leave_out, note, quoted_names
from .options import TableOptions, date_option
from .prices.price_table import require_price_rows_within_limit
from .prices.tariffs import read_prices, with_prices
from .reading_log import ReadingLog
from .several_files import SeveralFiles, tables_in, text_book
from .sheets.power_grid_sheet import split_off_demand_charge
from .sheets.rule_sheets import sheet_kind
from .sheets.sections import Sections, has_sections
from .sheets.stage_order import reordered
from .sheets.text_tables import table_delimiter, text_grid
from .workbook import read_book, read_grid

READ_FORMATS = "json", "csv", "xlsx", *LAYOUTS, *WITH_RULES


def read(
    path: Any,
    *,
    format: str | None = None,
    blocking: Literal["all", "none"] | Iterable[int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    machines_sheet: str | None = None,
    stages_sheet: str | None = None,
    machines_per_stage: int | Sequence[int] | None = None,
    stages: Sequence[str] | None = None,
    time_unit: str | None = None,
    decimals: int | None = None,
    instance: int | str | None = None,
    clock_start: date | str | None = None,
    time_zone: str | None = None,
    tariff: Any = None,
    tariff_unit: str | None = None,
    tariff_column: str | None = None,
    tariff_from: date | str | None = None,
    max_power: Number | str | None = None,
    demand_charge: Number | str | None = None,
    priority: Literal["smaller-first", "larger-first"] | None = None,
) -> Instance:
    """Read an instance from JSON, CSV, a workbook or a benchmark's text. Most files need no option.

    Whatever is guessed or left out gives a warning.

    Args:
        path: or an open file, or a data frame. A folder or a list of files is read as one workbook, with a
            sheet for each CSV file.
        format: where the contents fit more than one.
        blocking: the stages, counted from 1, with no buffer after them, in place of the file's.
        encoding: of a text file that has no byte-order mark.
        decimal: "." or ",", for a number such as 1,250.
        columns: your headings for our columns, as in {"idle_power": "standby"}.
        sheet: of a workbook, the one with the table or with the job × machine times.
        machines_sheet: the one with a row for each machine.
        stages_sheet: the one with a row for each stage.
        machines_per_stage: one count or a count for each stage, where no column gives the machines' stages.
        stages: their names, in the order in which jobs pass them.
        time_unit: "s", "min", "h" or "d", for the times that have none.
        decimals: the decimal places to round a table's numbers to.
        instance: its number from 1, or its name, in a file that holds several.
        clock_start: the date and time at which the plan starts, in place of the file's.
        time_zone: such as "Europe/Berlin", in place of the file's. The clock then follows summer time.
        tariff: a file or data frame with bands or a series of prices, in place of the file's.
        tariff_unit: such as "ct/kWh" or "EUR/MWh", where the prices' heading gives none.
        tariff_column: their heading, or a part of it, where several columns could hold them; or their area.
        tariff_from: the date and time in a series that stands for the plan's start, to use past prices.
        max_power: the most that the peak power may be, such as "1.5 MW", in place of the file's. A number is in
            the instance's unit of power.
        demand_charge: what the peak power costs, in place of the file's. With units it is money for each kW.
        priority: which numbers mark the more urgent orders of an ERP export. Usually 1 is the most urgent.
    """
    limit, charge = typed_connection(max_power, demand_charge)
    options = TableOptions(
        columns=dict(columns or {}),
        decimal=decimal,
        per_stage=machines_per_stage,
        time_unit=time_unit,
        decimals=decimals,
        stage_order_given=stages is not None,
        clock_start=date_option(clock_start, "clock_start"),
        tariff_given=tariff is not None,
        tariff_unit=tariff_unit,
        tariff_column=tariff_column,
        tariff_from=date_option(tariff_from, "tariff_from"),
        time_zone=time_zone,
        is_metered=bool(limit or charge),
        priority=priority,
    )
    sheets = {"times": sheet, "machines": machines_sheet, "stages": stages_sheet}
    if format not in (None, *READ_FORMATS):
        raise InputError(f"format: expected one of {', '.join(READ_FORMATS)}, found {quote(format)}")
    path = path[0] if isinstance(path, list | tuple) and len(path) == 1 else path
    several = _several_files(path, encoding, options)
    name = "the data frame" if is_frame(path) else several.title if several else _name_of(path)
    with naming_file_in_errors(name):
        data = None if is_frame(path) or several else contents(path, limits.INSTANCE_BYTES)
        book = open_book(data, format) if isinstance(data, bytes) else several
        if book is None and any(sheets.values()):
            raise InputError("this is no workbook, so the options for sheets do not apply")
        if book or data is None:
            choose_instance("", instance)
            shop = read_book(book, sheets, options) if book else read_grid(frame_grid(path), options)
        else:
            shop = _from_text(as_text(data, encoding), format, PurePath(name).suffix.lower(), instance, options)
        shop = shop if stages is None else reordered(shop, stages)
        shop = shop if blocking is None else shop.with_blocking(blocking)
    if tariff is None and not shop.tariff and (tariff_unit or tariff_column or tariff_from):
        raise InputError("tariff: there is none for tariff_unit, tariff_column or tariff_from to apply to")
    shop = shop if tariff is None else _with_tariff_from(tariff, shop, options)
    shop = with_connection(shop, limit, charge)
    note_charge_without_tariff(shop)
    return shop


def _several_files(source: object, encoding: str | None, options: TableOptions) -> SeveralFiles | None:
    """The files of a folder or a list as one workbook, or None for any other source."""
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("expected the path of a file, found an empty list")
        first, *others = map(_name_of, source)
        beside = others[0] if len(others) == 1 else f"{len(others):,} more files"
        book, given = SeveralFiles(f"{first} and {beside}"), list(source)
    elif _is_a_folder(source):
        book, given = SeveralFiles(str(source)), [source]
    else:
        return None
    for entry in given:
        is_folder = _is_a_folder(entry)
        for file in tables_in(as_path(entry)) if is_folder else [entry]:
            with naming_file_in_errors(name := _name_of(file)):
                data = contents(file, limits.INSTANCE_BYTES)
                workbook = open_book(data) if isinstance(data, bytes) else None
                sheets = workbook or text_book(as_text(data, encoding), options)
                book.add(PurePath(name).stem, sheets, is_named=not is_folder)
    return book


def _is_a_folder(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


def _with_tariff_from(source: object, instance: Instance, options: TableOptions) -> Instance:
    """The instance with the prices of a separate file or data frame in place of its own tariff."""
    with naming_file_in_errors(name := "the data frame" if is_frame(source) else _name_of(source)):
        cells = _prices_in(source)
        if isinstance(cells, Tariff):
            return replace(
                instance, tariff=cells, units=instance.units and replace(instance.units, currency=None)
            )
        log, start = ReadingLog(), instance.units.start if instance.units else None
        cells, charge = split_off_demand_charge(cells, options, None)
        with log:
            prices = read_prices(cells, options, start, log, PurePath(name).stem)
        log.close()
        old_currency = instance.units.currency if instance.units else None
        if (
            instance.grid
            and instance.grid.demand_charge
            and not charge
            and old_currency not in (None, prices.currency)
        ):
            note(
                f"the demand charge is in {old_currency}, but is added to these prices "
                "as if it were in their money"
            )
        return with_connection(with_prices(instance, prices), charge=charge)


def _prices_in(source: Any) -> Grid | Tariff:
    """The cells of a file of prices; or the tariff itself, if the file is our own JSON."""
    if is_frame(source):
        require_price_rows_within_limit(len(source))
        return frame_grid(source)
    data = contents(source, limits.INSTANCE_BYTES)
    if isinstance(data, bytes) and (book := open_book(data)):
        sheet = next((name for name in book.names if (sheet_kind(name) or [""])[0] == "tariff"), book.names[0])
        if others := [name for name in book.names if name != sheet and book.top(name, 1).rows]:
            leave_out(f"the sheets {quoted_names(others)}", f"the prices are those of {quote(sheet)}")
        require_price_rows_within_limit(book.row_count(sheet))
        return book.grid(sheet)
    text = as_text(data)
    if re.match(r"\s*(\[\s*)?\{", text):
        require_price_rows_within_limit(text.count("{"))
        records = records_in(document := json_text.loads(text))
        return records_grid(records) if records else instance_json.tariff_from(document)
    require_price_rows_within_limit(csv_text.line_count(text))
    return csv_text.grid_of(text, csv_text.matrix_delimiter(text))


def contents(source: Any, limit: int) -> bytes | str:
    """All that a path or an open file holds, which may be `limit` bytes at most."""
    return read_open(source, limit) if hasattr(source, "read") else read_bytes(as_path(source), limit)


def as_text(data: bytes | str, encoding: str | None = None) -> str:
    return (
        decode_text(data, encoding)
        if isinstance(data, bytes)
        else decode_text(data.encode(errors="replace"), "utf-8")
    )


def open_book(data: bytes, format: str | None = None) -> Book | None:
    """The workbook in the data, if it is one. A format's library is imported only when a file needs it."""
    if data.startswith(OLD_OFFICE):
        from .formats.xls import Xls

        return Xls(data)
    if (
        data.startswith(ZIP)
        and format in (None, "xlsx")
        and b"content.xml" in data
        and b"workbook.xml" not in data
    ):
        from .formats.ods import Ods

        return Ods(data)
    if format == "xlsx" or (format is None and data.startswith(ZIP)):
        from .formats.xlsx import Xlsx

        return Xlsx(data)
    return None


def _name_of(source: object) -> str:
    if not hasattr(source, "read"):
        as_path(source)
        return str(source)
    return name if isinstance(name := getattr(source, "name", None), str) else "the open file"


def _from_text(
    text: str, format: str | None, suffix: str, wanted: int | str | None, options: TableOptions
) -> Instance:
    """Reads JSON, a text with sections, a table, a benchmark or a bare matrix, whichever the text is."""
    if not text.strip():
        raise InputError("the file is empty")
    if format == "json" or (format is None and (suffix == ".json" or re.match(r'\s*\{\s*"', text))):
        choose_instance("", wanted)
        if has_energy_limits(document := json_text.loads(text)):
            return _with_options(read_energy_limits(document), options)
        instance = instance_json.from_document(document)
        instance_json.note_misspelt_families(instance)
        return _with_options(instance, options)
    if format in (None, "csv") and has_sections(text):
        choose_instance("", wanted)
        return read_book(Sections(text, options), {}, options)
    delimiter = table_delimiter(text, options) if format in (None, "csv") else None
    if delimiter or format == "csv" or (format is None and suffix in (".csv", ".tsv")):
        choose_instance("", wanted)
        return read_grid(text_grid(text, delimiter or csv_text.matrix_delimiter(text), options), options)
    instance_text, name = choose_instance(text, wanted)
    try:
        instance = read_layout(instance_text, format)
    except NoLayoutError as error:
        if format or instance_text != text or error.has_size:
            raise
        grid = text_grid(text, csv_text.matrix_delimiter(text), options)
        instance = read_grid(grid, options)
        if len(grid.rows) == len(instance.jobs):
            note("the file has no headings or size, so each row is taken as a job")
        return instance
    return _with_options(replace(instance, name=name) if name else instance, options)


def _with_options(instance: Instance, options: TableOptions) -> Instance:
    """Applies the options for units and the clock to JSON or a benchmark, and refuses those for tables."""
    options.require_no_export()
    if options.per_stage is not None or options.decimals is not None:
        raise InputError("this is no table, so --machines-per-stage and --decimals do not apply")
    units = instance.units or Units()
    if options.time_unit and units.time not in (None, options.time_unit):
        raise InputError(f"time_unit: the file's is {units.time}, not {options.time_unit}")
    if not (options.time_unit or options.clock_start or options.time_zone):
        return instance
    time, start = options.time_unit or units.time, options.clock_start or units.start
    changed = replace(
        instance, units=replace(units, time=time, start=start, time_zone=options.time_zone or units.time_zone)
    )
    return with_metering_on_the_clock(changed) if instance.grid and start != units.start else changed


def read_result(path: PathLike) -> Result:
    """Read a `result.json`. Its timetables are not judged here; `check` does that."""
    with naming_file_in_errors(_name_of(path)):
        return result_json.from_document(json_text.loads(as_text(contents(path, limits.RESULT_BYTES))))


def holds_a_result(path: PathLike) -> bool:
    """Whether a file looks like a `result.json`, judged without parsing it."""
    if _is_a_folder(path):
        return False
    with naming_file_in_errors(path):
        data = read_bytes(as_path(path), limits.RESULT_BYTES)
    return data.lstrip().startswith(b"{") and re.search(rb'(?<!\\)"solutions"\s*:', data) is not None
