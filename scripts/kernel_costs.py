"""What a fused kernel would cost a GPU: from its machine code, and from how often a CPU ran each statement."""

import re
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from hfesp_jax.backend.fused import runtime
from hfesp_jax.backend.fused.sources import Source

ARCHITECTURES = 80, 90


class Binary(NamedTuple):
    """A kernel's machine code for one GPU architecture."""

    registers: int
    local_bytes: int  # for each thread: spills, and arrays that did not fit the registers
    instructions: Counter[int]  # by line of the source, from 0; -1 for Warp's own


class Work(NamedTuple):
    """What a kernel does in all its launches together."""

    threads: int
    instructions: float
    traffic: float  # bytes: each load and store of a thread, but for those of tables, which stay in a cache


def compiled(source: Source, architecture: int) -> Binary:
    """Compile a kernel for an architecture such as 80, and read its machine code.

    It needs no GPU and no driver.
    """

    def build(folder: str) -> Path:
        module = runtime.defined(
            replace(source, text=f'#line 1 "body"\n{source.text}\n#line 1 "rest"\n')
        ).module
        import warp

        warp.set_module_options({"lineinfo": True}, module=module)
        warp.compile_aot_module(module, arch=architecture, module_dir=folder, use_ptx=False)
        return next(Path(folder).glob("*.cubin"))

    with tempfile.TemporaryDirectory() as folder:
        cubin = runtime.in_turn(lambda: build(folder))
        usage, listing = _tool("cuobjdump", "-res-usage", cubin), _tool("nvdisasm", "-c", "-gi", cubin)
    instructions, line = Counter[int](), -1
    for comments, instruction in re.findall(r"((?:\s*//## .*\n)*)\s*/\*[0-9a-f]{4,}\*/\s+(.*)", listing):
        if comments:  # the last that names our source is the outermost of inlined calls
            line = int(["0", *re.findall(r'body", line (\d+)', comments)][-1]) - 1
        instructions[line] += not instruction.startswith("NOP")
    registers, *local = (
        max(map(int, re.findall(rf"{name}:(\d+)", usage))) for name in ("REG", "STACK", "LOCAL")
    )
    return Binary(registers, sum(local), instructions)


def _tool(name: str, *arguments: object) -> str:
    """Run one of NVIDIA's tools, from its wheel or else from the PATH, and return what it prints."""
    wheels = getattr(find_spec("nvidia"), "submodule_search_locations", [])
    tool = next((path for folder in wheels for path in Path(folder).glob(f"*/bin/{name}")), shutil.which(name))
    if tool is None:
        raise SystemExit(f"error: {name} is missing; install the 'bench' extra")
    return subprocess.run([tool, *map(str, arguments)], capture_output=True, text=True, check=True).stdout


@contextmanager
def counting(most_thread_blocks: int | None = None) -> Iterator[dict[Source, np.ndarray]]:
    """Make the kernels that are traced in this context count how often each block of their code is entered.

    A kernel's counts have an entry for each line, and then the numbers of threads launched and run. A CPU is
    slow at barriers, so with `most_thread_blocks` only so many of a launch run, and its results are incomplete.
    """
    counts: dict[Source, np.ndarray] = {}
    load = runtime.loaded

    def counted(source: Source, device: str) -> str:
        lines = source.text.split("\n")
        address = counts.setdefault(source, np.zeros(len(lines) + 2, np.int64)).ctypes.data
        count = f"++((long long *){address}ull)"
        body = [f"{line} {count}[{n}];" if line.endswith("{") else line for n, line in enumerate(lines)]
        sample = f"if (thread >= {most_thread_blocks * source.block}) return;" if most_thread_blocks else ""
        text = "\n".join([f"{count}[{len(lines)}]; {sample} {count}[{len(lines) + 1}];", *body])
        return load(replace(source, text=text), device)

    with patch.object(runtime, "loaded", counted):
        yield counts


def work_of(source: Source, binary: Binary, counts: np.ndarray) -> Work:
    """Combine the machine code with the counts.

    A warp waits for any of its threads, so a block of code that is ever entered counts as always entered.
    """
    *passes, launched, sampled = counts.tolist()
    sizes = {
        name: 8 if "long" in kind else 1 if kind.endswith(("bool", "char")) else 4
        for kind, name in re.findall(r"([\w ]+) \*__restrict__ (g\d+)", source.text)
    }
    # For each block of code that is open: how often it was entered, and how often a GPU would pay for it.
    blocks, instructions, traffic = [(sampled, sampled)], binary.instructions[-1] * sampled, 0
    for number, line in enumerate(source.text.split("\n")):
        if line.endswith("{"):
            blocks.append((passes[number], passes[number] and max(passes[number], blocks[-1][1])))
        traffic += blocks[-1][0] * sum(sizes[name] for name in re.findall(r"\b(g\d+)\[", line))
        instructions += blocks[-1][1] * binary.instructions[number]
        if line == "}":
            blocks.pop()
    return Work(launched, instructions * launched / sampled, traffic * launched / sampled)
