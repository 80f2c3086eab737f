"""How often the guard refuses sound campaigns, and how often faulty ones.

    python benchmarks/plot_guard.py FOLDER

Sound tallies of each forest are spoilt in the ways that sheets are misread. Every cell is the share
of random draws of plots, in %, that are refused / that are refused or doubted. `odd` is the share
of single plots that get a warning. The real forests are read in place from ../shared/data.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from real_plots import DATA, real_forest, run_to_canopy

from rodal.allometry.stocks import Allometry
from rodal.config.field import FieldSettings
from rodal.estate.handovers import Canopy
from rodal.estate.parcels import stratified
from rodal.field import guard
from rodal.field.campaign import Campaign
from rodal.field.pairing import Overlay
from rodal.field.summaries import reference_trees
from rodal.outputs.simulated_cloud import write_simulated_cloud
from rodal.simulate.campaign import Crew, Design, random_centres, visit
from rodal.simulate.flight import Sensor, fly
from rodal.simulate.forest import Planting, plant
from rodal.simulate.sample import CRS, SOUTH_M, WEST_M
from rodal.simulate.scene import Scene

SIZES, DRAWS = (3, 6, 16), 100
CREW = Crew(gnss_m=3, calliper_cm=0, hypsometer_share=0)
TALLY = Design(placed=False)
SIDE_M = 90
SIMULATED = {
    "pine": Planting("", "Pinus pinaster", (0,) * 4, 5.5, 17, overtopped_share=0.15),
    "eucalypt": Planting("", "Eucalyptus globulus", (0,) * 4, 3, 13, "lobed", dbh_cm_per_m=0.75),
    "dehesa": Planting("", "Quercus ilex", (0,) * 4, 17, 8, "flat", 0.55, 0.2, 0.25, 0.8, 0, 6.5),
    "coppice": Planting("", "Quercus pyrenaica", (0,) * 4, 2, 7, "dome", 1.1, dbh_cm_per_m=0.9),
    "saplings": Planting("", "Pinus nigra", (0,) * 4, 3, 4, "cone", 0.7, dbh_cm_per_m=1.6),
}
Case = tuple[str, Canopy, Campaign]


def subsample(campaign: Campaign, one_in: float) -> Campaign:
    stems = campaign.stems.sample(frac=1 / one_in, random_state=0).sort_index()
    return replace(campaign, stems=stems.reset_index(drop=True))


def radius(campaign: Campaign, times: float) -> Campaign:
    plots, stems = campaign.plots, campaign.stems
    radius_m = plots["radius_m"] * times
    outlines = shapely.buffer(shapely.points(plots[["x", "y"]]), radius_m.to_numpy())
    plots = plots.assign(design="circle", radius_m=radius_m, outline=outlines)
    return Campaign(plots, stems.assign(stems_ha=stems["stems_ha"] / times**2))


def diameters(campaign: Campaign, times: float) -> Campaign:
    return replace(campaign, stems=campaign.stems.assign(dbh_cm=campaign.stems["dbh_cm"] * times))


def rings_as_circle(campaign: Campaign) -> Campaign:
    """Each stem stays as often as the national inventory's rings would have held it."""
    stems = campaign.stems
    held = np.array([5, 10, 15, 25])[np.digitize(stems["dbh_cm"], [12.5, 22.5, 42.5])] ** 2 / 625
    kept = np.random.default_rng(0).random(len(stems)) < held
    return replace(campaign, stems=stems[kept].reset_index(drop=True))


FAULTS: dict[str, Callable[[Campaign], Campaign]] = {
    "rings": rings_as_circle,
    **{f"1 in {n}": partial(subsample, one_in=n) for n in (10, 3, 2)},
    **{f"r x{n}": partial(radius, times=n) for n in (2, 1.5, 0.67, 0.5)},
    **{f"d x{n}": partial(diameters, times=n) for n in (0.39, 0.5, 2)},
}


def real_cases(folder: Path) -> Iterator[Case]:
    for name, pulses_m2 in (
        *(("vercors", density) for density in (None, 1.5, 0.5)),
        *((name, None) for name in ("lysva_plot04", "chablais3", "idtrees_mlbs", "idtrees_osbs")),
    ):
        forest = real_forest(folder, name, pulses_m2)
        trees, boundary = forest.trees.dropna(subset="dbh_cm"), forest.boundary
        centres = shapely.get_coordinates(boundary.centroid)
        if name == "vercors":
            design = replace(TALLY, radius_m=15)
        else:
            trees = trees.assign(species=forest.flight.species)
            design = replace(TALLY, kind="rectangle")
        if len(boundary) == 1:
            inner = boundary.union_all().buffer(-10)
            design, centres = TALLY, random_centres(inner, 40, np.random.default_rng(0))
        label = f"{name} at {pulses_m2}/m2" if pulses_m2 else name
        yield label, forest.canopy, visit(trees, centres, [design], CREW)


def simulated_cases(folder: Path) -> Iterator[Case]:
    folder = folder / "guard"
    wests_m = WEST_M + SIDE_M * np.arange(len(SIMULATED))
    plantings = [
        replace(planting, stand_id=name, bounds_m=(west, SOUTH_M, west + SIDE_M, SOUTH_M + SIDE_M))
        for west, (name, planting) in zip(wests_m, SIMULATED.items(), strict=True)
    ]
    trees, outlines = plant(plantings), [shapely.box(*p.bounds_m) for p in plantings]
    if not (folder / "stands.gpkg").exists():
        folder.mkdir(parents=True, exist_ok=True)
        scene = Scene(shapely.union_all(outlines).buffer(5).bounds, trees, shrubs_ha=200)
        returns = fly(scene, Sensor(pulses_m2=15), 0)
        write_simulated_cloud(returns, folder / "cloud.laz", (WEST_M, SOUTH_M), CRS)
        stands = [{"stand_id": p.stand_id, "species": p.species} for p in plantings]
        gpd.GeoDataFrame(stands, geometry=outlines, crs=CRS).to_file(folder / "stands.gpkg")
    _, canopy = run_to_canopy(folder, clouds="cloud.laz", stands="stands.gpkg")
    for planting, outline in zip(plantings, outlines, strict=True):
        centres = random_centres(outline.buffer(-13), 30, np.random.default_rng(0))
        campaign = visit(trees, centres, [replace(TALLY, radius_m=13)], CREW)
        yield f"simulated {planting.stand_id}", canopy, campaign


def compared(canopy: Canopy, campaign: Campaign) -> pd.DataFrame:
    estate = stratified(canopy.parcels.assign(young=False), canopy.flown)
    overlay = Overlay(campaign, canopy.candidates, estate, FieldSettings(plots="-", trees="-"))
    pairing = overlay.pair(canopy.candidates["default"].to_numpy(bool))
    references = reference_trees(overlay.plots, Allometry())
    return guard.compare(pairing, references, canopy.candidates, canopy.heights)


def refused_pct(plots: pd.DataFrame, n_plots: int) -> str:
    rng = np.random.default_rng(0)
    draws = [plots.iloc[rng.choice(len(plots), n_plots, replace=False)] for _ in range(DRAWS)]
    doubted = [draw for draw in draws if guard.verdict(draw, guard.DOUBT)]
    refused = [draw for draw in doubted if guard.verdict(draw)]
    return f"{100 * len(refused) / DRAWS:.0f}/{100 * len(doubted) / DRAWS:.0f}"


def national_plots_too_full() -> str:
    """Their cover is unknown, so they can try only the upper bound, under a closed canopy."""
    trees = pd.read_csv(DATA / "spain_ifn" / "trees.csv")
    trees["basal"] = trees["stems_ha"] * np.pi * (trees["dbh_cm"] / 200) ** 2
    trees["tall"] = trees["basal"] * trees["height_m"]
    plots = trees.groupby(["ifn", "province", "plot", "source"])[["basal", "tall"]].sum()
    usual = guard.usual_basal_area_m2_ha(0.8 * plots["tall"] / plots["basal"])
    most = guard.MOST_SHARE * np.maximum(usual, guard.STOUT_M2_HA) + guard.SLACK_ABOVE_M2_HA
    return f"{(plots['basal'] > most).sum()} of {len(plots)} national plots pass the upper bound"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    rows = {}
    for name, canopy, campaign in (*real_cases(folder), *simulated_cases(folder)):
        sound = compared(canopy, campaign)
        sums = sound.sum(numeric_only=True)
        odd = [guard.verdict(sound[at : at + 1]) is not None for at in range(len(sound))]
        rows[name] = {
            "field/usual": round(sums["field"] / sums["usual"], 2),
            "odd": round(100 * np.mean(odd)),
            **{f"sound {n}": refused_pct(sound, n) for n in SIZES},
            "sound all": "refused" if guard.contradictions(sound) else "passed",
        }
        for fault, spoil in FAULTS.items():
            rows[name][fault] = refused_pct(compared(canopy, spoil(campaign)), SIZES[-1])
    print(f"Faulty campaigns have {SIZES[-1]} plots.")
    print(pd.DataFrame(rows).T.to_string(float_format="{:g}".format))
    print(national_plots_too_full())


if __name__ == "__main__":
    main()
