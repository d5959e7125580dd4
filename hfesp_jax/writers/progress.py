"""A progress bar, on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(opening: str, wanted: bool = True) -> Iterator[Callable[[float, str], None]]:
    """Yield a function that shows the share that is done, from 0 to 1, and a line of text."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda share, text: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(opening, total=None)
        yield lambda share, text: bar.update(task, total=1, completed=share, description=text)
