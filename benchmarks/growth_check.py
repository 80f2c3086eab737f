"""Check the stand models against remeasured plots, and rewrite their table of corrections.

python benchmarks/growth_check.py FOLDER

FOLDER holds `remeasured_plots.csv`: pine plots of Spain's Inventario Forestal Nacional (IFN2 and
IFN3, MITECO), with `province`, `species`, and `age_years`, `dominant_height_m`, `stems_ha`,
`basal_area_m2_ha` and `co2_t_ha` by Montero's equations, each also as `later_...`. It prints the
tables of docs/rotations.md. Only sums and ratios are written, never a plot.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from rodal.allometry.provinces import find_province
from rodal.allometry.stocks import Allometry
from rodal.carbon.units import CO2_PER_CARBON
from rodal.config.rotation import Management
from rodal.growth import corrections
from rodal.growth.corrections import FEWEST_PLOTS, OLDEST_CHECKED_YEARS, Correction
from rodal.growth.measured import Measured, project_if_possible
from rodal.growth.models import default_model, find_model, model_names
from rodal.growth.plan import make_plan
from rodal.growth.rotations import Comparison
from rodal.growth.weighing import Spread, Weighing

TABLE = Path(corrections.__file__).parent / "tables" / "growth_check.csv"
SOURCE = "MITECO, IFN2 & IFN3"
YEARS_BETWEEN = 11  # the recorded ages suggest 10; the longer span credits less growth a year
CLEARLY_BETTER = 0.9  # of the usual model's error; a near tie is no reason to replace it
FACTORS = np.geomspace(0.25, 4, 17)
ALIKE = Spread.of_trees([1.0], [1.0])  # the plots come without their trees


def read_plots(folder: Path) -> pd.DataFrame:
    """A plot with trees and no CO₂ is a gap in the source."""
    plots = pd.read_csv(folder / "remeasured_plots.csv")
    plots = plots[(plots["co2_t_ha"] > 0) & (plots["later_co2_t_ha"] > 0)]
    provinces = map(find_province, plots["province"])
    return plots.assign(
        region_of=list(map(default_model, plots["species"], provinces)),
        co2_growth=plots["later_co2_t_ha"] - plots["co2_t_ha"],
        height_growth=plots["later_dominant_height_m"] - plots["dominant_height_m"],
    )


def projected(
    plot: pd.Series, model: str, factor: float = 1, years: float = YEARS_BETWEEN, tree_wise=True
) -> Comparison | None:
    """As a flown stand is, without thinnings. The base rotation ends at the second visit."""
    weighing = Weighing(Allometry(), plot["species"], ALIKE)
    measured = Measured(
        *plot[["age_years", "dominant_height_m", "stems_ha", "basal_area_m2_ha"]],
        volume_m3_ha=None,
        biomass_t_ha=plot["co2_t_ha"] / CO2_PER_CARBON / weighing.carbon_fraction,
        co2_t_ha=plot["co2_t_ha"],
        weighing=weighing if tree_wise else None,
    )
    end_years = plot["age_years"] + years
    settings = Management(base_years=end_years, extended_years=end_years + 1, thinnings=())
    plan = replace(make_plan(find_model(model), settings), correction=Correction(factor, 0))
    return project_if_possible(plan, measured)


def co2_growth(plot: pd.Series, result: Comparison | None) -> float:
    return result.cycles["base"].felled("co2_t_ha") - plot["co2_t_ha"] if result else np.nan


def trials_of(plots: pd.DataFrame) -> pd.DataFrame:
    """Each plot by each model of its species: its growth as published, and with each factor."""
    rows = []
    for number, plot in plots.iterrows():
        for model in model_names(plot["species"]):
            if (result := projected(plot, model)) is None:
                continue
            cycle, simulator = result.cycles["base"], result.simulator
            today = next(row.state for row in cycle.rows if row.row_type == "today")
            corrected = (replace(simulator, correction=Correction(f, 0)) for f in FACTORS)
            ends = [each.run(today, today.t + YEARS_BETWEEN, ())[-1].state for each in corrected]
            weights = np.array([end.W for end in simulator.weighing.stocked(ends)])
            rows.append(
                {
                    "number": number,
                    "model": model,
                    "model_co2_growth": co2_growth(plot, result),
                    "model_height_growth": cycle.rows[-1].state.H - today.H,
                    "by_factor": plot["co2_t_ha"] * (weights / today.W - 1),
                }
            )
    return pd.DataFrame(rows).join(plots, on="number")


def is_atlantic(model: str) -> bool:
    """Atlantic Pinus pinaster is another subspecies, with rotations half as long."""
    return find_model(model).zone is not None


def supporting(trials: pd.DataFrame, species: str, region_of: str) -> pd.DataFrame:
    """The plots that speak for a region, with their `weight`; none if the species has too few.

    A region's own plots count in full. If they are too few, the rest of the country makes up the
    number between them.
    """
    atlantic = bool(region_of) and is_atlantic(region_of)
    kin = trials[trials["species"] == species]
    kin = kin[kin["region_of"].map(is_atlantic) == atlantic]
    local = kin["region_of"] == region_of
    n_local, n_all = kin["number"][local].nunique(), kin["number"].nunique()
    if n_all < FEWEST_PLOTS:
        return kin[:0]
    if n_local >= FEWEST_PLOTS:
        return kin[local].assign(weight=1.0)
    return kin.assign(weight=np.where(local, 1, (FEWEST_PLOTS - n_local) / (n_all - n_local)))


def judged(trials: pd.DataFrame, usual: str) -> pd.DataFrame:
    """A row for each model. The chosen one errs least as published, in CO₂ and in height."""
    rows = []
    for model, tried in trials.groupby("model"):
        if len(tried) < FEWEST_PLOTS:
            continue
        mean = partial(np.average, weights=tried["weight"], axis=0)
        row = {"model": model, "plots": len(tried), "provinces": tried["province"].nunique()}
        squared_errors = []
        for quantity in ("co2", "height"):
            modelled, observed = tried[f"model_{quantity}_growth"], tried[f"{quantity}_growth"]
            row[f"{quantity}_ratio"] = mean(modelled) / mean(observed)
            squared_errors.append(mean((modelled - observed) ** 2) / mean(observed) ** 2)
        row["error"] = np.sqrt(np.mean(squared_errors))
        by_factor = mean(np.stack(tried["by_factor"]))
        row["factor"] = round(np.interp(mean(tried["co2_growth"]), by_factor, FACTORS), 2)
        rows.append(row)
    table = pd.DataFrame(rows)
    errors = table["error"] * np.where(table["model"] == usual, CLEARLY_BETTER, 1)
    eligible = table["model"].map(is_atlantic) == is_atlantic(usual)
    return table.assign(chosen=np.where(table.index == errors[eligible].idxmin(), "yes", ""))


def table_of_corrections(trials: pd.DataFrame) -> pd.DataFrame:
    provinces = [find_province(code) for code in range(1, 53)]
    tables = []
    for species in sorted(trials["species"].unique()):
        for region_of in ["", *sorted({default_model(species, each) for each in provinces})]:
            if len(found := supporting(trials, species, region_of)):
                usual = region_of or default_model(species, None)
                tables.append(judged(found, usual).assign(species=species, region_of=region_of))
    table = pd.concat(tables).set_index(["species", "region_of"]).reset_index()
    return table.round(2).assign(source=SOURCE)


def held_out(plots: pd.DataFrame, trials: pd.DataFrame) -> pd.DataFrame:
    """Each plot with the model and the factor that the other provinces would have given it."""
    rows = {}
    for (species, province, region_of), own in plots.groupby(["species", "province", "region_of"]):
        found = supporting(trials[trials["province"] != province], species, region_of)
        model, factor = region_of, 1.0
        if len(found):
            chosen = judged(found, region_of).query("chosen == 'yes'").iloc[0]
            model, factor = chosen["model"], chosen["factor"]
        for number, plot in own.iterrows():
            rows[number] = {
                "supported": bool(len(found)),
                "scaled": co2_growth(plot, projected(plot, region_of, tree_wise=False)),
                "published": co2_growth(plot, projected(plot, region_of)),
                "checked": co2_growth(plot, projected(plot, model, factor)),
                "in_10_years": co2_growth(plot, projected(plot, model, factor, years=10)),
            }
    return plots.join(pd.DataFrame.from_dict(rows, orient="index"))


def ratios(plots: pd.DataFrame) -> pd.Series:
    """Projected over observed growth in CO₂, on the plots that could be projected."""

    def ratio(some: pd.DataFrame, column: str = "checked") -> float:
        some = some.dropna(subset=column)
        return some[column].sum() / some["co2_growth"].sum() if len(some) else np.nan

    steady = plots[plots["later_stems_ha"] <= 1.1 * plots["stems_ha"]]
    older = plots[plots["age_years"] > 35]
    by_province = [ratio(some) for _, some in plots.groupby("province") if len(some) >= 5]
    errors = plots["checked"] - plots["co2_growth"]
    return pd.Series(
        {
            "plots": len(plots),
            "supported": plots["supported"].sum(),
            **{name: ratio(plots, name) for name in ("scaled", "published", "checked")},
            "in_10_years": ratio(plots, "in_10_years"),
            "no_ingrowth": ratio(steady),
            "n_no_ingrowth": len(steady),
            "over_35": ratio(older),
            "n_over_35": len(older),
            "province_low": min(by_province, default=np.nan),
            "province_high": max(by_province, default=np.nan),
            "plot_error": np.sqrt((errors**2).mean()) / plots["co2_growth"].mean(),
        }
    )


def scalings(plots: pd.DataFrame, tree_wise: bool) -> pd.Series:
    """How often the scaling is warned of, and how far it has drifted by the second visit."""
    warned, drifts = [], []
    measures = ["dominant_height_m", "stems_ha", "basal_area_m2_ha", "co2_t_ha"]
    for _, plot in plots.iterrows():
        later = plot.copy()
        later[measures] = [plot[f"later_{name}"] for name in measures]
        later["age_years"] += YEARS_BETWEEN
        first, second = (
            projected(visit, plot["region_of"], tree_wise=tree_wise) for visit in (plot, later)
        )
        if first:
            warned.append("large_co2_scaling" in first.flags)
        if first and second:
            drifts.append(100 * abs(first.co2_scale / second.co2_scale - 1))
    return pd.Series(
        {
            "projected": len(warned),
            "warned": sum(warned),
            "median_drift_pct": np.median(drifts),
            "drift_of_9_in_10_pct": np.quantile(drifts, 0.9),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=TABLE)
    arguments = parser.parse_args()
    plots = read_plots(arguments.folder)
    trials = trials_of(plots)
    table = table_of_corrections(trials)
    table.to_csv(arguments.out, index=False, lineterminator="\n")

    results = held_out(plots, trials)
    young = plots["age_years"] + YEARS_BETWEEN <= OLDEST_CHECKED_YEARS
    ways = {"the models' own stocks": False, "the inventory's equations": True}
    shown = {
        "Corrections": table.drop(columns="source"),
        "Each province left out, by species": results.groupby("species").apply(ratios),
        "The same by default model": results.groupby("region_of").apply(ratios),
        "All plots": ratios(results),
        "Scaling": pd.DataFrame({name: scalings(plots, way) for name, way in ways.items()}),
    }
    for title, figures in shown.items():
        print(f"\n{title}\n{figures.round(2).to_string()}")
    print(f"\n{young.mean():.0%} were {OLDEST_CHECKED_YEARS:g} years or less at the second visit.")


if __name__ == "__main__":
    main()
