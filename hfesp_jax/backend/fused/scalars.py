"""JAX's elementwise operations as C++ expressions, with XLA's results where C++ leaves them undefined."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from .code import Code, Scalar, c_type, literal

# The macros that begin every kernel, for a GPU and for a CPU:
#   ROLLED          keeps the next loop from being unrolled
#   SHARED          declares memory that the threads of a block share
#   BEYOND          is infinity
#   WHOLE           converts a float to an integer type, saturating as XLA does
#   ONES            counts the bits that are set, and LEADING_ZEROS those above the highest, of 64
#   LOWER           lowers an entry in memory to `x`, atomically
#   ANY             tells whether `x` holds in any thread of the block
#   BITS            reads the bits of `x` as another type
PRELUDE = """\
#ifdef __CUDA_ARCH__
#define ROLLED _Pragma("unroll 1")
#define SHARED __shared__ __align__(16)
#define BEYOND __int_as_float(0x7f800000)
#define WHOLE(type, x, least, most) ((type)(x))
#define ONES(x) __popcll(x)
#define LEADING_ZEROS(x) __clzll(x)
#define LOWER(place, x) atomicMin(place, x)
#define ANY(x, votes, lanes) __syncthreads_or(x)
#else
#pragma clang diagnostic ignored "-Weverything"
#define ROLLED
#define SHARED alignas(16) static  // Warp runs one launch at a time for JAX, and its blocks in turn
#define BEYOND __builtin_inff()
#define WHOLE(type, x, least, most) (x != x ? 0 : x >= most ? most : x <= least ? least : (type)(x))
#define ONES(x) __builtin_popcountll(x)
#define LEADING_ZEROS(x) (x ? __builtin_clzll(x) : 64)
#define LOWER(place, x) if (x < *(place)) *(place) = x
#define ANY(x, votes, lanes) [&] { bool any = false; votes[lane] = x; WP_TILE_SYNC(); \\
    for (int n = 0; n < lanes; ++n) any |= votes[n]; WP_TILE_SYNC(); return any; }()
#endif
#define BITS(old, new, x) [](old y) { union { old from; new to; } both = {y}; return both.to; }(x)"""

_SIGNS = {
    "and": "&",
    "or": "|",
    "xor": "^",
    "eq": "==",
    "ne": "!=",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
}
_WRAPPING = {"add": "+", "sub": "-", "mul": "*"}
_FUNCTIONS = "exp", "exp2", "log", "log2", "sqrt", "pow", "floor", "ceil"


def _unsigned(x: Scalar) -> str:
    """`x` cast to the unsigned type of its width."""
    return f"(unsigned {c_type(x.dtype).partition(' ')[2]}){x}"


def _wrapping(sign: str) -> Callable[..., str]:
    """The rule for an arithmetic operator that wraps round on overflow, as XLA's do.

    Signed overflow is undefined in C++, so signed integers are computed as unsigned ones.
    """

    def expression(a: Scalar, b: Scalar, **_: object) -> str:
        return f"{_unsigned(a)} {sign} {_unsigned(b)}" if a.dtype.kind == "i" else f"{a} {sign} {b}"

    return expression


def _extreme(sign: str) -> Callable[..., str]:
    """The minimum or the maximum, which is NaN if either operand is."""

    def expression(a: Scalar, b: Scalar) -> str:
        or_is_nan = f" || {a} != {a}" if a.dtype.kind == "f" else ""
        return f"{a} {sign} {b}{or_is_nan} ? {a} : {b}"

    return expression


def _shift(shifted: str, x: Scalar, by: Scalar, if_too_far: str = "0") -> str:
    """The expression `shifted`, guarded against a shift by the width of `x` or more."""
    bits = 8 * x.dtype.itemsize
    if by.value is not None:
        return shifted if 0 <= by.value < bits else if_too_far
    return f"{_unsigned(by)} < {bits} ? {shifted} : {if_too_far}"


def _divided(a: Scalar, sign: str, b: Scalar, if_by_zero: Scalar | int) -> str:
    """A quotient or a remainder, guarded against an integer division by zero."""
    if b.value or a.dtype.kind == "f":
        return f"{a} {sign} {b}"
    return f"{b} ? {a} {sign} {b} : {if_by_zero}"


def _converted(x: Scalar, new_dtype: DTypeLike, **_: object) -> str:
    """`x` in another type. A float that is too large for an integer type becomes that type's limit."""
    dtype = np.dtype(new_dtype)
    if x.dtype.kind == "f" and dtype.kind in "iu":
        limits = np.iinfo(dtype.name)
        return f"WHOLE({c_type(dtype)}, {x}, {literal(limits.min, dtype)}, {literal(limits.max, dtype)})"
    return f"({c_type(dtype)}){x}"


def _selected(which: Scalar, *cases: Scalar) -> str:
    """The case whose number is `which`."""
    if len(cases) == 2:
        return f"{which} ? {cases[1]} : {cases[0]}"
    later_cases = "".join(f"{which} == {number} ? {case} : " for number, case in enumerate(cases[1:], 1))
    return f"{later_cases}{cases[0]}"


def _power(x: Scalar, y: int) -> str:
    """`x` to a whole power, as a product."""
    product = " * ".join([x.text] * abs(y)) or "1"
    return product if y >= 0 else f"1 / ({product})"


def _infix(sign: str) -> Callable[..., str]:
    """The rule for an operator that C++ writes between its operands."""
    return lambda a, b: f"{a} {sign} {b}"


def _call(name: str) -> Callable[..., str]:
    """A function of C's library, in single precision."""

    def expression(*operands: Scalar, **_: object) -> str:
        arguments = ", ".join(f"(float){operand}" for operand in operands)
        return f"::{name}f({arguments})"

    return expression


# By the primitive's name. Each takes the primitive's operands and parameters.
EXPRESSIONS: dict[str, Callable[..., str]] = {
    **{name: _infix(sign) for name, sign in _SIGNS.items()},
    **{name: _wrapping(sign) for name, sign in _WRAPPING.items()},
    **{name: _call(name) for name in _FUNCTIONS},
    "min": _extreme("<"),
    "max": _extreme(">"),
    "neg": lambda x: f"-{x}" if x.dtype.kind == "f" else f"0 - {_unsigned(x)}",
    "not": lambda x: f"!{x}" if x.dtype.kind == "b" else f"~{x}",
    "abs": lambda x: f"{x} < 0 ? -{x} : {x}",
    "sign": lambda x: f"({x} > 0) - ({x} < 0)",
    "square": lambda x: _power(x, 2),
    "integer_pow": _power,
    "rsqrt": lambda x, **_: f"1 / ::sqrtf({x})",
    "round": lambda x, rounding_method: f"::{'rintf' if rounding_method else 'roundf'}({x})",
    "div": lambda a, b: _divided(a, "/", b, -1),
    "rem": lambda a, b: f"::fmodf({a}, {b})" if a.dtype.kind == "f" else _divided(a, "%", b, a),
    "clamp": lambda low, x, high: f"{x} > {high} || {low} > {high} ? {high} : {x} < {low} ? {low} : {x}",
    "shift_left": lambda x, by: _shift(f"{_unsigned(x)} << {by}", x, by),
    "shift_right_logical": lambda x, by: _shift(f"{_unsigned(x)} >> {by}", x, by),
    "shift_right_arithmetic": lambda x, by: _shift(f"{x} >> {by}", x, by, f"-({x} < 0)"),
    "population_count": lambda x: f"ONES({_unsigned(x)})",
    "clz": lambda x: f"LEADING_ZEROS({_unsigned(x)}) - {64 - 8 * x.dtype.itemsize}",
    "select_n": _selected,
    "convert_element_type": _converted,
    "bitcast_convert_type": lambda x, new_dtype: f"BITS({c_type(x.dtype)}, {c_type(new_dtype)}, {x})",
}


def computed(code: Code, name: str, dtype: np.dtype, *operands: Scalar, **parameters: object) -> Scalar:
    """Write the code for the primitive `name`, unless it is a selection or conversion whose result is known."""
    first = operands[0]
    if name == "select_n" and (first.value is not None or len(set(operands[1:])) == 1):
        return operands[1 + int(first.value or 0)]
    if name == "convert_element_type" and first.dtype == dtype:
        return first
    if name == "convert_element_type" and isinstance(first.value, int):
        return literal(np.asarray(first.value, first.dtype).astype(dtype), dtype)
    return code.let(dtype, EXPRESSIONS[name](*operands, **parameters))
