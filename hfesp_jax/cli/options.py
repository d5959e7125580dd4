"""Options that several commands share."""

import csv
import inspect
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import hfesp_jax as hf

from ..errors import InputError, quote
from ..files.text import keyword
from ..model.instance.objectives import measure_named
from ..model.results.choice import Goal
from ..readers.read import READ_FORMATS

Blocking = Annotated[
    str | None, Option(metavar="all|none|2,3", help="The stages with no buffer after them, from 1.")
]
MaxPower = Annotated[
    str | None, Option(metavar="POWER", help="The most that the plant may draw, such as 1500kW.")
]
DemandCharge = Annotated[
    str | None, Option(metavar="MONEY", help="What the peak power costs; with units, for each kW.")
]


def best_option(default: str) -> object:
    """Return the option `--best` of a command that writes one plan out, with its default in words."""
    return Option(
        metavar="MEASURE|knee|N",
        help="The plan to write out: the least in a measure, the front's knee, or plan N. "
        f"[default: {default}]",
    )


def goal(best: str | None) -> Goal:
    """Convert the text of `--best` to the argument of `Result.best`: a plan's number, or a name."""
    if best is not None and best.isdecimal() and len(best) < 10:
        return int(best)
    return best and best.replace("-", "_")


def typed_limits(pairs: list[str]) -> dict[str, str]:
    """Return the text of each `--limit` by its measure. What the text means depends on the instance."""
    typed: dict[str, str] = {}
    for pair in pairs:
        name, _, text = pair.partition("=")
        if not text.strip():
            raise InputError(f"--limit: expected NAME=VALUE, as in late_jobs=0, found {quote(pair)}")
        if (measure := measure_named(name, "--limit")) in typed:
            raise InputError(f"--limit: {measure} is given twice")
        typed[measure] = text.strip()
    return typed


def numbers(text: str, option: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option}: expected whole numbers such as 2,3, found {quote(text)}") from None


def one_or_each(text: str, option: str) -> int | list[int]:
    """Read one number, which serves all stages, or a list with a number for each."""
    counts = numbers(text, option)
    return counts if len(counts) > 1 else counts[0]


def blocking_stages(text: str | None) -> Literal["all", "none"] | list[int] | None:
    if text is None:
        return None
    match text.strip().lower():
        case "all":
            return "all"
        case "none":
            return "none"
    return numbers(text, "--blocking")


def _read(
    file: Annotated[
        list[Path],
        Argument(
            help="The instance: JSON, CSV, xlsx, xls, ods or a benchmark's text. Several files, or a folder, "
            "are read as the sheets of one workbook."
        ),
    ],
    format: Annotated[
        str | None, Option(help=f"Where it is not recognised: {', '.join(READ_FORMATS)}.")
    ] = None,
    blocking: Blocking = None,
    encoding: Annotated[str | None, Option(help="Of a text file, where it is not recognised.")] = None,
    decimal: Annotated[
        str | None, Option(metavar=".|,", help="The decimal mark, for a number such as 1,250.")
    ] = None,
    column: Annotated[
        list[str] | None, Option(metavar="NAME=HEADING", help="Your heading for a column; may repeat.")
    ] = None,
    sheet: Annotated[
        str | None, Option(help="The sheet with the table, or with the job × machine times.")
    ] = None,
    machines_sheet: Annotated[str | None, Option(help="The sheet with a row for each machine.")] = None,
    stages_sheet: Annotated[str | None, Option(help="The sheet with a row for each stage.")] = None,
    machines_per_stage: Annotated[
        str | None,
        Option(metavar="N[,N...]", help="The machines at each stage, where no column gives the stages."),
    ] = None,
    stages: Annotated[str | None, Option(metavar="A,B,...", help="The stages' names, in their order.")] = None,
    time_unit: Annotated[
        str | None, Option(metavar="s|min|h|d", help="The unit of the times that have none.")
    ] = None,
    clock_start: Annotated[
        str | None, Option(metavar="DATE", help="When the plan starts, such as 2027-01-04T06:00.")
    ] = None,
    time_zone: Annotated[
        str | None,
        Option(metavar="ZONE", help="A zone such as Europe/Berlin. The clock then follows summer time."),
    ] = None,
    decimals: Annotated[int | None, Option(help="Round a table's numbers to so many decimal places.")] = None,
    instance: Annotated[
        str | None, Option(metavar="N|NAME", help="The instance to read, in a file that holds several.")
    ] = None,
    tariff: Annotated[Path | None, Option(help="A file with bands or a series of prices.")] = None,
    tariff_unit: Annotated[
        str | None,
        Option(metavar="EUR/MWh|ct/kWh|...", help="The unit of the prices, where their heading gives none."),
    ] = None,
    tariff_column: Annotated[
        str | None, Option(help="The heading or area of the prices, where the file has several.")
    ] = None,
    tariff_from: Annotated[
        str | None, Option(metavar="DATE", help="The moment in a series that stands for the plan's start.")
    ] = None,
    max_power: MaxPower = None,
    demand_charge: DemandCharge = None,
    priority: Annotated[
        str | None,
        Option(metavar="smaller-first|larger-first", help="Which numbers mark an ERP export's urgent orders."),
    ] = None,
) -> hf.Instance:
    """Read the instance. Its parameters are the options that `reads_instance` gives to every command that reads
    one.
    """
    headings = {}
    for pair in column or ():
        if "=" not in pair:
            raise InputError(f"--column: expected NAME=HEADING, as in idle_power=standby, found {quote(pair)}")
        name, _, heading = pair.partition("=")
        headings[keyword(name)] = heading
    return hf.read(
        file,
        format=format and format.lower(),
        blocking=blocking_stages(blocking),
        encoding=encoding,
        decimal=decimal,
        columns=headings,
        sheet=sheet,
        stages=next(csv.reader([stages], skipinitialspace=True)) if stages else None,
        time_unit=time_unit,
        decimals=decimals,
        clock_start=clock_start,
        time_zone=time_zone,
        instance=instance,
        tariff=tariff,
        tariff_unit=tariff_unit,
        tariff_column=tariff_column,
        tariff_from=tariff_from,
        max_power=max_power,
        demand_charge=demand_charge,
        priority=priority,  # type: ignore[arg-type]
        machines_sheet=machines_sheet,
        stages_sheet=stages_sheet,
        machines_per_stage=one_or_each(machines_per_stage, "--machines-per-stage")
        if machines_per_stage
        else None,
    )


def reads_instance(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the file and the options of `_read`; its first parameter gets a function that reads.

    A command with a `file` of its own gets the options alone, and passes that function the instance's file.
    """
    file, *reading = inspect.signature(_read).parameters.values()
    _, *of_command = inspect.signature(command).parameters.values()
    taken = {parameter.name for parameter in of_command}
    leading = [] if file.name in taken else [file]
    trailing = [parameter for parameter in reading if parameter.name not in taken]

    @wraps(command)
    def with_reader(**given: Any) -> None:
        options = {parameter.name: given.pop(parameter.name) for parameter in (*leading, *trailing)}
        command(partial(_read, **options), **given)

    # Typer makes a command's options from its signature and its annotations.
    parameters = [*leading, *of_command, *trailing]
    with_reader.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_reader.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_reader
