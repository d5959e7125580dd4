"""Compile the evaluator and each algorithm for an A100 that is not there, and count kernels and memory.

It needs the `cuda` extra but no GPU, and it times nothing.
"""

import argparse
import json
import os
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

import hfesp_jax as hf
from hfesp_jax.algorithms import NAMES, defaults_of
from hfesp_jax.algorithms.method import method_for
from hfesp_jax.backend.layout import gpu_layout
from hfesp_jax.backend.phases import like
from hfesp_jax.search.budget import Batch
from hfesp_jax.search.programs import Stream, many_generations, wide_length
from reporting import markdown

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
LAUNCH_SECONDS, BYTES_PER_SECOND = 5e-6, 1.555e12
_LAUNCHES = "fusion", "fusion-done", "custom-call", "copy", "sort"
_INSTRUCTION = re.compile(r"\s*(?:ROOT )?%?([\w.-]+) = (\(.*?\)|\S+) ([\w-]+)\((.*?)\)(.*)")


class Cost(NamedTuple):
    launches: int
    traffic: float  # bytes
    loops: list[tuple[int, int]]  # steps, and kernels in a step


def program(name: str, instance: hf.Instance, population: int) -> tuple[Callable[..., Any], Any]:
    """What a GPU would be given, and the shapes of its arguments."""
    problem = replace(hf.prepare(instance, device="cpu"), layout=gpu_layout(2 * population))
    if name == "evaluator":
        order = jax.ShapeDtypeStruct((population, len(instance.jobs)), np.int32)
        return hf.score, (problem, order, jax.ShapeDtypeStruct((*order.shape, len(instance.stages)), np.int32))
    method, key = method_for(hf.algorithm(name), instance), np.zeros(2, np.uint32)
    if (defaults := defaults_of(name)).most_population:  # chains, not individuals
        population = defaults.population(instance)
    state = jax.eval_shape(lambda key, problem: method.algorithm.init(key, problem, population), key, problem)
    generations = partial(many_generations, method.algorithm, wide_length(method, problem))
    return generations, ((problem, Batch.of(0, 1, 0, 0, 0)), Stream(key, state))


def cost_of(hlo: str) -> Cost:
    """Walk the optimised program. A kernel moves its outputs, and of each operand at most 16 times that."""
    bodies = {
        match[2]: match[3] for match in re.finditer(r"^(ENTRY )?%?([\w.-]+) \(.*\{\n((?:  .*\n)*)", hlo, re.M)
    }

    def walk(name: str) -> Cost:
        launches, traffic, loops, sizes = 0, 0.0, [], {}
        for match in filter(None, map(_INSTRUCTION.match, bodies[name].splitlines())):
            result, shape, opcode, operands, rest = match.groups()
            sizes[result] = size = _bytes(shape)
            if opcode == "while":
                steps = int(_find(r'"known_trip_count":\{"n":"(\d+)"', rest))
                body = walk(_find(r"body=%?([\w.-]+)", rest))
                launches, traffic = launches + steps * body.launches, traffic + steps * body.traffic
                loops += body.loops or [(steps, body.launches)]
            elif opcode in _LAUNCHES:
                read = [sizes.get(each, 0) for each in re.findall(r"%([\w.-]+)", operands)]
                in_place = "dynamic_update_slice" in result.replace("-", "_") and size in read
                written = max((each for each in read if each < size), default=0) if in_place else size
                launches, traffic = (
                    launches + 1,
                    traffic + written + sum(min(each, 16 * written) for each in read),
                )
        return Cost(launches, traffic, loops)

    return walk(_find(r"(?m)^ENTRY %?([\w.-]+)", hlo))


def _find(pattern: str, text: str) -> str:
    if match := re.search(pattern, text):
        return match[1]
    raise ValueError(f"no {pattern} in {text[:200]}")


def _bytes(shape: str) -> int:
    arrays = re.findall(r"(pred|[a-z]+\d+)\[([\d,]*)\]", shape)
    return sum(
        max(1, int(re.sub(r"\D", "", kind) or 8) // 8) * int(np.prod(json.loads(f"[{sides}]")))
        for kind, sides in arrays
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--size", type=int, nargs=3, default=(120, 4, 5), metavar=("JOBS", "STAGES", "MACHINES")
    )
    parser.add_argument("--population", type=int, default=65_536)
    parser.add_argument("--programs", nargs="+", default=("evaluator", *NAMES), choices=("evaluator", *NAMES))
    options = parser.parse_args()
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    jax.config.update("jax_platforms", "cpu")
    from jax.experimental.topologies import get_topology_desc

    try:
        device = get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1").devices[0]
    except (RuntimeError, NotImplementedError) as error:
        raise SystemExit(f"error: cannot compile for CUDA; is the 'cuda' extra installed? ({error})") from None
    instance, rows = hf.generate(*options.size), []
    for name in options.programs:
        function, arguments = program(name, instance, options.population)
        compiled = jax.jit(function).lower(*like(arguments, device)).compile()
        cost, memory = cost_of(compiled.as_text() or ""), compiled.memory_analysis()
        calls = (
            1 if name == "evaluator" else wide_length(method_for(hf.algorithm(name), instance), arguments[0][0])
        )
        launches, traffic = cost.launches // calls, cost.traffic / calls
        rows.append(
            {
                "program": name,
                "loops (steps × kernels)": ", ".join(f"{steps}×{kernels}" for steps, kernels in cost.loops),
                "launches": launches,
                "scratch MB": round(memory.temp_size_in_bytes / 1e6),  # type: ignore[union-attr]
                "traffic GB": round(traffic / 1e9, 1),
                "estimate ms": round(1e3 * (launches * LAUNCH_SECONDS + traffic / BYTES_PER_SECOND)),
            }
        )
    print(
        f"jax {jax.__version__}, {instance.name}, population {options.population:,}; for a call or a generation"
    )
    print(markdown(rows))


if __name__ == "__main__":
    main()
