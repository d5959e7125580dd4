"""The `hfesp` command: it parses, calls the library and prints."""

import gc
import os
import sys
import time
import warnings
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Annotated, NoReturn

import typer

from ..errors import HfespError
from ..files.errors import InputErrors
from ..model.results.result import versions
from . import compare, explain, files, measuring, replan, solve, template

_COLLECT_AFTER = 200_000  # new objects between two runs of the garbage collector

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    solve.solve, replan.replan, template.template, files.convert, files.generate, files.check, files.report,
    explain.explain, compare.compare, measuring.benchmark, measuring.reproduce,
):  # fmt: skip
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print("hfesp", versions().get("hfesp-jax", "(not installed)"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Schedule a hybrid flow shop for makespan and energy."""


def run_command(arguments: list[str], loading_seconds: float = 0.0) -> int:
    """Run a command, and return its exit status.

    That is 1 for a violation or a failure, 2 for bad usage, and 128 + n for signal n. `loading_seconds` have
    passed since the process started, and count towards a time limit.
    """
    started = time.monotonic() - loading_seconds
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return app(arguments or ["--help"], prog_name="hfesp", standalone_mode=False, obj=started) or 0
    except InputErrors as errors:
        for line in errors.lines():
            _fail(line, 1)
        return 1
    except HfespError as error:
        return _fail(str(error), 1)
    except typer.TyperException as error:
        return _fail(f"{error.format_message().rstrip('.')}; see hfesp --help", 2)
    except MemoryError:
        return _fail("out of memory; use a smaller population", 1)


def main() -> NoReturn:
    for stream in sys.stdout, sys.stderr:
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Loading JAX makes objects by the million, and few of them are garbage.
    gc.set_threshold(_COLLECT_AFTER)
    status = run_command(sys.argv[1:], loading_seconds=time.thread_time())
    if "jax" not in sys.modules:
        sys.exit(status)
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except OSError:
        status = status or 1
    if not status:
        from ..backend.threads import finish_background

        finish_background()  # a compilation that the time limit left behind, so that the next run has it
    _remove_temporary_folders()
    # A normal exit takes long to unload JAX, and would wait for a peer that is gone.
    os._exit(status)


def _remove_temporary_folders() -> None:
    """Remove the temporary folders that a normal exit would.

    Warp keeps its precompiled headers in some and does not expose them, so the garbage collector finds them.
    """
    if "warp" not in sys.modules:
        return
    for referrer in gc.get_referrers(TemporaryDirectory):
        if isinstance(referrer, TemporaryDirectory):
            with suppress(OSError):
                referrer.cleanup()


def _fail(message: str, status: int) -> int:
    print("error:", " ".join(message.splitlines()), file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print("note:", message, file=sys.stderr)
