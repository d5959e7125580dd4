"""Compile the evaluator and each algorithm for an A100 that is not there, and estimate what they would take.

It needs the `cuda` and `bench` extras but no GPU, and it times nothing.
"""

import argparse
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from unittest.mock import patch

import jax
import numpy as np

import hfesp_jax as hf
import kernel_costs
from hfesp_jax.algorithms import NAMES
from hfesp_jax.algorithms.anneal.plant.low_prices import Openings
from hfesp_jax.algorithms.anneal.plant.walk import Task
from hfesp_jax.algorithms.anneal.plant.walk_program import walk_all
from hfesp_jax.algorithms.method import method_for
from hfesp_jax.backend.layout import ceil_div, gpu_layout
from hfesp_jax.backend.phases import Program, shapes_on
from hfesp_jax.backend.trees import leading_size
from hfesp_jax.benchmark.reporting import markdown
from hfesp_jax.evaluation.plant.shop import Plant
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.search.budget import Batch
from hfesp_jax.search.programs import Stream, many_generations
from plants import ENERGY_COST_RULES, RULES, random_plant
from xla_costs import cost_of

A100 = """
platform_name: "CUDA"
device_description_str: "NVIDIA A100-SXM4-40GB"
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
  core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 1555000000000 l2_cache_size: 41943040 device_memory_size: 42949672960
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  cuda_compute_capability { major: 8 }
}
"""
LAUNCH_SECONDS = 5e-6
BYTES_PER_SECOND = 1.555e12
MULTIPROCESSORS = 108
INSTRUCTIONS_PER_SECOND = 108 * 64 * 1.41e9  # of the whole device, on integers
THREAD_INSTRUCTIONS_PER_SECOND = 1.41e9 / 4  # of one thread, in which each instruction waits for the one before
_SAMPLED_CHAINS = 8  # the CPU runs only so many chains, and their counts are scaled up

_compiled = cache(kernel_costs.compiled)


def last_walk(instance: hf.Instance, layout: str) -> tuple[Program, Plant, Openings | None, Task]:
    """The last call of a plant's walk in a search of one generation and two chains, with its arguments."""
    with patch.object(Program, "__call__", autospec=True, side_effect=Program.__call__) as spy:
        hf.run(instance, generations=1, population=2, device="cpu", layout=layout)
    return next(call.args for call in reversed(spy.call_args_list) if isinstance(call.args[-1], Task))


def program(
    name: str, instance: hf.Instance, population: int, layout: str
) -> tuple[Callable[..., object], tuple[object, ...]]:
    """Return the function and the arguments that a GPU would get, for one evaluation or one generation."""
    on_gpu = replace(gpu_layout(2 * population), fused="cpu" if layout == "fused" else "")
    problem = replace(on_host(instance, jax.devices()[0], "wide"), layout=on_gpu)
    if name == "evaluator":
        return hf.score, (problem, *hf.random_chromosomes(instance, population))
    method, key = method_for(hf.algorithm(name), instance), np.zeros(2, np.uint32)
    if name == "anneal":  # chains, not individuals
        population = method.population_on_gpu(on_gpu) or 4
    if name == "anneal" and problem.shape.plant:  # the host does the rest of a generation
        _, plant, openings, tasks = last_walk(instance, layout)
        tasks = jax.tree.map(lambda field: np.resize(field, (population, *field.shape[1:])), tasks)
        return walk_all, (replace(plant, layout=on_gpu), openings, tasks)
    init = partial(method.algorithm.init, key, hf.prepare(instance), population)
    state = jax.jit(init)() if layout == "fused" else jax.eval_shape(init)  # only fused kernels are run
    return partial(many_generations, method.algorithm, 1), (
        (problem, Batch.of(0, 1, 0, 0, 0)),
        Stream(key, state),
    )


def measured(
    name: str, function: Callable[..., object], arguments: tuple[object, ...], device: jax.Device
) -> tuple[dict[str, object], list[dict[str, object]]]:
    """Estimate a program's costs. Return a table's row for it, and a row for each of its fused kernels."""
    shapes = shapes_on(jax.eval_shape(lambda: arguments), device)
    compiled = jax.jit(function).lower(*shapes).compile()
    cost, kernels = cost_of(compiled.as_text() or ""), []
    jax.clear_caches()
    with kernel_costs.counting(_SAMPLED_CHAINS if name == "anneal" else None) as counts:
        traced = jax.jit(function).lower(*arguments).compile() if cost.fused else None
    for passes in counts.values():
        passes[:] = 0  # a kernel's trial is no part of the work
    if traced:
        jax.block_until_ready(traced(*arguments))
    jax.clear_caches()

    traffic, instructions, seconds = cost.traffic, 0.0, cost.launches * LAUNCH_SECONDS
    for source, passes in counts.items():
        if launches := cost.fused[source.name]:
            binaries = {
                architecture: _compiled(source, architecture) for architecture in kernel_costs.ARCHITECTURES
            }
            work = kernel_costs.work_of(source, binaries[80], passes)
            threads = work.threads // launches
            # The share of the multiprocessors that get a thread block.
            busy = min(ceil_div(threads, source.block) / MULTIPROCESSORS, 1)
            rate = min(busy * INSTRUCTIONS_PER_SECOND, threads * THREAD_INSTRUCTIONS_PER_SECOND)
            # A block's threads read the same entries, so those come from a cache.
            traffic += launches * cost.arguments[source.name] if source.in_thread_blocks else work.traffic
            instructions += work.instructions
            seconds += work.instructions / rate
            kernels.append(
                {
                    "program": name,
                    "launches": launches,
                    "threads": threads,
                    "registers, sm_80 and sm_90": ", ".join(
                        str(binary.registers) for binary in binaries.values()
                    ),
                    "spilled bytes": ", ".join(str(binary.local_bytes) for binary in binaries.values()),
                    "instructions": binaries[80].instructions.total(),
                    "run by a thread": round(work.instructions / work.threads),
                }
            )
    seconds += traffic / BYTES_PER_SECOND
    row = {
        "program": name,
        "launches": cost.launches,
        "scratch MB": round(compiled.memory_analysis().temp_size_in_bytes / 1e6),  # type: ignore[union-attr]
        "traffic GB": round(traffic / 1e9, 2),
        "fused instructions, billions": round(instructions / 1e9, 1),
        "estimate ms": round(1e3 * seconds, 1),
    }
    if name == "evaluator":
        population = leading_size(arguments[1:])
        row["estimate, million a second"] = round(population / seconds / 1e6, 1)
    return row, kernels


def main() -> None:
    """Compile the chosen programs, and print a table of them and one of their fused kernels."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--size", type=int, nargs=3, default=(120, 4, 5), metavar=("JOBS", "STAGES", "MACHINES")
    )
    parser.add_argument("--plant", action="store_true", help="with all of a plant's rules")
    parser.add_argument("--population", type=int, default=65_536)
    parser.add_argument("--programs", nargs="+", default=("evaluator", *NAMES), choices=("evaluator", *NAMES))
    parser.add_argument("--layout", default="fused", choices=("fused", "wide"))
    options = parser.parse_args()
    if options.plant and options.layout == "wide":
        parser.error("a plant's loops run to counts that XLA does not know, so the wide layout has no estimate")
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    os.environ["HFESP_CACHE_DIR"] = ""  # the kernels that count serve this process alone
    jax.config.update("jax_platforms", "cpu")
    from jax.experimental.topologies import get_topology_desc

    try:
        device = get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1").devices[0]
    except (RuntimeError, NotImplementedError) as error:
        raise SystemExit(f"error: cannot compile for CUDA; is the 'cuda' extra installed? ({error})") from None
    (jobs, stages, machines), rows, kernels = options.size, [], []
    if options.plant:
        instance = random_plant(jobs, [machines] * stages, 0, RULES + ENERGY_COST_RULES)
    else:
        instance = hf.generate(jobs, stages, machines)
    for name in options.programs:
        row, of_program = measured(name, *program(name, instance, options.population, options.layout), device)
        rows.append(row)
        kernels += of_program
    print(
        f"jax {jax.__version__}, {instance.name}, population {options.population:,}; for a call or a generation"
    )
    print(markdown(rows))
    if kernels:
        print()
        print(markdown(kernels))


if __name__ == "__main__":
    main()
