import os
from contextlib import contextmanager

import pytest


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """One cache for all workers and their child processes, and none of it in the user's folders."""
    base = tmp_path_factory.getbasetemp()
    own = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    os.environ["HFESP_CACHE_DIR"] = os.environ.get("HFESP_TEST_CACHE", str(own))


@pytest.fixture
def compilations():
    """A context that lists what is compiled within it."""
    import jax

    @contextmanager
    def watch():
        seen = []

        def listen(event, _seconds, **details):
            if event.endswith("backend_compile_duration"):
                seen.append(details.get("fun_name"))

        jax.monitoring.register_event_duration_secs_listener(listen)
        try:
            yield seen
        finally:
            jax.monitoring.unregister_event_duration_listener(listen)

    return watch


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """The command, within this process and a scratch folder: gives status, output and errors."""
    from hfesp_jax.cli import run_command

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = run_command(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return run
