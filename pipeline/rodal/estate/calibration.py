"""Before the trees are weighed: lay the plots over them, check detection, fit diameters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from rodal.allometry.flags import add_flag
from rodal.config.field import FieldSettings
from rodal.errors import InputError, problem
from rodal.estate.handovers import Calibration, Canopy, PlotSample
from rodal.estate.parcels import stratified
from rodal.estate.sources import Sources
from rodal.field.detection import detection_table, tune_windows
from rodal.field.diameter_model import SavedModels
from rodal.field.diameters import (
    AppliedModel,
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
from rodal.lidar.windows import WINDOWS
from rodal.notices import Equation, Notice, notices_about
from rodal.results import Results


def calibrate(canopy: Canopy, sources: Sources, settings: FieldSettings) -> Calibration:
    """Choose each stratum's window and diameter models, from the plots or from saved models."""
    estate, candidates = stratified(canopy.parcels, canopy.flown), canopy.candidates
    overlay = tuning = None
    if sources.campaign:
        overlay = Overlay(sources.campaign, candidates, estate, settings)
        tuning = tune_windows({w: overlay.pair(candidates[w].to_numpy(bool)) for w in WINDOWS})
    windows = _windows(estate, tuning, sources.saved_models, settings)
    chosen = under_windows(candidates, estate, windows)
    pairing = pairs = None
    if overlay:
        pairing = overlay.pair(chosen, with_chance=True)
        _require_most_plots(pairing, estate, settings)
        pairs = training_pairs(pairing, candidates)
    models, unmodelled = choose_models(estate, pairs, windows, sources.saved_models, settings)
    calibration = Calibration(
        parcels=canopy.parcels,
        flown=canopy.flown,
        trees=_with_diameters(candidates[chosen & (candidates["parcel"] >= 0)], models),
        models=SavedModels(version=1, models=tuple(applied.model for applied in models)),
    ).including(canopy)

    if sources.campaign and pairing and tuning is not None:
        tuning["chosen"] = tuning["window"] == tuning["stratum"].map(windows)
        plot_tables = _plot_tables(pairing, canopy, models)
        sample = _sample(pairing, plot_tables, candidates, estate, models)
        calibration = (
            replace(calibration, sample=sample)
            .adding(sources.campaign.notices, window_tuning=tuning)
            .including(plot_tables)
            .including(_detection(pairing, sample, candidates, settings))
        )
    flown = estate.parcels[estate.parcels["flown_ha"] > 0]
    strata = flown.groupby("stratum")["flown_ha"].sum().reset_index()
    return calibration.adding(
        _model_caveats(models, unmodelled if settings.form != "none" else []),
        map(_equation, models),
        diameter_models=models_table(models),
        strata=strata.assign(window=strata["stratum"].map(windows).fillna("default")),
    )


def _require_most_plots(pairing: Pairing, estate: Estate, settings: FieldSettings) -> None:
    """A tree sheet that lacks most wooded plots is unfinished, and they would count as empty."""
    plots = pairing.plots
    # Crews pass over seedlings; the estimate sets such plots aside.
    older = ~plots["parcel"].map(estate.parcels["young"])
    lacking = plots["plot_id"][older & wooded_but_unlisted(pairing)]
    listed = older & plots.index.isin(pairing.stems["plot"])
    if len(lacking) > max(listed.sum(), 1):
        source = settings.trees or "field.trees"
        raise InputError(problem("tree_sheet_unfinished", source, plots=lacking))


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


def _with_diameters(trees: pd.DataFrame, models: Sequence[AppliedModel]) -> pd.DataFrame:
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


def _plot_tables(pairing: Pairing, canopy: Canopy, models: Sequence[AppliedModel]) -> Results:
    crs = canopy.parcels.crs
    plots, stems = plots_table(pairing), field_trees_table(pairing, canopy.candidates, models)
    outlines = [circle(*plot) for plot in plots[["x", "y", "radius_m"]].to_numpy()]
    return Results().adding(
        plot_caveats(pairing),
        plots=gpd.GeoDataFrame(plots, geometry=outlines, crs=crs),
        field_trees=gpd.GeoDataFrame(stems, geometry=gpd.points_from_xy(stems.x, stems.y), crs=crs),
    )


def _sample(
    pairing: Pairing,
    plot_tables: Results,
    candidates: pd.DataFrame,
    estate: Estate,
    models: Sequence[AppliedModel],
) -> PlotSample:
    parcel = pairing.plots["parcel"]
    plots = pairing.plots.assign(
        young=parcel.map(estate.parcels["young"]),
        n_field=plot_tables["plots"]["n_field"],
        cluster=pairing.plots.get("cluster"),
        design=pairing.plots.get("design", "circle"),
        outline=pairing.plots["inside"],
        rim_weighted=True,
    )
    stems = pairing.stems[["plot", "dead", "counted", "weight", "mapped_species"]].assign(
        **plot_tables["field_trees"][["species", "dbh_cm", "height_m"]],
        age_years=pairing.stems["plot"].map(parcel).map(estate.parcels["age_years"]),
    )
    crowns = candidates.iloc[pairing.apexes["apex"]].set_axis(pairing.apexes.index)
    apexes = pairing.apexes[["plot", "weight"]].assign(
        tree_id=crowns["tree_id"],
        held_out_cm=held_out_dbh_cm(crowns, pairing.apexes["plot"], models),
    )
    return PlotSample(plots, stems, apexes)


def _detection(
    pairing: Pairing, sample: PlotSample, candidates: pd.DataFrame, settings: FieldSettings
) -> Results:
    # A false tree that no model serves is given the stoutness of the field trees.
    false = pairing.apexes["false"]
    height_m = candidates["height_m"].to_numpy()[pairing.apexes["apex"][false]]
    cm_per_m = (sample.stems["dbh_cm"] / sample.stems["height_m"]).median()
    stout_cm = pd.Series(height_m, false.index[false]) * cm_per_m
    false_dbh_cm = sample.apexes["held_out_cm"][false].fillna(stout_cm)
    required_pct = settings.required_found_pct
    table = detection_table(pairing, false_dbh_cm, required_pct)
    failed = table[~table["meets_requirement"].fillna(True)]
    short = [f"{row.stratum} ({np.floor(row.found_pct):.0f} %)" for row in failed.itertuples()]
    if short and settings.on_shortfall == "error":
        source = settings.trees or "field.trees"
        raise InputError(
            problem("detection_below_required", source, required=required_pct, strata=short)
        )
    notices = notices_about("detection_short", short, required=required_pct)
    return Results().adding(notices, detection=table)


def _label(stratum: str, species: str | None) -> str:
    return stratum if species in (None, stratum) else f"{species} ({stratum})"


def _model_caveats(models: Sequence[AppliedModel], without: Sequence[Group]) -> Iterator[Notice]:
    reused = [a for a in models if a.source == "reused"]
    pooled = [a for a in models if a.source == "fitted" and a.model.pooling != "own_trees"]
    for code, chosen in (("diameters_reused", reused), ("diameters_pooled", pooled)):
        yield from notices_about(code, (_label(a.stratum, a.model.species) for a in chosen))
    yield from notices_about("diameters_not_fitted", (_label(*group) for group in without))


def _equation(applied: AppliedModel) -> Equation:
    model = applied.model
    return Equation(
        "dbh_cm",
        _label(applied.stratum, model.species),
        model.coefficients.formula(6),
        f"{applied.model_id}, n = {model.n_trees}",
        applied.source,
    )
