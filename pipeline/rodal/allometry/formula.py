"""Equations as text that a calculator could follow: `0.8941 * height_m^1.9505`.

The text that is computed is the text that is reported, so the two cannot drift apart.
"""

import ast
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rodal.array_types import Floats
from rodal.notices import Equation

Values = Mapping[str, ArrayLike]

MAX_LENGTH = 1000


class _Operation(NamedTuple):
    on_arrays: np.ufunc
    on_scalars: Callable[..., float]


_OPERATORS: dict[type, _Operation] = {
    ast.Add: _Operation(np.add, operator.add),
    ast.Sub: _Operation(np.subtract, operator.sub),
    ast.Mult: _Operation(np.multiply, operator.mul),
    ast.Div: _Operation(np.divide, operator.truediv),
    ast.Pow: _Operation(np.power, math.pow),
    ast.USub: _Operation(np.negative, operator.neg),
    ast.UAdd: _Operation(np.positive, operator.pos),
}
_FUNCTIONS = {
    "exp": _Operation(np.exp, math.exp),
    "ln": _Operation(np.log, math.log),
    "sqrt": _Operation(np.sqrt, math.sqrt),
    "max": _Operation(np.maximum, max),
    "min": _Operation(np.minimum, min),
}
_Compiled = Callable[[Any], Any]


@cache
def _compiled(formula: str, scalar: bool = False) -> tuple[_Compiled, tuple[str, ...]]:
    """The formula as a function, and the names that it reads. No text is ever run as code."""
    names: list[str] = []

    def applying(operation: _Operation, *nodes: ast.expr) -> _Compiled:
        function = operation.on_scalars if scalar else operation.on_arrays
        if len(nodes) == 1:
            only = build(nodes[0])
            return lambda values: function(only(values))
        left, right = map(build, nodes)
        return lambda values: function(left(values), right(values))

    def build(node: ast.expr) -> _Compiled:
        match node:
            case ast.Constant(value=int() | float() as number):
                constant = float(number)
                return lambda _: constant
            case ast.Name(id=name):
                names.append(name)
                if scalar:
                    return operator.attrgetter(name)
                return lambda values: np.asarray(values[name], dtype=float)
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return applying(_OPERATORS[type(sign)], left, right)
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return applying(_OPERATORS[type(sign)], operand)
            case ast.Call(ast.Name(id=name), given, []) if name in _FUNCTIONS:
                if len(given) == _FUNCTIONS[name].on_arrays.nin:
                    return applying(_FUNCTIONS[name], *given)
        raise SyntaxError

    try:
        # Python would read the rest of a line after # as a comment.
        if len(formula) > MAX_LENGTH or "#" in formula:
            raise SyntaxError
        function = build(ast.parse(" ".join(formula.replace("^", "**").split()), mode="eval").body)
    except (SyntaxError, ValueError, RecursionError, OverflowError, MemoryError):
        raise ValueError(
            f"'{formula[:80]}' is not a formula; write numbers with a decimal point, "
            f"+ - * / ^, brackets and the functions {', '.join(_FUNCTIONS)}"
        ) from None
    return function, tuple(dict.fromkeys(names))


def variables(formula: str) -> tuple[str, ...]:
    """The names that a formula needs. Raises ValueError if it is not a formula."""
    return _compiled(formula)[1]


def evaluate(formula: str, values: Values) -> Floats:
    """The formula's result; NaN where an input is missing or the result is not a number."""
    with np.errstate(all="ignore"):
        result = np.asarray(_compiled(formula)[0](values), dtype=float)
    return np.where(np.isfinite(result), result, np.nan)


def evaluate_scalar(formula: str, subject: object = None) -> float:
    """The result for one thing, whose attributes are the formula's names.

    A projection takes thousands of single steps, for which NumPy is slow. Where there is no
    result, this raises ArithmeticError or ValueError.
    """
    return float(_compiled(formula, scalar=True)[0](subject))


def added(terms: Iterable[str]) -> str:
    """The sum of these terms, with no `+ -`."""
    return " + ".join(terms).replace("+ -", "- ")


@dataclass(frozen=True)
class Step:
    """One equation: the column that it gives, from columns or from earlier steps."""

    quantity: str
    formula: str
    source: str
    status: str = ""

    def __call__(self, **values: ArrayLike) -> Floats:
        return evaluate(self.formula, values)

    def equation(self, applies_to: str) -> Equation:
        return Equation(self.quantity, applies_to, self.formula, self.source, self.status)


@dataclass(frozen=True)
class Limit:
    """A tree is flagged when this formula falls outside the bounds."""

    flag: str
    formula: str
    low: float = -math.inf
    high: float = math.inf

    def exceeded(self, values: Values) -> NDArray[np.bool_]:
        result = evaluate(self.formula, values)
        return (result < self.low) | (result > self.high)


@dataclass(frozen=True)
class Method:
    """Steps that belong together, under the code that the trees' `*_source` columns show."""

    code: str
    steps: tuple[Step, ...]
    limits: tuple[Limit, ...] = ()
    flags: tuple[str, ...] = ()  # of every tree that it is used for

    @property
    def inputs(self) -> set[str]:
        """The columns that its steps and limits need from elsewhere."""
        formulas = [step.formula for step in self.steps] + [limit.formula for limit in self.limits]
        needed = {name for formula in formulas for name in variables(formula)}
        return needed - {step.quantity for step in self.steps}

    def run(self, values: Values) -> dict[str, Floats]:
        results: dict[str, Floats] = {}
        for step in self.steps:
            results[step.quantity] = evaluate(step.formula, {**values, **results})
        return results
