"""What a program that XLA compiled for a GPU would cost it: launches, and memory traffic."""

import json
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

_LAUNCHES = "fusion", "fusion-done", "custom-call", "copy", "sort"
_INSTRUCTION = re.compile(r"\s*(?:ROOT )?%?([\w.-]+) = (\(.*?\)|\S+) ([\w-]+)\((.*?)\)(.*)")
_SORTED_AT_ONCE = 10  # XLA's bitonic sort takes 2 to this power in one launch, or more
_RADIX_LAUNCHES = 8  # the launches of a sort that XLA leaves to the CUB library


class Cost(NamedTuple):
    """The launches and the memory traffic of one call of a program."""

    launches: int
    traffic: float  # bytes, but for those of fused kernels
    fused: Counter[str]  # the launches of each fused kernel, by its name
    arguments: dict[str, int]  # the bytes of each fused kernel's inputs and outputs


def cost_of(hlo: str) -> Cost:
    """Add up the costs of an optimised program, given as HLO text.

    A kernel is taken to move its outputs, and of each operand at most 16 times as much.
    """
    bodies = {
        match[2]: match[3] for match in re.finditer(r"^(ENTRY )?%?([\w.-]+) \(.*\{\n((?:  .*\n)*)", hlo, re.M)
    }

    moved: dict[str, int] = {}

    def walk(name: str) -> Cost:
        launches, traffic, fused, sizes = 0, 0.0, Counter[str](), {}
        for match in filter(None, map(_INSTRUCTION.match, bodies[name].splitlines())):
            result, shape, opcode, operands, rest = match.groups()
            sizes[result] = size = _bytes(shape)
            is_slicing_fusion = "kind=kCustom" in rest and "dynamic_slice" in result
            if opcode in ("while", "call", "async-start") or is_slicing_fusion:
                steps = int(_find(r'"known_trip_count":\{"n":"(\d+)"', rest)) if opcode == "while" else 1
                body = walk(_find(r"(?:body|to_apply|calls)=%?([\w.-]+)", rest))
                launches, traffic = launches + steps * body.launches, traffic + steps * body.traffic
                fused.update({kernel: steps * count for kernel, count in body.fused.items()})
            elif ours := re.search(r'custom_call_target="(hfesp_[0-9a-f]{24})', rest):
                launches += 1
                fused[ours[1]] += 1
                moved[ours[1]] = size + sum(
                    sizes.get(operand, 0) for operand in re.findall(r"%([\w.-]+)", operands)
                )
            elif opcode in _LAUNCHES and "AllocateBuffer" not in rest:
                read = [sizes.get(operand, 0) for operand in re.findall(r"%([\w.-]+)", operands)]
                in_place = "dynamic_update_slice" in result.replace("-", "_") and size in read
                written = max((operand for operand in read if operand < size), default=0) if in_place else size
                passes = _passes(opcode, shape, rest, bodies)
                launches += passes
                traffic += passes * (written + sum(min(operand, 16 * written) for operand in read))
        return Cost(launches, traffic, fused, moved)

    return walk(_find(r"(?m)^ENTRY %?([\w.-]+)", hlo))


def _passes(opcode: str, shape: str, rest: str, bodies: dict[str, str]) -> int:
    """Return the launches of one instruction. Only a sort has several."""
    if "cub" in rest.lower() and opcode == "custom-call":
        return _RADIX_LAUNCHES
    called = re.search(r"calls=%?([\w.-]+)", rest)
    sort = re.search(r" sort\(.*dimensions=\{(\d+)\}", bodies[called[1]] if called else f" {opcode}({rest}")
    if not sort:
        return 1
    length = json.loads(_find(r"(\[[\d,]*\])", shape))[int(sort[1])]
    return 1 + sum(merge + 2 for merge in range((length - 1).bit_length() - _SORTED_AT_ONCE))


def _find(pattern: str, text: str) -> str:
    """Return the pattern's first group in the text, which must match."""
    if match := re.search(pattern, text):
        return match[1]
    raise ValueError(f"no {pattern} in {text[:200]}")


def _bytes(shape: str) -> int:
    """Return the size of an HLO shape, such as "s32[4,8]", or of a tuple of shapes."""
    arrays = re.findall(r"(pred|[a-z]+\d+)\[([\d,]*)\]", shape)
    return sum(
        max(1, int(re.sub(r"\D", "", kind) or 8) // 8) * int(np.prod(json.loads(f"[{sides}]")))
        for kind, sides in arrays
    )
