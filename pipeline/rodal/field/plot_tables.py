"""The delivered rows of plots, field trees and diameter models, and their caveats."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rodal.allometry.flags import flags_from
from rodal.field.campaign import basal_area_m2
from rodal.field.detection import plot_counts
from rodal.field.diameters import AppliedModel, held_out_dbh_cm
from rodal.field.heights import MIN_HEIGHTS, fill_heights, known_heights, too_few_sapling_heights
from rodal.field.pairing import Pairing
from rodal.notices import Notice, notices_about

_WOODED_APEXES = 3
_MODEL_COLUMNS = (
    "model_id", "stratum", "species", "dbh_source", "pooling", "form", "formula", "n_trees",
    "n_plots", "adjusted_r2", "rmse_cm", "rmse_pct", "bias_cm", "efficiency", "fitted_range",
)  # fmt: skip
_TREE_ERRORS = ("adjusted_r2", "rmse_cm", "rmse_pct", "bias_cm", "efficiency")


def wooded_but_unlisted(pairing: Pairing) -> pd.Series:
    plots = pairing.plots
    on_sheet = plots.index.isin(pairing.stems["plot"])
    wooded = np.bincount(pairing.apexes["plot"], minlength=len(plots)) >= _WOODED_APEXES
    return plots["used"] & wooded & ~on_sheet & (plots["design"] != "summary")


def _by_plot(pairing: Pairing, values: pd.Series) -> pd.Series:
    sums = values.groupby(pairing.stems["plot"]).sum()
    return sums.reindex(pairing.plots.index, fill_value=0).astype(float)


def _plot_conditions(pairing: Pairing) -> dict[str, pd.Series]:
    plots, forgotten = pairing.plots, wooded_but_unlisted(pairing)
    centres, radius_m = plots[["x", "y"]].to_numpy(), plots["radius_m"].to_numpy()
    apart_m, other = KDTree(centres).query(centres, [2])
    shared_m = radius_m + np.append(radius_m, 0)[other[:, 0]] - apart_m[:, 0]
    summary = plots["design"] == "summary"
    empty = (_by_plot(pairing, pairing.stems["counted"]) == 0) & ~summary
    partial = plots["used"] & (plots["inside_pct"] < 99)
    return {
        "plots_off_flight": ~plots["used"],
        "plots_partial": partial & plots["placed"],
        "plots_shared_out": partial & ~plots["placed"],
        "plots_empty": plots["used"] & empty & ~forgotten,
        "plots_empty_wooded": forgotten,
        "plots_overlap": plots["used"] & (shared_m > 0.3 * radius_m),
    }


def plots_table(pairing: Pairing) -> pd.DataFrame:
    """A count that a plot's design cannot give is left empty."""
    plots, stems, counts = pairing.plots, pairing.stems, plot_counts(pairing).astype("Int64")
    listed = plots["design"] != "summary"
    compared = plots["placed"] | (counts["n_field"] > 0)
    stems_ha = stems["stems_ha"].mask(stems["beyond_rim"] | stems["dead"], 0.0)
    basal_m2_ha = stems_ha * basal_area_m2(stems["dbh_cm"])
    n_field = _by_plot(pairing, stems["count"] * stems["counted"]).round().astype("Int64")
    names = ["plot_id", "stand_id", "stratum", "x", "y", "design", "radius_m", "area_m2"]
    names += ["shift_x_m", "shift_y_m", "shift_m", "registration", "confidence_pct"]
    return plots[names].assign(
        stand_id=plots["stand_id"].where(plots["used"]),
        stratum=plots["stratum"].where(plots["used"]),
        weighted_area_m2=plots["weighted_m2"],
        n_field=n_field.where(listed),
        n_found=counts["n_found"].where(compared),
        n_missed=(counts["n_field"] - counts["n_found"]).where(compared),
        n_false=counts["n_false"].where(plots["placed"]),
        stems_field_ha=_by_plot(pairing, stems_ha).where(listed, plots["stems_ha"]),
        basal_area_field_m2_ha=_by_plot(pairing, basal_m2_ha).where(
            listed, plots["basal_area_m2_ha"]
        ),
        flags=flags_from(_plot_conditions(pairing), len(plots)),
    )


def plot_caveats(pairing: Pairing) -> Iterator[Notice]:
    plots, stems = pairing.plots, pairing.stems
    for code, where in _plot_conditions(pairing).items():
        yield from notices_about(code, plots["plot_id"][where])
    ambiguous = plots["used"] & (plots["registration"] == "ambiguous")
    yield from notices_about("plots_ambiguous", plots["plot_id"][ambiguous])
    yield from notices_about("stems_beyond_rim", sorted(stems["sheet_row"][stems["beyond_rim"]]))
    yield from notices_about(
        "sapling_heights_few", too_few_sapling_heights(stems), least=MIN_HEIGHTS
    )


def apex_heights_m(pairing: Pairing, candidates: pd.DataFrame) -> pd.Series:
    """Of the living stems that were matched."""
    stems = pairing.stems
    matched = stems[(stems["apex"] >= 0) & stems["outcome"].isin(["found", "sample_tree"])]
    return candidates["height_m"].iloc[matched["apex"]].set_axis(matched.index)


def field_trees_table(
    pairing: Pairing, candidates: pd.DataFrame, models: Sequence[AppliedModel]
) -> pd.DataFrame:
    """A tree without a measured height takes its apex's, or else one from its diameter."""
    stems = pairing.stems
    paired = stems[stems["apex"] >= 0]
    crowns = candidates.iloc[paired["apex"]].set_axis(paired.index)
    found = crowns[paired["outcome"].isin(["found", "sample_tree"])]
    model_ids = {parcel: applied.model_id for applied in models for parcel in applied.parcels}
    predicted_cm = held_out_dbh_cm(found, stems["plot"][found.index], models)
    stems = stems.assign(species=stems["species"].fillna(stems["mapped_species"]))
    height_m = fill_heights(stems, known_heights(stems, apex_heights_m(pairing, candidates)))
    # A tally has no apexes to lend heights; if none was measured, the canopy about it does.
    unmeasured = ~stems["height_m"].notna().groupby(stems["stratum"]).transform("any")
    height_m = stems["expected_m"].where(unmeasured & ~stems["placed"]).fillna(height_m)
    conditions = {
        "height_inferred": stems["height_m"].isna() & height_m.notna(),
        "stems_beyond_rim": stems["beyond_rim"],
    }
    return stems[["plot_id", "tree_no", "sheet_row", "species", "dbh_cm"]].assign(
        height_m=height_m,
        x=stems["x"],
        y=stems["y"],
        outcome=stems["outcome"],
        n_trees=stems["count"],
        stems_ha=stems["stems_ha"],
        rim_weight=stems["rim_weight"],
        plot_weight=stems["weight"],
        tree_id=crowns["tree_id"].where(crowns["parcel"] >= 0),
        apex_x=crowns["x"],
        apex_y=crowns["y"],
        match_distance_m=np.hypot(crowns["x"] - paired["x"], crowns["y"] - paired["y"]),
        lidar_height_m=crowns["height_m"],
        model_id=found["parcel"].map(model_ids).astype(object),
        dbh_predicted_cm=pd.Series(predicted_cm, found.index),
        flags=flags_from(conditions, len(stems)),
    )


def models_table(models: Sequence[AppliedModel]) -> pd.DataFrame:
    rows = [
        applied.model.model_dump()
        | {
            "model_id": applied.model_id,
            "stratum": applied.stratum,
            "dbh_source": applied.source,
            "form": applied.model.coefficients.form,
            "formula": applied.model.coefficients.formula(6),
            "fitted_range": "; ".join(
                f"{name} {low:.1f}–{high:.1f}" for name, (low, high) in applied.model.ranges.items()
            ),
        }
        for applied in models
    ]
    table = pd.DataFrame(rows, columns=list(_MODEL_COLUMNS))
    # Pairs made by rank agree far better than a tree does with its own crown.
    table.loc[table["dbh_source"] == "scaled", list(_TREE_ERRORS)] = np.nan
    return table
