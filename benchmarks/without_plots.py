"""Score the CO₂ that rodal gives without plots against real measured trees.

    python benchmarks/without_plots.py DATA FOLDER

DATA is the folder of real data, such as ../shared/data. Each cloud is run once, as far as its
canopy, into FOLDER; empty that when the detector changes. The truth is the field diameters through
the product's own biomass equations. docs/without-plots.md holds the tables that this prints.
"""

import argparse
import importlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import laspy
import numpy as np
import pandas as pd
import shapely
import yaml

from rodal.allometry import national
from rodal.allometry.diameter_choice import DiameterChoice
from rodal.allometry.species import find_species, species_called
from rodal.allometry.stocks import Allometry
from rodal.checks.flight import check_flight
from rodal.config.flight import Flight
from rodal.estate.crowding import canopy_densities_ha
from rodal.estate.handovers import Canopy, Inventory
from rodal.estate.uncalibrated import RANGE, range_factor
from rodal.inputs.settings.configuration import load_flight
from rodal.stages.inventory import take_inventory
from rodal.work.flight_files import count_jobs
from rodal.work.store import load_canopy

SAMPLE = Path(__file__).resolve().parents[1] / "sample_data"
SAMPLE_TRUTH_T = 758.0
THIN_PULSES_M2 = 2.0
# The species given to the stand map, the system where the file states none, and whether every stem
# was measured.
FORESTS = {
    "vercors": ("Abies alba", None, True),
    "lysva_plot04": ("Picea abies", "EPSG:32640", True),
    "chablais3": ("Picea abies", None, True),
    "idtrees_mlbs": ("Quercus rubra", "EPSG:32617", False),
    "idtrees_osbs": ("Pinus palustris", "EPSG:32617", False),
    "brazil_eucalyptus": ("Eucalyptus", None, False),
}
LABELS = {"PIAB": "Picea abies", "ABAL": "Abies alba", "FASY": "Fagus sylvatica", "TABA": "Taxus"}
SPAIN = DiameterChoice(region="other_spain")


def canopy_of(folder: Path, clouds: list[Path], stands: Path, crs: str | None) -> Canopy:
    settings = {"clouds": list(map(str, clouds)), "stands": str(stands), "crs": crs}
    (folder / "flight.yaml").write_text(yaml.safe_dump(settings), encoding="utf-8")
    flight = load_flight(folder / "flight.yaml")
    if not (flight.work / "canopy").exists():
        checked, _ = check_flight(flight)
        flight.work.mkdir(parents=True, exist_ok=True)
        (flight.work / "clouds.json").write_text(checked.to_json(), encoding="utf-8")
        jobs = [(job,) for job in range(count_jobs(checked))]
        for stage, calls in {"split": jobs, "survey": [()], "tiles": jobs, "canopy": [()]}.items():
            for arguments in calls:
                importlib.import_module(f"rodal.stages.{stage}").run(flight, *arguments)
    return load_canopy(flight.work / "canopy")


def write_thinned(source: Path, target: Path, share: float) -> None:
    """Keep this share of the pulses. Without times, the order of returns tells them apart."""
    cloud = laspy.read(source)
    pulse = np.cumsum(np.asarray(cloud.return_number) <= 1)
    if "gps_time" in cloud.point_format.dimension_names:
        times, by_time = np.unique(cloud.gps_time, return_inverse=True)
        pulse = by_time if len(times) > len(cloud) / 5 else pulse
    cloud.points = cloud.points[(np.random.default_rng(0).random(pulse.max() + 1) < share)[pulse]]
    # Some clouds are plots moved side by side, whose strips would seem to have different datums.
    cloud.point_source_id[:] = 0
    if "gps_time" in cloud.point_format.dimension_names:
        cloud.gps_time[:] = 0
    cloud.header.vlrs = [vlr for vlr in cloud.header.vlrs if vlr.user_id != "copc"]
    cloud.evlrs = None
    cloud.write(target)


def full_and_thin(source: Path, folder: Path, crs: str | None) -> tuple[Canopy, Canopy]:
    (folder / "thin").mkdir(parents=True, exist_ok=True)
    stands = source / "stands.geojson"
    if source != SAMPLE:
        outline = gpd.read_file(stands if stands.exists() else source / "boundary.geojson")
        stands = folder / "stands.gpkg"
        outline.dissolve()[["geometry"]].assign(stand_id="A").to_file(stands)
    clouds = sorted(source.rglob("*.la[sz]"))
    full = canopy_of(folder, clouds, stands, crs)
    share = THIN_PULSES_M2 / full["flight_quality"]["pulses_m2"].mean()
    thinned = [folder / "thin" / f"{number}.las" for number in range(len(clouds))]
    for cloud, target in zip(clouds, thinned, strict=True):
        if not target.exists():
            write_thinned(cloud, target, share)
    return full, canopy_of(folder / "thin", thinned, stands, crs)


def inventory_of(canopy: Canopy, species: str | None, **settings: object) -> Inventory:
    if species:
        canopy = replace(canopy, parcels=canopy.parcels.assign(species=species))
    return take_inventory(canopy, Flight.model_validate({"clouds": "none.laz", **settings}))


def latin_name(text: object) -> str:
    """The species, else its genus. Those that rodal does not know here are all broadleaves."""
    text = LABELS.get(str(text), str(text))
    found = species_called(text) or species_called(text.split()[0])
    return found[0].name if found else "Other broadleaves"


def co2_t(trees: pd.DataFrame) -> float:
    height_m = trees["height_m"].fillna(trees["height_m"].median())  # matters only to saplings
    stocks = Allometry().stocks(trees["species"].map(latin_name), trees["dbh_cm"], height_m)
    return float(stocks["co2_kg"].sum() / 1000)


def in_drawn_crowns(source: Path, trees: pd.DataFrame) -> tuple[float, float]:
    """The CO₂ of the measured crowns that hold an apex, and of the detected trees in them."""
    crowns = gpd.read_file(next(source.glob("crown*.geojson"))).dropna(subset=["dbh_cm", "species"])
    apex, crown = crowns.sindex.query(shapely.points(trees[["x", "y"]]), "intersects")
    found_t = trees["co2_kg"].iloc[np.unique(apex)].sum() / 1000
    return co2_t(crowns.iloc[np.unique(crown)]), float(found_t)


def verdict(truth_t: float, found_t: float, low_t: float, high_t: float) -> list[str]:
    holds = "yes" if low_t <= truth_t <= high_t else "**no**"
    figures = [f"{truth_t:,.0f}", f"{found_t:,.0f}", change(found_t, truth_t)]
    return [*figures, f"{low_t:,.0f} to {high_t:,.0f}", holds]


def change(value: float, base: float) -> str:
    return f"{100 * (value / base - 1):+z.0f} %".replace("-", "\N{MINUS SIGN}")


def total_t(inventory: Inventory) -> float:
    return float(inventory["estate"]["co2_t"].iloc[0])


def score_cloud(name: str, source: Path, full: Canopy, thin: Canopy) -> list[str]:
    species, _, census = FORESTS.get(name, (None, None, True))
    auto = inventory_of(full, species)
    found_t, (low_t, high_t) = total_t(auto), auto["estate"][RANGE].iloc[0]
    if source == SAMPLE:
        scores = verdict(SAMPLE_TRUTH_T, found_t, low_t, high_t)
    elif census:
        scores = verdict(co2_t(pd.read_csv(source / "trees.csv")), found_t, low_t, high_t)
    elif (source / "trees.csv").exists():
        truth_t, part_t = in_drawn_crowns(source, auto["trees"])
        scores = verdict(truth_t, part_t, low_t * part_t / found_t, high_t * part_t / found_t)
    else:
        scores = ["", f"{found_t:,.0f}", "", f"{low_t:,.0f} to {high_t:,.0f}", ""]
    published = inventory_of(full, species, diameter={"fallback": "published"})
    as_spanish = [total_t(inventory_of(cloud, species, province="Soria")) for cloud in (full, thin)]
    return [
        name,
        *scores,
        change(total_t(inventory_of(thin, species)), found_t),
        f"{auto['estate']['basal_area_m2_ha'].iloc[0]:.0f}",
        change(total_t(published), found_t),
        change(as_spanish[0], found_t),
        change(as_spanish[1], as_spanish[0]),
    ]


def plot_densities_ha(stems: pd.DataFrame, radius_m: float) -> pd.Series:
    number, plots = pd.factorize(stems["plot"], sort=True)
    area_ha = np.full(len(plots), np.pi * radius_m**2 / 10_000)
    return pd.Series(canopy_densities_ha(stems["height_m"].to_numpy(), number, area_ha), plots)


def score_trees(name: str, measured: pd.DataFrame, dbh_cm: np.ndarray) -> list[str]:
    found_t = co2_t(measured.assign(dbh_cm=dbh_cm))
    factor = range_factor(find_species(measured["species"].iloc[0]))
    scores = verdict(co2_t(measured), found_t, found_t / factor, found_t * factor)
    return [name, f"{len(measured):,}", *scores]


def yunquera(tables: Path) -> Iterator[list[str]]:
    """Sample trees with field heights and crowns. Their plots' tallies take a height curve."""
    trees, tally = (
        pd.read_csv(tables / f"spain_yunquera_{name}.csv").rename(columns={"Nº PARCELA": "plot"})
        for name in ("sample_trees", "tally")
    )
    trees["crown_diameter_m"] = (trees["DCO1"] + trees["DCO2"]) / 2
    trees = trees[(trees[["dbh_cm", "height_m", "crown_diameter_m"]] > 0).all(axis=1)]
    slope, level = np.polyfit(np.log(trees["dbh_cm"]), np.log(trees["height_m"]), 1)
    tally = tally.assign(height_m=np.exp(level) * tally["dbh_cm"] ** slope).dropna(subset="dbh_cm")
    trees = trees.assign(canopy_stems_ha=trees["plot"].map(plot_densities_ha(tally, 13.0)))
    trees = trees.assign(species=trees["species"].map(latin_name), stratum=None)
    for name in ("Abies pinsapo", "Pinus halepensis", "Pinus pinaster"):
        measured = trees[trees["species"] == name]
        modelled, _ = SPAIN.fill(measured.drop(columns="dbh_cm"))
        yield score_trees(f"Yunquera, *{name}*", measured, modelled["dbh_cm"].to_numpy())


def rioja(tables: Path) -> list[str]:
    """No crowns were measured, so this tries only the model on height and density."""
    trees = pd.read_csv(tables / "spain_rioja_fortls.csv").assign(species="Pinus sylvestris")
    trees = trees[trees["dead"].isna()].dropna(subset=["dbh_cm", "height_m"])
    trees = trees.assign(canopy_stems_ha=trees["plot"].map(plot_densities_ha(trees, 20.0)))
    model = national.by_density(find_species("Pinus sylvestris"), "temperate")
    return score_trees("La Rioja, *Pinus sylvestris*", trees, model.run(trees)["dbh_cm"])


def show(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main(data: Path, folder: Path) -> None:
    scores = ("Truth, t", "`auto`, t", "Error", "Range, t", "Holds")
    show("Field trees", "Trees", *scores)
    for row in (*yunquera(data / "field_tables"), rioja(data / "field_tables")):
        show(*row)
    others = ("`published`", "As if in Spain", "The same, at 2 pulses/m²")
    show("Cloud", *scores, "At 2 pulses/m²", "Basal area, m²/ha", *others)
    for name, (_, crs, _) in FORESTS.items():
        show(*score_cloud(name, data / name, *full_and_thin(data / name, folder / name, crs)))
    if any(SAMPLE.glob("*.laz")):  # it is made by the sample's first run
        canopies = full_and_thin(SAMPLE, folder / "sample", None)
        show(*score_cloud("simulated sample", SAMPLE, *canopies))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    main(options.data.resolve(), options.folder.resolve())
