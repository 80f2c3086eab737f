"""One row of the equation tables, ready to be evaluated."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from rodal.allometry.coefficients import by_taxon
from rodal.allometry.formula import evaluate_scalar, variables
from rodal.glossary.terms import phrase
from rodal.growth import curves, forms
from rodal.growth.state import OutsideModel, State

SYMBOLS = {"t", "S", "H", "Hm", "N", "G", "Dg", "V", "x"}
"""What a formula of the form `terms` may read from the `State`."""

_CURVES: dict[str, tuple[Callable[..., object], str]] = {
    curve.__name__: (curve, formula)
    for curve, formula in (
        (curves.hossfeld_gada, "(a + X)/(1 + b/X*t^-c)"),
        (curves.hossfeld_linear, "(a + X)/(1 - b*X*t^-c)"),
        (curves.mcdill_amateis, "a/(1 + X*t^-c)"),
        (curves.korf_gada, "exp(X - (a + b/X)*t^-c)"),
        (curves.korf_rate, "exp(ln_a - X*t^-c)"),
        (curves.korf_asymptote, "a*exp(-X*t^-c)"),
        (curves.richards_gada, "exp(X)*(1 - exp(-k*t))^(a + b/X)"),
        (curves.richards_linear, "exp(X)*(1 - exp(-k*t^c))^(a + b*X)"),
        (curves.richards_anamorphic, "X*(1 - exp(-k*t))^c"),
        (curves.richards_free_rate, "a*(1 - exp(-X*t))^c"),
        (curves.power_of_age, "X*t^c"),
    )
}


@dataclass(frozen=True)
class Formula:
    """`mark` is `[g]` (guessed), `[r]` (recovered from a second source), stand-in or doubtful."""

    quantity: str
    function: Callable[..., float]
    text: str = ""
    mark: str = ""
    note: str = ""
    source: str = ""

    def __call__(self, *arguments: object) -> float:
        """The value. Every quantity here is positive, so anything else is refused."""
        try:
            value = self.function(*arguments)
        except (ArithmeticError, ValueError):
            value = math.nan
        if 0 < value < math.inf:
            return value
        quantity = phrase(f"equation_of_{self.quantity}")
        if isinstance(stand := arguments[0], State):
            raise OutsideModel(phrase("outside_equation_at", quantity=quantity, age_years=stand.t))
        raise OutsideModel(phrase("outside_equation", quantity=quantity))


def read_formula(row: Mapping[str, str]) -> Formula:
    """From a row with `quantity` and `coefficients`; the `form` is `terms` unless it is named."""
    form, written = row.get("form", "terms"), row["coefficients"]
    function: Callable[..., float]
    if form == "stem_volume":
        form, written = "terms", _stem_volume(row["species"], height=written)
    if form == "terms":
        if unknown := set(variables(written)) - SYMBOLS:
            raise ValueError(f"'{written}' has unknown symbols: {', '.join(sorted(unknown))}")
        function, text = partial(evaluate_scalar, written), written.replace("+ -", "- ")
    else:
        pairs = (pair.split("=") for pair in written.split())
        # A coefficient may be a quotient, so that the published digits can be kept.
        coefficients = {name: evaluate_scalar(value) for name, value in pairs}
        if form in _CURVES:
            curve, formula = _CURVES[form]
            along = _along if row["quantity"] == "height" else _basal_area_along
            function = partial(along, partial(curve, **coefficients))
            text = f"{formula}, X from the known value; {written}"
        else:
            function = partial(getattr(forms, form), **coefficients)
            formula = (inspect.getdoc(getattr(forms, form)) or form).splitlines()[0]
            taken = inspect.signature(function).parameters.values()
            zeros = (f"{p.name}=0" for p in taken if p.default == 0 and p.name not in coefficients)
            text = f"{formula}; {' '.join([written, *zeros])}"
    details = (row.get(column, "") for column in ("mark", "note", "source"))
    return Formula(row["quantity"], function, text, *details)


def _stem_volume(species: str, height: str) -> str:
    """The inventory's equation for one tree, as terms of the mean tree."""
    (row,) = by_taxon("stem_volume")[species]
    a, b, c = row["a"], row["b"], row["c"]
    return {
        "pita": f"{a} + {b}/100*x + {c}e-8*x^2",
        "power": f"{a}*Dg^{b}*{height}^{c}",
        "exp_power": f"Dg^{b}*{height}^{c}*exp({a})",
    }[row["form"]]


def _along(curve: Callable[..., object], y1: float, t1: float, t2: float) -> float:
    # With NumPy's numbers a root of a negative is NaN; with Python's it would be complex.
    with np.errstate(all="ignore"):
        return float(curve(np.float64(y1), np.float64(t1), np.float64(t2)))  # type: ignore[arg-type]


def _basal_area_along(curve: Callable[..., object], stand: State, t2: float) -> float:
    return _along(curve, stand.G, stand.t, t2)
