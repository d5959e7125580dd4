"""Users' names in pictures: as plain text, in fonts that have their characters."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager

_PREFERRED = (
    "Noto Sans CJK SC",
    "Source Han Sans",
    "Microsoft YaHei",
    "PingFang",
    "SimHei",
    "WenQuanYi",
    "Noto Sans",
)


def literal_style(names: Iterable[str]) -> dict[str, Any]:
    """Return Matplotlib's keywords for text that shows these names as they are. Warn of what no font has."""
    default = font_manager.findfont(font_manager.FontProperties())
    missing = {ord(character) for name in names for character in name if not character.isspace()}
    missing -= _characters(default)
    families = list(mpl.rcParams["font.family"])
    fallbacks = _installed() if missing else []  # listing them is slow
    for font in fallbacks:
        if missing and missing & _characters(font.fname):
            missing -= _characters(font.fname)
            families.append(font.name)
    if missing:
        sample = "".join(map(chr, sorted(missing)[:8]))
        warnings.warn(
            f"no installed font has {sample}, so pictures show boxes; for Chinese, install the font "
            "Noto Sans CJK (fonts-noto-cjk on Debian and Ubuntu)",
            stacklevel=3,
        )
    return {"fontfamily": families, "parse_math": False, "usetex": False}


def shortened(name: str, most: int = 40) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _installed() -> list[font_manager.FontEntry]:
    """Return the upright fonts of usual weight, with the preferred ones first."""
    manager = font_manager.fontManager
    # Matplotlib's list is a cache, which lacks any font installed since it was made.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError):
            manager.addfont(path)
    plain = [
        font
        for font in manager.ttflist
        if font.style == "normal" and font.weight in (400, 500) and "Last Resort" not in font.name
    ]
    return sorted(plain, key=lambda font: ([not font.name.startswith(name) for name in _PREFERRED], font.name))
