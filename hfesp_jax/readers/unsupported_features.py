"""Recognises headings that ask for what cannot be planned: batch ovens, lot splitting and solar power."""

import re

from ..files.headings import split, squeezed
from .notes import note

_CONSEQUENCES = {
    "batch ovens are not planned for, so each machine takes one job at a time": """batch(ing)?(oven|furnace)s?
        batching batch(capacity|limit) (oven|furnace)(capacity|load|batch(size)?) m(ax|in)(imum)?batch(size)?
        jobs(perbatch|atonce) chargenofen chargenöfen ofenkapazität 批处理炉 炉容量""",
    "lot splitting is not planned for, so each job goes through the line in one piece": """splittable
        (lot|job)?split(s|ting)? (can|may|allow)split splitallowed lotstreaming sublots?(size)?
        transfer(batch|lot)(size)? losteilung teilbar teillose 分批 可拆分""",
    "a plant's own solar power is not planned for, so all energy counts as drawn from the grid": """光伏
        (own|rooftop)?(solar|pv)(power|generation|output|forecast|profile|panels?|plant|capacity|anlage|strom)?
        (own|self|onsite)generation eigenerzeugung photovoltai(cs?|k) 光伏发电""",
}
_PATTERNS = {text: re.compile("|".join(words.split())) for text, words in _CONSEQUENCES.items()}
_MASSES = "kg", "t", "lb", "lbs", "tonnes"
_MAY_BE_STAGES = "batchoven", "batchovens", "batchfurnace", "batching", "split", "splitting", "chargenofen"


def _consequence(label: object) -> str | None:
    word = squeezed(split(label).text)
    if word in ("capacity", "kapazität") and squeezed(split(label).unknown_unit or "") in _MASSES:
        word = "ovencapacity"
    return next((text for text, pattern in _PATTERNS.items() if pattern.fullmatch(word)), None)


def asks_for_unsupported_feature(label: object) -> bool:
    """Whether a heading asks for such a feature, and cannot just be the name of a stage."""
    return _consequence(label) is not None and squeezed(split(label).text) not in _MAY_BE_STAGES


def note_if_unsupported(label: object, place: str) -> None:
    """Says what is not planned for, if a sheet, column or row that is left out asks for it."""
    if text := _consequence(label):
        note(f"{place}: {text}")
