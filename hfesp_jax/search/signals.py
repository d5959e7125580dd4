"""Ctrl-C and SIGTERM as a request to stop after the current batch."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Within the block, only record a signal, in the list that is yielded. A second signal acts at once.

    A signal for which the calling program has set a handler of its own is left alone.
    """
    received: list[int] = []
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    is_main_thread = threading.current_thread() is threading.main_thread()
    ours = {
        number: handler
        for number, handler in usual.items()
        if is_main_thread and signal.getsignal(number) == handler
    }

    def restore() -> None:
        for number, handler in ours.items():
            signal.signal(number, handler)  # type: ignore[arg-type]

    def defer(number: int, _frame: object) -> None:
        received.append(number)
        restore()

    for number in ours:
        signal.signal(number, defer)
    try:
        yield received
    finally:
        restore()
