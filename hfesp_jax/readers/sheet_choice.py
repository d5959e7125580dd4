"""Tells what each sheet of a workbook holds, from its name and its top rows.

`tops` has those rows for each sheet, by its name. `chosen` has the sheet for each of the kinds "times",
"machines", "stages" and "jobs" that is settled so far, at first by the user's options.
"""

from collections.abc import Collection, Mapping

from ..errors import InputError, quote
from ..files.headings import CALENDAR_SHEETS, LIMIT_SHEETS, RULE_SHEETS, SHEETS, split, squeezed
from .erp.tables import surely_holds_orders
from .formats.grid import Grid
from .notes import leave_out, quoted_names
from .options import TableOptions
from .sheets.calendar_table import resource_columns
from .sheets.columns import likely_meant
from .sheets.pins import header_of_pins
from .sheets.power_grid_sheet import names_a_setting
from .sheets.resource_sheet import header_of_resources
from .sheets.rule_sheets import header_with, rule_kind
from .sheets.side_sheets import COLUMNS
from .sheets.table import REQUIRED, is_table
from .spelling import suggestion, with_suggestions
from .unsupported_features import note_if_unsupported

# A field with one of these endings shows that a sheet describes machines, stages or jobs.
_TELLING_ENDINGS = "time", "power", "buffer", "date", "wait", "family"


def sheet_named(wanted: str, names: list[str]) -> str:
    """The sheet that the user asks for, whatever its letter case and punctuation."""
    if wanted in names:
        return wanted
    for name in names:
        if squeezed(name) == squeezed(wanted):
            return name
    raise InputError(f"no sheet {quote(wanted)}{suggestion(wanted, names)} among {quoted_names(names)}")


def spare_sheets(tops: Mapping[str, Grid], used: Collection[str]) -> list[str]:
    """The sheets that are neither empty nor used."""
    return [name for name, top in tops.items() if top.rows and name not in used]


def sheets_of_rules(tops: Mapping[str, Grid], chosen: Mapping[str, str], options: TableOptions) -> list[str]:
    """The sheets of changeovers, shifts, prices and other rules."""
    names = [name for name in spare_sheets(tops, chosen.values()) if _states_rules(name, tops[name], options)]
    if "times" not in chosen and not spare_sheets(tops, names):
        return []  # the times must be somewhere, whatever the sheets are called
    return names


def _states_rules(name: str, top: Grid, options: TableOptions) -> bool:
    """Whether a sheet holds rules.

    Its name is not always enough: one called "grid" or "resources" may hold the times or the machines.
    """
    kind = rule_kind(name)
    if kind is None:
        return False
    if kind == "job details":
        return True
    if kind == "pins":
        header = header_of_pins(top)
        return header is not None and not options.assign(header.cells, ["processing_time"])
    if surely_holds_orders(top, options):  # as in "rush, late shift.csv"
        return False
    if kind == "grid":
        return names_a_setting(top)
    if squeezed(split(name).text) in CALENDAR_SHEETS.split():
        return header_with(top, ("from", "to")) is not None
    if kind in ("resources", "resource shifts", "absences"):
        return _is_about_resources(name, top, options)
    return True


def _is_about_resources(name: str, top: Grid, options: TableOptions) -> bool:
    """Whether a sheet names crews or tools. Many plants call their machines "resources" too."""
    header = header_of_resources(top)
    if header is None:
        return False
    if not _is_called(name, "machines"):
        return True
    has_amounts = bool(resource_columns(header).keys() & {"capacity", "amount"})
    describes_machines = bool(options.assign(header.cells, COLUMNS["machines"][1:]))
    return has_amounts and not describes_machines


def sheet_of_times(tops: Mapping[str, Grid], chosen: Mapping[str, str], options: TableOptions) -> str:
    """The one sheet that is called "times" or holds a table, or else the only one that could be a matrix."""
    spare = spare_sheets(tops, chosen.values())
    candidates = [name for name in spare if _is_called(name, "times") or is_table(tops[name], options)]
    if len(candidates) > 1:
        raise InputError(
            f"several of the sheets {quoted_names(tops)} could hold the instance; choose one with --sheet"
        )
    if not candidates:
        candidates = [
            name for name in spare if len(spare) == 1 or _could_be_a_matrix(name, tops[name], options)
        ]
    if len(candidates) != 1:
        raise InputError(
            f"found the sheets {quoted_names(tops)}, but no table with the columns {', '.join(REQUIRED)} and "
            "no sheet 'times'. Name the job × machine times with --sheet, the stages with "
            "--machines-per-stage, and the powers with --machines-sheet and --column processing_power=HEADING "
            "--column idle_power=HEADING"
        )
    return candidates[0]


def _could_be_a_matrix(name: str, top: Grid, options: TableOptions) -> bool:
    if _is_called(name, "machines") or _is_called(name, "stages"):
        return False
    has_several_columns = any(len(row.filled()) > 1 for row in top.rows[1:])
    return has_several_columns and _kind_by_header(top, options) not in ("machines", "stages")


def side_sheet(
    kind: str, tops: Mapping[str, Grid], chosen: Mapping[str, str], options: TableOptions
) -> str | None:
    """The one sheet that lists the "machines", "stages" or "jobs", by its name or else by its header.

    If a sheet may have been meant for the machines or the stages, but that is not sure, the user must say.
    """
    spare = spare_sheets(tops, chosen.values())
    candidates = [name for name in spare if _is_called(name, kind)]
    if kind == "jobs":  # a sheet of orders need not bear on the plan at all
        candidates = [name for name in candidates if _has_a_field_of_jobs(tops[name], options)]
    candidates = candidates or [name for name in spare if _kind_by_header(tops[name], options) == kind]
    if len(candidates) == 1:
        return candidates[0]
    if kind != "jobs":
        for name in spare:
            if name in candidates or likely_meant(name, [kind]):
                raise InputError(f"unknown sheet {quote(name)}; if it holds the {kind}, give --{kind}-sheet")
    return None


def _has_a_field_of_jobs(top: Grid, options: TableOptions) -> bool:
    _, field_count = top.header_of(COLUMNS["jobs"][1:], options)
    return field_count > 0


def _is_called(name: str, kind: str) -> bool:
    return squeezed(name) in SHEETS[kind].split()


def _kind_by_header(top: Grid, options: TableOptions) -> str | None:
    """Whether a sheet lists "machines", "stages" or "jobs".

    It must have the column that names them and one of their properties, and no column of another kind. Only a
    sheet of machines may name the stages too.
    """
    for kind, fields in COLUMNS.items():
        key, *others = fields
        properties = [name for name in others if name.endswith(_TELLING_ENDINGS)]
        named = options.assign(top.header_row(properties, options).cells, (*REQUIRED, *properties)).keys()
        of_other_kinds = set(REQUIRED) - set(fields)
        if key in named and named & properties and not named & of_other_kinds:
            return kind
    return None


def leave_out_spare_sheets(tops: Mapping[str, Grid], used: Collection[str], why: str) -> None:
    unused = spare_sheets(tops, used)
    if not unused:
        return
    names = with_suggestions(unused, [*SHEETS, *RULE_SHEETS, *LIMIT_SHEETS], most=len(unused))
    leave_out(f"the sheets {names}" if len(unused) > 1 else f"the sheet {names}", why)
    for name in unused:
        for label in dict.fromkeys([name, *tops[name].rows[0].cells]):
            note_if_unsupported(label, tops[name].place(None))
