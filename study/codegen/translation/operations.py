"""How C spells each operation on single numbers, so that it means what it does in JAX.

So `max` passes a NaN on, integers wrap around, and no input has undefined behaviour.
"""

from typing import Any, NamedTuple

import numpy as np

C_TYPES = {
    "bool": "bool",
    "float32": "float",
    "float64": "double",
    **{f"{sign}int{bits}": f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32, 64)},
}
_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_FROM_MATH_H = (
    *("sqrt", "cbrt", "exp", "exp2", "expm1", "log", "log1p", "erf", "erfc", "lgamma"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh", "floor", "ceil", "round", "nearbyint"),
)

# `{f}` ends the name of a function for float. A text with `return` is the body of a function of
# a and b, which is written out once. T is the type, and U an unsigned one that holds it.
_OF_ALL = {
    **{op: f"{{0}} {sign} {{1}}" for op, sign in _COMPARISONS.items()},
    "select": "{0} ? {2} : {1}",
    "convert": "({T}){0}",
    "bitcast": "{T} same; memcpy(&same, &a, sizeof same); return same;",
}
_OF_FLOATS = {
    **{op: f"{op}{{f}}({{0}})" for op in _FROM_MATH_H},
    **{op: f"{op}{{f}}({{0}}, {{1}})" for op in ("atan2", "nextafter")},
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
    "abs": "fabs{f}({0})",
    "rem": "fmod{f}({0}, {1})",
    "pow": "return pow{f}(a, ({T})b);",
    "is_finite": "return isfinite(a);",
    "sign": "return a > 0 ? 1 : a < 0 ? -1 : a;",
    "max": "return a > b || isnan(a) ? a : b;",
    "min": "return a < b || isnan(a) ? a : b;",
}
_OF_INTEGERS = {
    "add": "return ({T})(({U})a + ({U})b);",
    "sub": "return ({T})(({U})a - ({U})b);",
    "mul": "return ({T})(({U})a * ({U})b);",
    "neg": "return ({T})(0 - ({U})a);",
    "abs": "return a > 0 ? a : ({T})(0 - ({U})a);",
    "sign": "return a > 0 ? 1 : a ? ({T})-1 : 0;",
    "div": "return b == 0 ? ({T})-1 : {signed} && b == ({T})-1 ? ({T})(0 - ({U})a) : ({T})(a / b);",
    "rem": "return b == 0 ? a : {signed} && b == ({T})-1 ? 0 : ({T})(a % b);",
    "max": "return a > b ? a : b;",
    "min": "return a < b ? a : b;",
    "and": "return a & b;",
    "or": "return a | b;",
    "xor": "return a ^ b;",
    "not": "return ({T})~a;",
    "shift_left": "return ({U})b < {bits} ? ({T})(({U})a << b) : 0;",
    "shift_right_logical": "return ({U})b < {bits} ? ({T})((uint{bits}_t)a >> b) : 0;",
    "shift_right_arithmetic": (
        "return ({T})((int{bits}_t)a >> (({U})b < {bits} ? b : {bits} - 1));"
    ),
}
_OF_BOOLS = {
    **dict.fromkeys(("and", "min", "mul"), "{0} && {1}"),
    **dict.fromkeys(("or", "max", "add"), "{0} || {1}"),
    "xor": "{0} != {1}",
    "not": "!{0}",
}
_TO_INTEGER = "return isnan(a) ? 0 : a <= {low} ? {least} : a >= {high} ? {most} : ({T})a;"

OPERATIONS = frozenset((*_OF_ALL, *_OF_FLOATS, *_OF_INTEGERS))


class Spelling(NamedTuple):
    """`text` has a place for each operand. It may call a function, which `helper` defines."""

    text: str
    helper: str = ""

    @property
    def is_call(self) -> bool:
        return self.text.endswith(")")


def spelling(op: str, operands: list[np.dtype], result: np.dtype) -> Spelling:
    first, name = operands[0], C_TYPES[result.name]
    by_kind = {"f": _OF_FLOATS, "b": _OF_BOOLS}.get(first.kind, _OF_INTEGERS)
    text, bits = _OF_ALL.get(op) or by_kind[op], 8 * result.itemsize
    words: dict[str, object] = {"T": name, "U": f"uint{max(bits, 32)}_t", "bits": bits}
    words |= {"f": "f" * (first == np.float32), "signed": int(result.kind == "i")}
    if op == "convert" and result.kind == "b":
        text = "{0} != 0"
    elif op == "convert" and first.kind == "f" and result.kind != "f":
        text, ends = _TO_INTEGER, (np.iinfo(result).min, np.iinfo(result).max)
        words |= zip(("low", "high"), (literal(first.type(end)) for end in ends), strict=True)
        words |= zip(("least", "most"), (literal(result.type(end)) for end in ends), strict=True)
    text = text.format("{0}", "{1}", "{2}", **words)
    if "return" not in text:
        return Spelling(text)
    kinds = dict.fromkeys(f"{kind.kind}{8 * kind.itemsize}" for kind in (*operands, result))
    function = "_".join((op, *kinds))
    parameters = ", ".join(f"{C_TYPES[k.name]} {x}" for k, x in zip(operands, "ab", strict=False))
    body = text.replace("; ", ";\n    ")
    return Spelling(
        f"{function}({', '.join(['{0}', '{1}'][: len(operands)])})",
        f"static inline {name} {function}({parameters})\n{{\n    {body}\n}}",
    )


def literal(value: Any) -> str:
    """The shortest text that gives the same NumPy number, in the same type."""
    dtype = value.dtype
    if dtype.kind == "b":
        return "true" if value else "false"
    if dtype.kind == "f":
        if np.isfinite(value):
            return f"{value!s}{'f' * (dtype == np.float32)}"
        word = "NAN" if np.isnan(value) else "INFINITY"
        return f"{'-' * bool(value < 0)}{'(double)' * (dtype == np.float64)}{word}"
    if dtype.kind == "i" and value == np.iinfo(dtype).min:
        return f"INT{8 * dtype.itemsize}_MIN"
    return f"{value}{'u' * (dtype.kind == 'u' and dtype.itemsize >= 4)}"
