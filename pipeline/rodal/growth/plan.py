"""What is to be compared: a model, two felling ages and the thinnings of each."""

from dataclasses import dataclass
from pathlib import Path

from rodal.config.rotation import Management
from rodal.config.thinning import Thinning
from rodal.errors import InputError, Problem, problem
from rodal.growth.corrections import Correction
from rodal.growth.formula import Formula, read_formula
from rodal.growth.models import Model


@dataclass(frozen=True)
class Rotation:
    years: float
    thinnings: tuple[Thinning, ...]

    @property
    def thinnings_text(self) -> str:
        return " ".join(map(str, self.thinnings)) or "none"


@dataclass(frozen=True)
class Plan:
    model: Model
    method: str
    mortality: bool
    base: Rotation
    extended: Rotation
    thinnings_inferred: bool
    root_ratio: str | float = "report"
    correction: Correction | None = None

    @property
    def rotations(self) -> dict[str, Rotation]:
        return {"base": self.base, "extended": self.extended}

    @property
    def root_formula(self) -> Formula:
        """From a key of `Model.root_ratios`, or a number."""
        ratio = self.root_ratio
        written = self.model.root_ratios[ratio] if isinstance(ratio, str) else repr(ratio)
        return read_formula({"quantity": "root_ratio", "coefficients": written})


def make_plan(
    model: Model,
    settings: Management | None = None,
    age_years: float = 0,
    source: str | Path = "rotation",
) -> Plan:
    """The model's defaults, changed by the settings, for a stand that is now `age_years` old."""
    settings = settings or Management()
    base_years = settings.base_years or model.base_years
    extended_years = settings.extended_years or base_years + model.extended_years - model.base_years
    if problems := _problems(model, settings, base_years, extended_years, source):
        raise InputError(*problems)
    base_cuts = extended_cuts = settings.thinnings
    if base_cuts is None or extended_cuts is None:
        base_cuts = extended_cuts = model.thinnings
        # Postponing a cut that has been made already would make it twice.
        if model.last_thinning_moves and age_years < base_cuts[-1].age_years < base_years:
            moved_years = base_cuts[-1].age_years + extended_years - base_years
            moved = base_cuts[-1].model_copy(update={"age_years": moved_years})
            extended_cuts = (*base_cuts[:-1], moved)
    if settings.extended_thinnings is not None:
        past = (cut for cut in base_cuts if cut.age_years <= age_years)
        extended_cuts = (
            *past,
            *(c for c in settings.extended_thinnings if c.age_years > age_years),
        )
    return Plan(
        model,
        settings.method or model.method,
        model.mortality if settings.mortality is None else settings.mortality,
        Rotation(base_years, tuple(c for c in base_cuts if c.age_years < base_years)),
        Rotation(extended_years, tuple(c for c in extended_cuts if c.age_years < extended_years)),
        model.thinnings_inferred and settings.thinnings is None,
    )


def _problems(
    model: Model, settings: Management, base_years: float, extended_years: float, source: str | Path
) -> list[Problem]:
    problems = []
    if extended_years <= base_years:
        problems.append(
            problem(
                "rotation_not_longer", source, extended_years=extended_years, base_years=base_years
            )
        )
    if settings.method not in (None, *model.methods):
        problems.append(
            problem(
                "stand_model_lacks_method",
                source,
                model=model.name,
                method=settings.method,
                usual=model.method,
            )
        )
    extended_cuts = settings.extended_thinnings
    limits = (
        (settings.thinnings, extended_years if extended_cuts is None else base_years),
        (extended_cuts, extended_years),
    )
    for cuts, years in limits:
        if late := [str(cut) for cut in cuts or () if cut.age_years >= years]:
            problems.append(
                problem("thinning_after_felling", source, cuts=" ".join(late), years=years)
            )
    return problems
