"""How well the detector finds the field trees, and which of its windows does best."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rodal.array_types import Floats
from rodal.field.pairing import Pairing

CLASS_WIDTH_CM = 10
MIN_TUNING_PLOTS = 3
WORTH_A_CHANGE = 0.01  # in F1 on held-out plots


def plot_counts(pairing: Pairing) -> pd.DataFrame:
    """Per plot: living placed stems, those found, the core's apexes, and those without a stem."""
    stems, apexes = pairing.stems, pairing.apexes

    def count(table: pd.DataFrame, which: pd.Series) -> pd.Series:
        return which.groupby(table["plot"]).sum().reindex(pairing.plots.index, fill_value=0)

    return pd.DataFrame(
        {
            "n_field": count(stems, stems["counted"] & stems["placed"]),
            "n_found": count(stems, stems["outcome"] == "found"),
            "n_core": count(apexes, apexes["in_core"]),
            "n_false": count(apexes, apexes["false"]),
        },
        dtype="int64",
    )


def _f1(counts: Floats) -> Floats:
    field, found, core, false = np.moveaxis(counts, -1, 0)
    recall, precision = found / np.maximum(field, 1), 1 - false / np.maximum(core, 1)
    return np.asarray(2 * recall * precision / np.maximum(recall + precision, 1e-9))


def tune_windows(pairings: Mapping[str, Pairing]) -> pd.DataFrame:
    """A row per stratum and window, with `f1`, `held_out_f1` and `chosen`.

    Each plot is scored with the window that is best on the other plots. The default is given up
    only if that held-out score beats its own.
    """
    windows = sorted(pairings, key=lambda window: window != "default")  # it wins ties
    plots = pairings["default"].plots
    counts = np.stack([plot_counts(pairings[window]).to_numpy(float) for window in windows])
    rows = []
    for stratum, members in (
        plots[plots["used"] & plots["placed"]].groupby("stratum").groups.items()
    ):
        own = counts[:, members]
        total = own.sum(axis=1)
        f1, held_out, chosen = _f1(total), np.nan, 0
        if len(members) >= MIN_TUNING_PLOTS:
            best_without = _f1(total[:, None] - own).argmax(axis=0)
            held_out = float(_f1(own[best_without, np.arange(len(members))].sum(axis=0)))
            chosen = int(f1.argmax()) if held_out > f1[0] + WORTH_A_CHANGE else 0
        rows += [(stratum, w, f1[at], held_out, at == chosen) for at, w in enumerate(windows)]
    types = {"stratum": "str", "window": "str", "f1": float, "held_out_f1": float, "chosen": bool}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def detection_table(pairing: Pairing, false_dbh_cm: pd.Series, required_pct: float) -> pd.DataFrame:
    """Found, missed and false trees per stratum: `all`, then by class of diameter.

    `false_dbh_cm` is the diameter given to each of the pairing's false apexes. In the shares, a
    tree from an inner ring counts as the several that it stands for.
    """
    stems = pairing.stems[pairing.stems["counted"] & pairing.stems["placed"]]
    plots = pairing.plots.loc[pairing.apexes["plot"][pairing.apexes["false"]]]
    false = pd.DataFrame(
        {
            "stratum": plots["stratum"].to_numpy(),
            "dbh_cm": false_dbh_cm.to_numpy(),
            "expansion": ((plots["radius_m"] / plots["census_m"]) ** 2).clip(lower=1).to_numpy(),
        }
    )
    trees = pd.concat([stems, false.assign(outcome="false")], ignore_index=True)
    rows = []
    for stratum, own in trees.groupby("stratum"):
        whole = _scores(own)
        met = bool(whole["found_pct"] >= required_pct or whole["n_field"] == 0)
        requirement = {"required_pct": required_pct, "meets_requirement": met}
        rows.append({"stratum": stratum, "size_class": "all", **whole, **requirement})
        for low, group in own.groupby(own["dbh_cm"] // CLASS_WIDTH_CM * CLASS_WIDTH_CM):
            size_class = f"{low:g}–{low + CLASS_WIDTH_CM:g} cm"
            rows.append({"stratum": stratum, "size_class": size_class, **_scores(group)})
    columns = ["stratum", "size_class", *_scores(trees[:0]), "required_pct", "meets_requirement"]
    return pd.DataFrame(rows, columns=columns).astype({"meets_requirement": "boolean"})


def _scores(trees: pd.DataFrame) -> dict[str, float]:
    found, missed, false = (trees["outcome"].to_numpy() == o for o in ("found", "missed", "false"))
    weight = trees["expansion"].to_numpy(float)
    section = weight * trees["dbh_cm"].to_numpy(float) ** 2
    field_weight, field_section = weight[~false].sum() or np.nan, section[~false].sum() or np.nan
    return {
        "n_field": (~false).sum(),
        "n_found": found.sum(),
        "n_missed": missed.sum(),
        "n_false": false.sum(),
        "found_pct": 100 * weight[found].sum() / field_weight,
        "chance_pct": 100 * (weight * trees["chance"]).sum() / field_weight,
        "basal_area_found_pct": 100 * section[found].sum() / field_section,
        "basal_area_missed_pct": 100 * section[missed].sum() / field_section,
        "basal_area_false_pct": 100 * np.nansum(section[false]) / field_section,
    }
