"""Searching with several seeds, cores, devices or processes must give what a single one gives.

The devices are virtual CPUs, and the processes meet on this machine's loopback address.
"""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import jax
import pytest

import hfesp_jax as hf
from compile_for_gpu import program
from hfesp_jax.algorithms import NAMES
from tests.helpers import LAYOUTS, python, small

CPUS = {"JAX_PLATFORMS": "cpu"}
NSGA2 = "--algorithm", "nsga2", "--population", "24"


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.slow
def test_seeds_in_one_batch_equal_single_runs(layout):
    options = {"algorithm": "nsga2", "population": 24, "generations": 20}
    batch = hf.run_seeds(small(), [4, 5, 6], layout=layout, **options)
    assert [result.seed for result in batch] == [4, 5, 6]
    for result in batch:
        assert result.schedules == hf.run(small(), seed=result.seed, **options).schedules


@pytest.mark.slow
def test_a_large_population_gives_the_same_on_any_number_of_cores(monkeypatch):
    """A generation is spread over the cores from a population of 1024. Three cannot share this one evenly."""
    results = []
    for cores in 1, 3:
        monkeypatch.setattr("hfesp_jax.search.archipelago.core_count", lambda cores=cores: cores)
        results.append(hf.run(small(), "nsga2", population=1601, generations=4))
    assert results[0].schedules == results[1].schedules
    assert results[0].evaluations == results[1].evaluations == 5 * 1601


@pytest.fixture(scope="module")
def on_two_devices(tmp_path_factory):
    """The result of a search on two devices. Its process also tests sharded scoring, and migration."""
    folder = tmp_path_factory.mktemp("devices")
    hf.write(small(), folder / "line.json")
    script = """
import jax, numpy as np, hfesp_jax as hf
from hfesp_jax.search.island import Island
instance, devices = hf.read("line.json"), jax.devices()

population = hf.random_chromosomes(instance, 41)  # two devices cannot share it evenly
sharded = hf.evaluate(instance, *population, device=devices)
np.testing.assert_array_equal(sharded, hf.evaluate(instance, *population))

arrivals, receive = [], Island.receive
def noting_the_device(island, genes):
    arrivals.append(island.blueprint.device)
    return receive(island, genes)
Island.receive = noting_the_device
hf.write(hf.run(instance, "nsga2", population=24, generations=64, device=devices), "result.json")
assert [arrivals.count(device) for device in devices] == [2, 2]  # migrants come every 32 generations
"""
    done = python("-c", script, cwd=folder, env=CPUS | {"JAX_NUM_CPU_DEVICES": "2"})
    assert done.returncode == 0, done.stderr
    return hf.read_result(folder / "result.json")


@contextmanager
def launched(folder, arguments, ranks):
    """Start a Python process for each rank, with `arguments(address, rank)`. The address is a free port."""
    hf.write(small(), folder / "line.json")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    options = {"cwd": folder, "env": os.environ | CPUS, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with ExitStack() as stack:
        commands = [[sys.executable, *map(str, arguments(address, rank))] for rank in ranks]
        started = [stack.enter_context(subprocess.Popen(command, text=True, **options)) for command in commands]
        for process in started:
            stack.callback(process.kill)
        yield started


def solving_in_two_processes(folder, *flags, ranks=(0, 1)):
    """Start `hfesp solve` as one search of two processes, or only those of them that `ranks` names."""

    def arguments(address, rank):
        peers = "--processes", 2, "--coordinator", address, "--process-id", rank
        return "-m", "hfesp_jax", "solve", "line.json", *flags, *peers

    return launched(folder, arguments, ranks)


def statuses_and_errors(processes):
    """Wait for the processes to end. Return their exit statuses, and what each wrote to standard error."""
    errors = [process.communicate(timeout=200)[1] for process in processes]
    return [process.returncode for process in processes], errors


@pytest.mark.slow
def test_two_processes_equal_two_devices_and_keep_their_programs(on_two_devices, tmp_path, monkeypatch):
    assert hf.check(on_two_devices) == []
    # Each island scores its first population and 64 more, and twice takes in 4 migrants.
    assert on_two_devices.evaluations == 2 * (65 * 24 + 2 * 4)

    # JAX then logs each compilation on standard error. The second search must show none.
    monkeypatch.setenv("JAX_LOG_COMPILES", "1")
    for _ in range(2):
        with solving_in_two_processes(tmp_path, *NSGA2, "--generations", 64) as both:
            statuses, errors = statuses_and_errors(both)
        assert statuses == [0, 0], errors
        result = hf.read_result(tmp_path / "out" / "result.json")
        assert "2 processes" in result.device
        assert (result.schedules, result.evaluations) == (on_two_devices.schedules, on_two_devices.evaluations)
    assert errors == ["", ""]


@pytest.mark.slow
def test_only_the_first_process_reports_a_missed_deadline(tmp_path):
    # With no generations, the default solver compiles nothing.
    with solving_in_two_processes(tmp_path, "--generations", 0, "--deadline", 1) as both:
        statuses, errors = statuses_and_errors(both)
    assert statuses == [1, 0], errors
    assert errors[0].startswith("error: no plan found ends by 1")
    assert errors[1] == ""


@pytest.mark.parametrize("rank", [0, 1])
@pytest.mark.slow
def test_a_peer_that_never_joins_is_an_error_after_the_timeout(rank, tmp_path):
    with solving_in_two_processes(tmp_path, "--peer-timeout", "1", ranks=[rank]) as (alone,):
        assert "not all processes joined within 1 s" in alone.communicate(timeout=100)[1]
        assert alone.returncode == 1


@pytest.mark.slow
@pytest.mark.parametrize("victim", [0, 1])
def test_a_peer_that_dies_ends_the_other_with_an_error(victim, tmp_path):
    """The processes join as the command's do. A first run compiles, and in the second one process exits."""
    script = """
import os, sys, jax, hfesp_jax as hf
from hfesp_jax.cli.hosts import join_hosts
address, rank, victim = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
join_hosts(address, 2, rank, 60)
instance, options = hf.read("line.json"), dict(algorithm="nsga2", population=24)
hf.run(instance, generations=1, **options)
try:
    die = lambda _: rank == victim and os._exit(9)
    hf.run(instance, generations=10**6, peer_timeout=3, callback=die, **options)
except hf.DeviceError as error:
    print(error, file=sys.stderr, flush=True)
    os._exit(1)
"""
    with launched(tmp_path, lambda address, rank: ["-c", script, address, rank, victim], (0, 1)) as both:
        errors = both[1 - victim].communicate(timeout=200)[1]
        assert both[1 - victim].returncode not in (0, None)
    if victim == 1:
        assert "process 1 of 2 did not answer within 3 s" in errors
    else:  # without the coordinator, JAX itself may end the other process first
        assert "did not answer" in errors or "distributed" in errors


@pytest.mark.slow
@pytest.mark.parametrize(("name", "jobs"), [*((name, 20) for name in ("evaluator", *NAMES)), ("anneal", 8)])
def test_the_wide_layout_lowers_for_cuda(name, jobs):
    """Nothing in the program may call back to the host, or wait for it."""
    function, arguments = program(name, hf.generate(jobs, 4, 3), 256, "wide")
    traced = jax.jit(function).trace(*arguments)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert not any(word in text for word in ("callback", "infeed", "outfeed", "stablehlo.case", "xla_cpu"))

    def primitives(jaxpr):
        for equation in jaxpr.eqns:
            yield equation.primitive.name
            for inner in jax.extend.core.jaxprs_in_params(equation.params):
                yield from primitives(inner)

    used = set(primitives(traced.jaxpr.jaxpr))
    assert "scan" in used
    assert not used & {"while", "cond"}, "either would wait for the host"
