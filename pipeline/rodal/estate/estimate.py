"""After the sums: correct them with the plots, and give them intervals."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from rodal.config.field import FieldSettings
from rodal.config.flight import Flight
from rodal.estate.plot_values import QUANTITIES, parcel_sums, plot_sums, stem_values
from rodal.estate.strata import estate_of
from rodal.estimators.equation_error import allometric_error_pct
from rodal.estimators.precision import deduction_band
from rodal.estimators.ratio import ASSUMED_ERROR_PCT
from rodal.estimators.totals import Totals, estimate_totals, precision_table
from rodal.field.caveats import INTERVAL_SCOPE, caveat
from rodal.notices import Notice
from rodal.results import Results

FEW_PLOTS = 5
_BASES = ("own_plots", "stratum_plots", "no_plots")  # from best to worst


def estimate(results: Results, flight: Flight) -> Results:
    """Add the estimates to `stands` and `estate`, and the tables that explain them."""
    if flight.field is None or "_plots" not in results:
        return results
    parcels = estate_of(results, flight).parcels.drop(columns="geometry")
    sums, stems = parcel_sums(results["trees"], parcels), stem_values(results, flight)
    blind = _uninformative(results, sums["n_trees"].groupby(parcels["stratum"]).sum(), flight)
    results = results.adding(
        caveat("plots_uninformative", results["_plots"]["plot_id"][blind]),
        _plots=results["_plots"].assign(used=results["_plots"]["used"] & ~blind),
    )
    plots = plot_sums(results, stems, flight)
    totals = {q: estimate_totals(parcels.assign(sum=sums[q]), plots[q]) for q in QUANTITIES}

    flown = parcels[parcels["flown_ha"] > 0]
    used = results["_plots"][results["_plots"]["used"]]
    basis = _bases(flown, used)
    stands = _with_estimates(results["stands"], "stands", "stand_id", totals, used, basis)
    plain_t = sums["co2_t"].groupby(flown["stratum"]).sum(min_count=1)
    strata = results["strata"].assign(co2_t=results["strata"]["stratum"].map(plain_t))
    strata = _with_estimates(strata, "strata", "stratum", totals, used, basis)
    uncertainty = _uncertainty(totals["co2_t"], parcels, plots["co2_t"], flight.field)
    whole = _columns("estate", totals, pd.Index([0])).assign(n_plots=len(used))
    deduction = _deduction(whole.iloc[0], flight.field)
    deducted_t = deduction["co2_deduction_t"].sum(min_count=1)
    estate = results["estate"].assign(
        **whole.set_axis(results["estate"].index),
        co2_deduction_t=deducted_t,
        co2_conservative_t=whole["co2_est_t"].iloc[0] - deducted_t,
        calibrated=bool((basis["basis"] < 2).all()),
    )
    co2 = plots["co2_t"]
    notices = [
        *_caveats(stands, strata, totals["co2_t"], uncertainty.iloc[-1], flight.field),
        *caveat("estimate_partial", flown["stand_id"][sums["co2_t"].isna()].unique()),
    ]
    kept = {n: t for n, t in results.tables.items() if n not in ("_plots", "_stems", "_apexes")}
    return Results(kept, results.notices, results.equations).adding(
        notices,
        stands=stands.assign(calibrated=stands["estimate_basis"].isin(_BASES[:2])),
        estate=estate,
        strata=strata,
        uncertainty=uncertainty,
        deduction=deduction,
        plots=_before_flags(
            results["plots"],
            co2_field_t_ha=co2["field"] / co2["weighted_ha"],
            co2_lidar_t_ha=co2["detected"] / co2["weighted_ha"],
            co2_held_out_t_ha=co2["held_out"] / co2["weighted_ha"],
        ),
        field_trees=_before_flags(
            results["field_trees"], vcc_m3=stems["vcc_m3"], co2_kg=1000 * stems["co2_t"]
        ),
        _parcel_estimates=pd.DataFrame(
            {_name(quantity, "est"): total.parcels for quantity, total in totals.items()}
        ).reset_index(),
    )


def _uninformative(results: Results, n_trees: pd.Series, flight: Flight) -> pd.Series:
    """The plots of strata about whose trees they say nothing, and would give an interval of zero:
    all lie in clearings, or the crew passed over the seedlings of a young plantation."""
    plots = results["_plots"]
    counts = pd.DataFrame(
        {
            "field": results["plots"]["n_field"],
            "detected": np.bincount(results["_apexes"]["plot"], minlength=len(plots)),
        }
    )
    counts = counts.groupby(plots["stratum"]).transform("sum")
    in_clearings = (counts.sum(axis=1) == 0) & (plots["stratum"].map(n_trees) > 0)
    young = plots["stand_id"].isin(list(flight.plantation.stands) if flight.plantation else [])
    return plots["used"] & (in_clearings | (young & (counts["field"] < counts["detected"] / 2)))


def _name(quantity: str, kind: str) -> str:
    """`co2_est_t` from `co2_t`; a count has no unit to keep at the end."""
    stem, _, unit = quantity.rpartition("_")
    return f"{quantity}_{kind}" if quantity == "n_trees" else f"{stem}_{kind}_{unit}"


def _before_flags(table: pd.DataFrame, **columns: pd.Series) -> pd.DataFrame:
    last = ["flags", "geometry"]
    return table.assign(**columns)[[*table.columns.drop(last), *columns, *last]]


def _columns(scope: str, totals: Mapping[str, Totals], keys: pd.Index) -> pd.DataFrame:
    columns = {}
    for quantity, total in totals.items():
        rows = getattr(total, scope).reindex(keys)
        centre, width = rows["total"], rows["half_width"]
        limits = {"est": centre, "lo90": (centre - width).clip(lower=0), "hi90": centre + width}
        for kind, values in limits.items():
            if quantity == "basal_area_m2":
                columns[f"{_name(quantity, kind)}_ha"] = values / rows["flown_ha"]
            else:
                columns[_name(quantity, kind)] = values
    centre = columns["co2_est_t"].where(columns["co2_est_t"] > 0)
    return pd.DataFrame(columns).assign(co2_error_pct=100 * (columns["co2_hi90_t"] / centre - 1))


def _bases(parcels: pd.DataFrame, plots: pd.DataFrame) -> pd.DataFrame:
    """What the correction of each stand's part of each stratum rests on, as a place in _BASES."""
    cells = parcels[["stratum", "stand_id"]].drop_duplicates()
    own = pd.MultiIndex.from_frame(cells).isin(pd.MultiIndex.from_frame(plots[cells.columns]))
    return cells.assign(basis=np.select([own, cells["stratum"].isin(plots["stratum"])], [0, 1], 2))


def _with_estimates(
    table: pd.DataFrame,
    scope: str,
    key: str,
    totals: Mapping[str, Totals],
    plots: pd.DataFrame,
    basis: pd.DataFrame,
) -> pd.DataFrame:
    """A stand is as well founded as its worst part; a stratum has plots or has none."""
    keys = pd.Index(table[key].to_numpy(object))
    rank = basis.groupby(key)["basis"].agg("max" if scope == "stands" else "min")
    return table.assign(
        n_plots=plots[key].value_counts().reindex(keys, fill_value=0).to_numpy(),
        estimate_basis=table[key].map(rank.map(dict(enumerate(_BASES)))),
        **_columns(scope, totals, keys).set_axis(table.index),
    )


def _uncertainty(
    co2: Totals, parcels: pd.DataFrame, plots: pd.DataFrame, settings: FieldSettings
) -> pd.DataFrame:
    table = precision_table(co2, parcels, plots, settings.target_error_pct)
    stated = None if settings.allometric_error_pct == "auto" else settings.allometric_error_pct
    scopes = [parcels[parcels["stratum"] == name] for name in table["stratum"][:-1]] + [parcels]
    errors = [
        allometric_error_pct(co2.parcels[own.index].groupby(own["species"]).sum(), stated)
        for own in scopes
    ]
    place = table.columns.get_loc("sampling_error_pct") + 1
    table.insert(place, "allometric_error_pct", errors)
    table.insert(place + 1, "combined_error_pct", np.hypot(table["sampling_error_pct"], errors))
    return table


def _deduction(estate: pd.Series, settings: FieldSettings) -> pd.DataFrame:
    """The bands, from an error of zero upwards, with the tonnes in the one that applies."""
    bands = {0.0: 0.0} | {band.above_pct: band.share_pct for band in settings.deduction}
    error_pct, total_t = estate["co2_error_pct"], estate["co2_est_t"]
    band = deduction_band(error_pct, settings.deduction)
    table = pd.DataFrame({"error_from_pct": bands.keys()}, dtype=float)
    table["error_to_pct"] = table["error_from_pct"].shift(-1)
    table["share_deducted_pct"] = list(bands.values())
    table["applies"] = (table["error_from_pct"] == (band.above_pct if band else 0)) & (total_t > 0)
    deducted_t = (total_t * error_pct * table["share_deducted_pct"] / 1e4).clip(upper=total_t)
    return table.assign(co2_deduction_t=deducted_t.where(table["applies"]))


def _caveats(
    stands: pd.DataFrame,
    strata: pd.DataFrame,
    co2: Totals,
    estate: pd.Series,
    settings: FieldSettings,
) -> Iterator[Notice]:
    names, n = strata["stratum"], strata["n_plots"]
    yield from caveat("strata_without_plots", names[n == 0], assumed=ASSUMED_ERROR_PCT)
    yield from caveat("strata_one_plot", names[n == 1], assumed=ASSUMED_ERROR_PCT)
    yield from caveat("strata_few_plots", names[(n > 1) & (n < FEW_PLOTS)], least=FEW_PLOTS)
    by_area = [name for name, e in co2.estimates.items() if e.by_area and e.total > 0]
    yield from caveat("strata_by_area", by_area)
    borrowing = stands["stand_id"][stands["estimate_basis"] == "stratum_plots"]
    yield from caveat("stands_borrowing", borrowing)
    if (error_pct := estate["sampling_error_pct"]) > settings.target_error_pct:
        more = [estate["more_plots_needed"]]
        yield from caveat(
            "error_above_target", more, error=error_pct, target=settings.target_error_pct
        )
    yield INTERVAL_SCOPE
