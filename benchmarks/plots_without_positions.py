"""What is lost without stem positions, or without a tree list, on real plots.

    python benchmarks/plots_without_positions.py FOLDER

The Vercors' 64 plots are taken with their positions and without. The diameters scaled to the
tallies are judged on the stems that the positions match. Then the national inventory's plots are
reduced to their totals, and the CO₂ that follows is compared with that of their trees.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from real_plots import DATA, real_forest

from rodal.allometry.species import all_species
from rodal.allometry.stocks import Allometry
from rodal.config.field import FieldSettings
from rodal.estate.inventory import choose_trees, take_stock
from rodal.field.summaries import reference_trees
from rodal.inputs.inventory import read_sources


def vercors(folder: Path, pulses_m2: float | None) -> pd.DataFrame:
    forest = real_forest(folder, "vercors", pulses_m2)
    sheets = {name: DATA / "vercors" / f"{name}.csv" for name in ("plots", "trees")}
    field = FieldSettings(**sheets, window="default")
    flight = forest.flight.model_copy(update={"field": field})
    placed = read_sources(flight, forest.canopy)
    stems = placed.campaign.stems.assign(east_m=np.nan, north_m=np.nan)
    routes = {
        "fitted": placed,
        "scaled": replace(placed, campaign=replace(placed.campaign, stems=stems)),
    }
    results = {
        name: take_stock(choose_trees(forest.canopy, sources, flight), sources, flight)
        for name, sources in routes.items()
    }
    matched = results["fitted"]["field_trees"].query("outcome == 'found'").dropna(subset="tree_id")
    true_t = Allometry().stocks(forest.trees["species"], forest.trees["dbh_cm"], 15)["co2_kg"].sum()
    rows = {}
    for name, inventory in results.items():
        dbh_cm = inventory["trees"].set_index("tree_id")["dbh_cm"][matched["tree_id"]].to_numpy()
        errors_cm, plots = dbh_cm - matched["dbh_cm"], inventory["plots"]
        field_t, held_out_t = plots["co2_field_t_ha"], plots["co2_held_out_t_ha"]
        residuals = field_t - held_out_t * field_t.sum() / held_out_t.sum()
        rows[name] = {
            "dbh_bias_cm": errors_cm.mean(),
            "dbh_rmse_cm": np.sqrt((errors_cm**2).mean()),
            "held_out_plot_error_pct": 100 * residuals.std() / field_t.mean(),
            "plain_sum_pct": 1e5 * inventory["estate"]["co2_t"].item() / true_t,
            "estimate_pct": 1e5 * inventory["estate"]["co2_est_t"].item() / true_t,
        }
    return pd.DataFrame(rows).T


def results_per_plot() -> pd.DataFrame:
    """Errors as ln(from the totals / from the trees); a site is a province's plots of a species."""
    allometry, trees = Allometry(), pd.read_csv(DATA / "spain_ifn" / "trees.csv")
    known = trees["species"].isin([species.name for species in all_species()])
    trees["plot_id"] = trees.groupby(["ifn", "province", "plot", "source"]).ngroup()
    trees = trees[known.groupby(trees["plot_id"]).transform("all")].reset_index(drop=True)
    stocks = allometry.stocks(trees["species"], trees["dbh_cm"], trees["height_m"])
    trees["basal_area_m2_ha"] = trees["stems_ha"] * np.pi * (trees["dbh_cm"] / 200) ** 2
    trees["volume_m3_ha"] = trees["stems_ha"] * stocks["vcc_m3"]
    trees["co2_kg"] = trees["stems_ha"] * stocks["co2_kg"]
    trees = trees.sort_values("dbh_cm", ascending=False, kind="stable")
    thicker_ha = trees.groupby("plot_id")["stems_ha"].cumsum() - trees["stems_ha"]
    totals = ["stems_ha", "basal_area_m2_ha", "volume_m3_ha", "co2_kg"]
    plots = trees.groupby("plot_id")[totals].sum(skipna=False)
    by_species = trees.groupby(["plot_id", "species"])["basal_area_m2_ha"].sum()
    plots = plots.assign(
        species=by_species.groupby("plot_id").idxmax().str[1],
        dominant_height_m=trees[thicker_ha < 100].groupby("plot_id")["height_m"].mean(),
        province=trees.groupby("plot_id")["province"].first(),
    ).reset_index()
    plots = plots.assign(design="summary", mapped_species=None, age_years=np.nan, top_m=np.nan)
    rows = {}
    for route, unknown in (
        ("stems", []),
        ("height", ["stems_ha"]),
        ("volume", ["stems_ha", "basal_area_m2_ha"]),
    ):
        tree = reference_trees(plots.assign(**dict.fromkeys(unknown, np.nan)), allometry)
        co2_kg = allometry.stocks(tree["species"], tree["dbh_cm"], tree["height_m"])["co2_kg"]
        errors = np.log(tree["trees_ha"] * co2_kg / plots["co2_kg"]).dropna()
        sites = errors.groupby([plots["province"], plots["species"]]).agg(["mean", "size"])
        site_rms = np.sqrt((sites["mean"][sites["size"] >= 5] ** 2).mean())
        rows[route] = {"plots": len(errors), "bias": errors.mean(), "site_rms": site_rms}
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for pulses_m2 in (None, 1.5):
        print(
            f"Vercors, thinned to {pulses_m2}:\n{vercors(folder, pulses_m2).round(1).to_string()}"
        )
    print(results_per_plot().round(3).to_string())


if __name__ == "__main__":
    main()
