"""One spelling for each set-up family, among the jobs and in the sheets of changeovers."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from ...files.text import folded
from ..formats.grid import Grid
from .instance_builder import InstanceBuilder
from .unit_conversion import Stated


class Families:
    """The set-up families of the jobs. Creating it rewrites each job's family in the chosen spelling.

    Names that differ only in letter case and spaces are one family, unless a row of changeovers has both. The
    spelling that the sheets of changeovers use is preferred, and then the one that most jobs use.
    """

    def __init__(self, builder: InstanceBuilder, sheets: Sequence[Grid]) -> None:
        self._builder, self._distinct = builder, set[str]()
        in_sheets = set[str]()
        for row in (row for sheet in sheets for row in sheet.rows):
            texts = {cell for cell in row.cells if isinstance(cell, str)}
            forms = Counter(map(folded, texts))
            self._distinct.update(text for text in texts if forms[folded(text)] > 1)
            in_sheets |= texts
        stated = {
            job: builder.stated["family", job] for job in builder.jobs if ("family", job) in builder.stated
        }
        # A job without a family is one of its own, and its name cannot be spelt otherwise.
        unnamed = [job for job in builder.jobs if job not in stated]
        self._distinct.update(unnamed, builder.products)
        # The products of each product family, which a sheet may name in their place.
        self.groups: dict[str, list[str]] = {}
        for product, group in builder.products.items():
            if group is not None and group not in builder.products:
                self.groups.setdefault(group, []).append(product)
        uses = Counter(family.value for family in stated.values())
        by_preference = sorted(uses, key=lambda name: (name not in in_sheets, -uses[name]))
        self._spellings: dict[str, list[str]] = defaultdict(list)
        for name in *unnamed, *by_preference, *builder.products, *self.groups:
            self._spellings[folded(name)].append(name)
        for job, (name, place) in stated.items():
            builder.stated["family", job] = Stated(self.spelt(name, place), place)
        self.stated = dict.fromkeys(builder.stated["family", job].value for job in stated)
        self.of_jobs = self.stated | dict.fromkeys(unnamed)
        # A machine's last product may have no order left, and a change from it still takes its time.
        self.known = self.of_jobs | dict.fromkeys(builder.products)
        self._forms_of_jobs = set(map(folded, (*self.known, *self.groups)))

    def is_of_a_job(self, name: str) -> bool:
        return folded(name) in self._forms_of_jobs

    def spelt(self, name: str, place: str) -> str:
        """The chosen spelling of a family, with a note if that differs."""
        if name in self._distinct:
            return name
        meant = self._spellings.setdefault(folded(name), [name])[0]
        self._builder.respellings.tell(name, meant, place)
        return meant
