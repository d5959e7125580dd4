"""Fixtures that tests in every folder use."""

import gc
import os
from contextlib import contextmanager

import pytest

# Tracing makes many short-lived objects. By default Python looks for garbage among them after every few
# hundred, and every so often goes through all of JAX's modules too.
gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """Give all workers and their child processes one cache of programs, outside the user's folders.

    The cache starts empty, unless HFESP_TEST_CACHE names a folder that lasts from one run to the next.
    """
    run_folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:  # each worker has a folder within that of the run
        run_folder = run_folder.parent
    os.environ["HFESP_CACHE_DIR"] = os.environ.get("HFESP_TEST_CACHE", str(run_folder / "cache"))


@pytest.fixture
def compilations():
    """`with compilations() as compiled:` lists the name of each function that XLA compiles within the block."""
    import jax

    @contextmanager
    def watch():
        compiled = []

        def listen(event, _seconds, **details):
            if event.endswith("backend_compile_duration"):
                compiled.append(details.get("fun_name"))

        jax.monitoring.register_event_duration_secs_listener(listen)
        try:
            yield compiled
        finally:
            jax.monitoring.unregister_event_duration_listener(listen)

    return watch


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """A function that runs `hfesp` in this process, in a scratch folder.

    It returns the exit status, the standard output and the error output.
    """
    from hfesp_jax.cli import run_command

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = run_command(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return run
