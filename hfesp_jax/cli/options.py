"""Options that several commands share."""

from typing import Annotated, Any

from typer import Option

from ..errors import InputError, quote

Blocking = Annotated[
    str | None,
    Option(metavar="all|none|2,3", help="The stages with no buffer after them, counted from 1."),
]


def numbers(text: str, option: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option}: expected whole numbers such as 2,3, found {quote(text)}") from None


def blocking_stages(text: str | None) -> Any:
    if text is None:
        return None
    word = text.strip().lower()
    return word if word in ("all", "none") else numbers(text, "--blocking")
