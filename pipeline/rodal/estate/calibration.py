"""Before the trees are weighed: lay the plots over them, check detection, fit diameters."""

from collections.abc import Iterator, Mapping, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from rodal.allometry.flags import add_flag
from rodal.config.field import FieldSettings
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem
from rodal.estate.strata import estate_of
from rodal.field.caveats import caveat
from rodal.field.detection import detection_table, tune_windows
from rodal.field.diameter_model import SavedModels
from rodal.field.diameters import (
    Applied,
    Group,
    choose_models,
    groups,
    held_out_dbh_cm,
    training_pairs,
)
from rodal.field.edges import circle
from rodal.field.estate import Estate
from rodal.field.pairing import Overlay, Pairing, under_windows
from rodal.field.plot_tables import (
    field_trees_table,
    models_table,
    plot_caveats,
    plots_table,
    wooded_but_unlisted,
)
from rodal.files.atomic import replacing
from rodal.inputs.field.saved_models import read_models
from rodal.inputs.field.sheets import read_campaign
from rodal.lidar.windows import WINDOWS
from rodal.notices import Equation, Notice
from rodal.results import Results

MODELS_FILE = "diameter_models.json"


def calibrate(results: Results, flight: Flight) -> Results:
    """Add `_trees`, with diameters where a model applies, and the tables about the plots."""
    settings = flight.field
    assert settings is not None
    estate, crs = estate_of(results, flight), results["_parcels"].crs
    candidates = results["_candidates"].reset_index(drop=True)
    saved = read_models(settings.models) if settings.models else None
    overlay = tuning = pairing = pairs = None
    if settings.plots:
        area = shapely.union_all(estate.shapes)
        campaign = read_campaign(settings, crs.to_wkt(), area)
        results = results.adding(campaign.notices)
        overlay = Overlay(campaign, candidates, estate, settings)
        tuning = tune_windows({w: overlay.pair(candidates[w].to_numpy(bool)) for w in WINDOWS})
    windows = _windows(estate, tuning, saved, settings)
    chosen = under_windows(candidates, estate, windows)
    if overlay:
        pairing = overlay.pair(chosen, with_chance=True)
        _require_most_plots(pairing, flight)
        pairs = training_pairs(pairing, candidates)
    models, without = choose_models(estate, pairs, windows, saved, settings)
    if pairing and tuning is not None:
        tuning["chosen"] = tuning["window"] == tuning["stratum"].map(windows)
        results = _with_plots(results.adding(window_tuning=tuning), pairing, candidates, models)
        results = _with_detection(results, pairing, candidates, settings)
    _save(models, flight)
    flown = estate.parcels[estate.parcels["flown_ha"] > 0]
    strata = flown.groupby("stratum")["flown_ha"].sum().reset_index()
    return results.adding(
        _model_caveats(models, without if settings.form != "none" else []),
        map(_equation, models),
        _trees=_with_diameters(candidates[chosen & (candidates["parcel"] >= 0)], models),
        diameter_models=models_table(models),
        strata=strata.assign(window=strata["stratum"].map(windows).fillna("default")),
    )


def _require_most_plots(pairing: Pairing, flight: Flight) -> None:
    """A tree sheet that lacks most wooded plots is unfinished, and they would count as empty."""
    assert flight.field is not None
    plots = pairing.plots
    # Crews pass over seedlings; the estimate sets such plots aside.
    older = ~plots["stand_id"].isin(list(flight.plantation.stands) if flight.plantation else [])
    lacking = plots["plot_id"][older & wooded_but_unlisted(pairing)]
    listed = older & plots.index.isin(pairing.stems["plot"])
    if len(lacking) > max(listed.sum(), 1):
        cause = f"lists no trees for most plots where the flight shows some: {', '.join(lacking)}."
        remedy = "Complete it, or remove the plots not yet measured from the plot sheet."
        raise InputError(Problem(flight.field.trees or "field.trees", cause, remedy))


def _windows(
    estate: Estate, tuning: pd.DataFrame | None, saved: SavedModels | None, settings: FieldSettings
) -> Mapping[str, str]:
    """The user's window, else that of a reused model, whose crowns it shaped, else the best."""
    if settings.window != "auto":
        return dict.fromkeys(estate.parcels["stratum"], settings.window)
    windows = {} if tuning is None else dict(tuning[tuning["chosen"]][["stratum", "window"]].values)
    for group, _ in groups(estate):
        if saved and (model := saved.find(*group)):
            windows[group[0]] = model.window
    return windows


def _with_diameters(trees: pd.DataFrame, models: Sequence[Applied]) -> pd.DataFrame:
    dbh_cm, outside = np.full(len(trees), np.nan), np.zeros(len(trees), bool)
    number = np.full(len(trees), -1)
    for at, applied in enumerate(models):
        served = trees["parcel"].isin(applied.parcels).to_numpy()
        crowns = trees.loc[served, list({"height_m", *applied.model.coefficients.slopes})]
        dbh_cm[served] = applied.model.dbh_cm(crowns)
        outside[served] = applied.model.outside_range(crowns)
        number[served] = at
    number[np.isnan(dbh_cm)] = -1
    sources = np.array([*(applied.source for applied in models), None], object)
    formulas = np.array([*(a.model.coefficients.formula() for a in models), None], object)
    return trees.assign(
        dbh_cm=dbh_cm,
        dbh_source=pd.array(sources[number], dtype="str"),
        dbh_formula=pd.Categorical(formulas[number]),
        flags=add_flag(trees["flags"], outside & (number >= 0), "diameter_extrapolated"),
    )


def _with_plots(
    results: Results, pairing: Pairing, candidates: pd.DataFrame, models: Sequence[Applied]
) -> Results:
    crs = results["_parcels"].crs
    plots, stems = plots_table(pairing), field_trees_table(pairing, candidates, models)
    outlines = [circle(*plot) for plot in plots[["x", "y", "radius_m"]].to_numpy()]
    apexes = pairing.apexes
    crowns = candidates.iloc[apexes["apex"]].set_axis(apexes.index)
    return results.adding(
        plot_caveats(pairing),
        plots=gpd.GeoDataFrame(plots, geometry=outlines, crs=crs),
        field_trees=gpd.GeoDataFrame(stems, geometry=gpd.points_from_xy(stems.x, stems.y), crs=crs),
        _plots=pairing.plots,
        _stems=pairing.stems[["plot", "counted", "weight", "mapped_species"]],
        _apexes=apexes[["plot", "weight"]].assign(
            tree_id=crowns["tree_id"],
            held_out_cm=held_out_dbh_cm(crowns, apexes["plot"], models),
        ),
    )


def _with_detection(
    results: Results,
    pairing: Pairing,
    candidates: pd.DataFrame,
    settings: FieldSettings,
) -> Results:
    # A false tree that no model serves is given the stoutness of the field trees.
    stems, false = results["field_trees"], pairing.apexes["false"]
    height_m = candidates["height_m"].to_numpy()[pairing.apexes["apex"][false]]
    stout_cm = pd.Series(height_m, false.index[false]) * (stems.dbh_cm / stems.height_m).median()
    false_dbh_cm = results["_apexes"]["held_out_cm"][false].fillna(stout_cm)
    table = detection_table(pairing, false_dbh_cm, settings.required_found_pct)
    failed = table[~table["meets_requirement"].fillna(True)]
    short = [f"{row.stratum} ({np.floor(row.found_pct):.0f} %)" for row in failed.itertuples()]
    if short and settings.on_shortfall == "error":
        cause = (
            f"fewer than the required {settings.required_found_pct:g} % of the field trees were "
            f"found in: {', '.join(short)}."
        )
        remedy = "Set field.on_shortfall: warning to get the results and see which were missed."
        raise InputError(Problem(settings.trees or "field.trees", cause, remedy))
    notices = caveat("detection_short", short, required=settings.required_found_pct)
    return results.adding(notices, detection=table)


def _label(stratum: str, species: str | None) -> str:
    return stratum if species in (None, stratum) else f"{species} ({stratum})"


def _model_caveats(models: Sequence[Applied], without: Sequence[Group]) -> Iterator[Notice]:
    reused = [a for a in models if a.source == "reused"]
    pooled = [a for a in models if a.source == "fitted" and a.model.pooling != "own_trees"]
    for code, which in (("diameters_reused", reused), ("diameters_pooled", pooled)):
        yield from caveat(code, (_label(a.stratum, a.model.species) for a in which))
    yield from caveat("diameters_not_fitted", (_label(*group) for group in without))


def _equation(applied: Applied) -> Equation:
    model = applied.model
    return Equation(
        "dbh_cm",
        _label(applied.stratum, model.species),
        model.coefficients.formula(6),
        f"{applied.model_id}, n = {model.n_trees}",
        applied.source,
    )


def _save(models: Sequence[Applied], flight: Flight) -> None:
    saved = SavedModels(version=1, models=tuple(applied.model for applied in models))
    with replacing(flight.work / "extras" / MODELS_FILE) as draft:
        draft.write_text(saved.model_dump_json(indent=2) + "\n", encoding="utf-8", newline="\n")
