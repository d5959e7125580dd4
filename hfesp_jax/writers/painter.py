"""A result's pictures, drawn by a second process.

Loading Matplotlib and drawing take as long as all else in a short run, and threads would share the GIL.
"""

import gc
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ..model.result import Result
from ..model.schedule import Schedule

Pictures = dict[str, bytes]  # PNG, by file name
Painter = Callable[[Result, Schedule], Callable[[], Pictures]]  # it starts to draw; the function finishes


def paint_here(result: Result, chosen: Schedule) -> Callable[[], Pictures]:
    from .plot.pictures import pictures_of

    return lambda: pictures_of(result, chosen)


@contextmanager
def second_process() -> Iterator[Painter]:
    """It loads Matplotlib at once, and serves one result. If it fails in any way, this process draws."""
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # so that Ctrl-C, after which the pictures are still wanted, misses it
        )
    except OSError:
        yield paint_here
        return

    def paint(result: Result, chosen: Schedule) -> Callable[[], Pictures]:
        assert child.stdin
        with suppress(OSError), child.stdin:
            pickle.dump((result, chosen), child.stdin)

        def finish() -> Pictures:
            assert child.stdout
            try:
                pictures, notes = pickle.load(child.stdout)
            except (EOFError, pickle.UnpicklingError):
                return paint_here(result, chosen)()
            for note in notes:
                warnings.warn(note, stacklevel=2)
            return pictures

        return finish

    with child:
        try:
            yield paint
        finally:
            if child.stdin and not child.stdin.closed:  # it was never asked
                child.kill()


def _serve() -> None:
    from .plot.pictures import pictures_of

    gc.freeze()  # which makes for a quick exit
    with warnings.catch_warnings(record=True) as notes:
        pictures = pictures_of(*pickle.load(sys.stdin.buffer))
    pickle.dump((pictures, [str(note.message) for note in notes]), sys.stdout.buffer)
    sys.stdout.flush()


if __name__ == "__main__":
    _serve()
