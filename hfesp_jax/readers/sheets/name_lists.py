"""Cells that list names: the jobs that a job comes after, and the resources that a machine needs."""

import re
from collections.abc import Collection

from ...errors import InputError, quote
from ...files.headings import NOTHING, squeezed
from ...files.tables import RESOURCE_FIELDS
from ...files.text import folded
from ...model.values.numbers import Number
from ..spelling import no_such
from . import cells
from .instance_builder import InstanceBuilder
from .stated_values import Stated

_QUOTED = r'"(?:[^"]|"")+"'
_NAMES = re.compile(rf"(?:{_QUOTED}|[^;,|，；、])+")  # noqa: RUF001
_NEEDS = re.compile(rf"(?:{_QUOTED}|(?<=\d),(?=\d)|[^;,|，；、])+")  # noqa: RUF001
_AND = re.compile(r"\s+(?:and|und)\s+|\s*[+&/]\s*")
_AMOUNT = r"(?P<amount>\d+(?:[.,]\d+)?)"
_WITH_AMOUNT = (
    re.compile(rf"{_AMOUNT}(?:\s*[x×*]\s+|\s*[×*]|\s*)(?P<name>.+)"),
    re.compile(rf"(?P<name>.+?)(?:\s*[:=×*(]|\sx)\s*{_AMOUNT}\)?"),
)
_AMOUNT_READER = cells.NumberReader((), mark=".", point_is_usual=True)


def resolve_names(builder: InstanceBuilder) -> None:
    """Once all jobs and resources are known, this replaces the text of those cells by what it names."""
    jobs = _Known("job", builder.jobs | dict.fromkeys(builder.finished), builder)
    resources = _Known("resource", builder.resources, builder)
    for key, (text, place) in list(builder.stated.items()):
        try:
            if key[0] == "after":
                builder.stated[key] = Stated(_earlier_jobs(text, key[1], jobs, place), place)
            elif key[0] in RESOURCE_FIELDS:
                builder.stated[key] = Stated(_needs(text, resources, place), place)
        except InputError as error:
            del builder.stated[key]
            if key[0] in RESOURCE_FIELDS and builder.resources:  # then there is no doubt what the column means
                builder.log.add_error(str(error))
            else:
                builder.add_fault(key[0], key[1:], error)


class _Known:
    """The names of all jobs or of all resources.

    They are found in any spelling, and resources also in the plural.
    """

    def __init__(self, kind: str, names: Collection[str], builder: InstanceBuilder) -> None:
        self.kind, self.names, self.builder = kind, names, builder
        self._by_form = {folded(name): name for name in reversed(list(names))}

    def find(self, text: str) -> str | None:
        if re.fullmatch(_QUOTED, text):
            text = text[1:-1].replace('""', '"')
        if text in self.names:
            return text
        plurals = [text + "s", text.removesuffix("s")] if self.kind == "resource" else []
        return next(filter(None, (self._by_form.get(folded(form)) for form in (text, *plurals))), None)

    def meant(self, text: str, place: str) -> str:
        if (name := self.find(text)) is None:
            if self.names:
                raise no_such(self.kind, text, self.names, place)
            raise InputError(
                f"{place}: there is no {self.kind} {quote(text)}; list it in a sheet resources, "
                "with its capacity"
            )
        is_plural = self.kind == "resource" and text.removesuffix("s") == name.removesuffix("s")
        if not (is_plural or re.fullmatch(_QUOTED, text)):
            self.builder.respellings.tell(text, name, place)
        return name

    def items(self, text: str, pattern: re.Pattern[str]) -> list[str]:
        """Splits a cell into the items of its list.

        A name may hold a comma, so the whole cell is tried first.
        """
        if not re.search(_QUOTED, text) and self.find(text):
            return [text]
        if cells.is_dash(text) or squeezed(text) in NOTHING:
            return []
        return [item.strip() for item in pattern.findall(text) if item.strip()]


def _earlier_jobs(text: str, job: str, jobs: _Known, place: str) -> tuple[str, ...]:
    names = []
    for item in jobs.items(text, _NAMES):
        # An item may be several names, joined by "and" or by spaces.
        splittings = [item], _AND.split(item), item.split()
        parts = next((parts for parts in splittings if all(map(jobs.find, parts))), [item])
        names += [jobs.meant(part, place) for part in parts]
    if job in names:
        raise InputError(f"{place}: job {quote(job)} cannot come after itself")
    return tuple(name for name in names if name in jobs.builder.jobs)  # a finished order holds up no other


def _needs(text: str, resources: _Known, place: str) -> dict[str, Number]:
    """The amount of each resource in a list such as "2 operators, crane"."""
    needs: dict[str, Number] = {}
    for item in resources.items(text, _NEEDS):
        # An item that names no resource as a whole may join several, as in "2 operators and crane".
        _, whole_name = _amount_and_name(item, resources)
        parts = [item] if resources.find(whole_name) else filter(None, _AND.split(item))
        for part in parts:
            amount, written = _amount_and_name(part, resources)
            if (name := resources.meant(written, place)) in needs:
                raise InputError(f"{place}: the resource {quote(name)} appears twice")
            needs[name] = _AMOUNT_READER(amount.replace(",", "."), place)
    return needs


def _amount_and_name(item: str, resources: _Known) -> tuple[str, str]:
    """Splits an item such as "2 operators", "operators: 2" or "crane"."""
    if resources.find(item) or re.fullmatch(_AMOUNT, item):  # all of it is a name
        return "1", item
    for pattern in _WITH_AMOUNT:
        if parts := pattern.fullmatch(item):
            return parts["amount"], parts["name"].strip()
    return "1", item
