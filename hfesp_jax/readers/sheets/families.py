"""One spelling for each set-up family, among the jobs and in the sheets of changeovers."""

from collections import Counter
from collections.abc import Mapping, Sequence

from ...files.text import folded
from ..formats.grid import Grid
from .instance_builder import InstanceBuilder
from .stated_values import Stated


class Families:
    """The set-up families of the jobs. Creating it rewrites each job's family in the chosen spelling.

    Names that differ only in letter case and spaces are one family, unless a row of changeovers has both. The
    spelling that the sheets of changeovers use is preferred, and then the one that most jobs use.
    """

    def __init__(self, builder: InstanceBuilder, sheets: Sequence[Grid]) -> None:
        self._builder = builder
        written = {
            job: builder.stated["family", job] for job in builder.jobs if ("family", job) in builder.stated
        }
        # A job without a family is one of its own, and its name cannot be spelt otherwise.
        without_family = [job for job in builder.jobs if job not in written]
        in_sheets, side_by_side = _texts_in(sheets)
        self._distinct = {*side_by_side, *without_family, *builder.products}
        self.groups = _product_families(builder.products)

        uses = Counter(family.value for family in written.values())
        by_preference = sorted(uses, key=lambda name: (name not in in_sheets, -uses[name]))
        self._spellings: dict[str, str] = {}
        for name in *without_family, *by_preference, *builder.products, *self.groups:
            self._spellings.setdefault(folded(name), name)
        for job, (name, place) in written.items():
            builder.stated["family", job] = Stated(self.spelt(name, place), place)

        # Each of these three ordered sets holds the one before it.
        self.stated = dict.fromkeys(builder.stated["family", job].value for job in written)
        self.of_jobs = self.stated | dict.fromkeys(without_family)
        # A machine's last product may have no order left, and a change from it still takes its time.
        self.known = self.of_jobs | dict.fromkeys(builder.products)
        self._forms_of_jobs = set(map(folded, (*self.known, *self.groups)))

    def is_of_a_job(self, name: str) -> bool:
        return folded(name) in self._forms_of_jobs

    def spelt(self, name: str, place: str) -> str:
        """The chosen spelling of a family, with a note if that differs."""
        if name in self._distinct:
            return name
        meant = self._spellings.setdefault(folded(name), name)
        self._builder.respellings.tell(name, meant, place)
        return meant


def _texts_in(sheets: Sequence[Grid]) -> tuple[set[str], set[str]]:
    """All texts on the sheets, and those that stand in one row with another spelling of themselves."""
    everywhere, side_by_side = set[str](), set[str]()
    for row in (row for sheet in sheets for row in sheet.rows):
        texts = {cell for cell in row.cells if isinstance(cell, str)}
        spelling_counts = Counter(map(folded, texts))
        side_by_side.update(text for text in texts if spelling_counts[folded(text)] > 1)
        everywhere |= texts
    return everywhere, side_by_side


def _product_families(products: Mapping[str, str | None]) -> dict[str, list[str]]:
    """The products of each product family of an ERP export. A sheet may name the family in their place."""
    groups: dict[str, list[str]] = {}
    for product, group in products.items():
        if group is not None and group not in products:
            groups.setdefault(group, []).append(product)
    return groups
