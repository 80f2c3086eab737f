"""Derive the limits beyond which a stand is not believed, and rewrite their table.

python benchmarks/stand_limits.py TREES_CSV

TREES_CSV holds trees of Spain's Inventario Forestal Nacional (IFN3 and IFN4, MITECO), with `ifn`,
`province`, `plot`, `species`, `dbh_cm`, `height_m` and the expansion factor `stems_ha`. It also
prints how often limits from the other provinces would have doubted a real plot or tree.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import pandas as pd

from rodal.allometry.species import find_species
from rodal.allometry.stocks import Allometry
from rodal.allometry.sums import DOMINANT_STEMS_HA
from rodal.estate import plausibility

PLOT = ["ifn", "province", "plot"]
STOCKS = ["basal_area_m2_ha", "vcc_m3_ha", "co2_t_ha"]
FEWEST_PLOTS = 100  # for a species to have a row
FORM_FACTOR = 0.5  # a paraboloid's volume, over that of its cylinder
# Judgements. A small plot is more extreme than any stand, but a sample misses the record trees.
# Volume and CO₂ have the widest margin, as they multiply basal area by height.
STOCK_MARGINS = {"basal_area_m2_ha": 1.2, "vcc_m3_ha": 1.6, "co2_t_ha": 1.6}
HEIGHT_MARGIN, TREE_MARGIN = 1.4, 1.5
FOREIGN_STOCKS, GIANT_STOCKS = 1.25, 2.5  # times the limits of all species together
DOMINANT_SHARE = 0.8  # of the tallest tree
EUROPE_TALLEST_M, WORLD_TALLEST_M, RECORD_MARGIN = 73, 116, 1.05
GIANTS = "Abies grandis;Picea sitchensis;Pinus ponderosa;Pseudotsuga spp.;Sequoia spp.;Thuja spp."
INVENTORY = "MITECO, IFN3 and IFN4"


def weighed(trees: pd.DataFrame) -> pd.DataFrame:
    """With what each tree adds to its plot, per hectare."""
    trees = trees.dropna(subset=["species", "dbh_cm", "height_m"]).reset_index(drop=True)
    trees["species"] = trees["species"].map(lambda name: find_species(name).name)
    co2_kg = Allometry().stocks(trees["species"], trees["dbh_cm"], trees["height_m"])["co2_kg"]
    basal_area = trees["stems_ha"] * math.pi / 40_000 * trees["dbh_cm"] ** 2
    return trees.assign(
        basal_area_m2_ha=basal_area,
        vcc_m3_ha=FORM_FACTOR * basal_area * trees["height_m"],
        co2_t_ha=trees["stems_ha"] * np.asarray(co2_kg) / 1000,
    )


def plots_of(trees: pd.DataFrame) -> pd.DataFrame:
    """Each plot under the species with most of its basal area."""
    trees = trees.sort_values("height_m", ascending=False)
    taller_ha = trees.groupby(PLOT)["stems_ha"].cumsum() - trees["stems_ha"]
    dominant = (DOMINANT_STEMS_HA - taller_ha).clip(0, trees["stems_ha"])
    trees = trees.assign(dominant=dominant, weighted_m=dominant * trees["height_m"])
    plots = trees.groupby(PLOT)[["stems_ha", "dominant", "weighted_m", *STOCKS]].sum()
    plots["dominant_height_m"] = plots["weighted_m"] / plots["dominant"]
    plots["crowding"] = plausibility.crowding(plots["stems_ha"], plots["dominant_height_m"])
    shares = trees.groupby([*PLOT, "species"], as_index=False)["basal_area_m2_ha"].sum()
    plots["species"] = shares.sort_values("basal_area_m2_ha").groupby(PLOT)["species"].last()
    return plots.reset_index()


def derive(trees: pd.DataFrame, plots: pd.DataFrame) -> pd.DataFrame:
    def row(names: str, sample: pd.DataFrame, tallest_m: float) -> dict[str, object]:
        return {
            "species": names,
            # A stand mapped as one species holds trees of others.
            "height_m": max(TREE_MARGIN * tallest_m, trees["height_m"].max()),
            "dbh_cm": TREE_MARGIN * trees["dbh_cm"].max(),
            "dominant_height_m": HEIGHT_MARGIN * sample["dominant_height_m"].max(),
            "crowding": TREE_MARGIN * plots["crowding"].max(),
            **(pd.Series(STOCK_MARGINS) * sample[STOCKS].max()),
            "source": f"{INVENTORY}: {len(sample)} plots",
        }

    tallest_m = trees.groupby("species")["height_m"].max()
    rows = [
        row(name, sample, tallest_m[name])
        for name, sample in plots.groupby("species")
        if len(sample) >= FEWEST_PLOTS
    ]
    pooled = row("deciduous broadleaves;evergreen broadleaves", plots, tallest_m.max())

    def widened(names: str, record_m: float, factor: float, source: str) -> dict[str, object]:
        return pooled | {
            "species": names,
            "height_m": RECORD_MARGIN * record_m,
            "dominant_height_m": DOMINANT_SHARE * record_m,
            **{name: factor * pooled[name] for name in ("dbh_cm", "crowding", *STOCKS)},
            "source": f"Heights: {source}. Others: {factor} times those of all plots, a judgement",
        }

    europe = "Europe's tallest tree, 73 m (Giant Trees Foundation, 2017)"
    world = "the world's tallest tree, the redwood Hyperion, 116 m"
    eucalypts = widened("Eucalyptus spp.", EUROPE_TALLEST_M, FOREIGN_STOCKS, europe)
    # Plantations of them seldom reach that, and too thick a diameter is their usual fault.
    eucalypts["basal_area_m2_ha"] = pooled["basal_area_m2_ha"]
    eucalypts["source"] = f"{eucalypts['source']}. Basal area: that of all plots"
    rows += [
        pooled,
        eucalypts,
        widened(GIANTS, WORLD_TALLEST_M, GIANT_STOCKS, world),
        widened(plausibility.ANY_OTHER, EUROPE_TALLEST_M, FOREIGN_STOCKS, europe),
    ]
    table = pd.DataFrame(rows)
    numbers = table.select_dtypes("number")
    return table.assign(**np.ceil(numbers).astype(int))


def doubted(table: pd.DataFrame, measured: pd.DataFrame, columns: list[str]) -> int:
    limits = table.assign(species=table["species"].str.split(";")).explode("species")
    limits = limits.set_index("species")
    rows = {
        name: find_species(name).closest(limits.index) or plausibility.ANY_OTHER
        for name in measured["species"].unique()
    }
    allowed = limits.loc[measured["species"].map(rows), columns].to_numpy()
    return int((measured[columns].to_numpy() > allowed).any(axis=1).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trees", type=Path)
    trees = weighed(pd.read_csv(parser.parse_args().trees))
    plots = plots_of(trees)
    target = Path(plausibility.__file__).parent / "tables" / "stand_limits.csv"
    derive(trees, plots).to_csv(target, index=False, lineterminator="\n")
    n_plots = n_trees = 0
    for province, held_out in plots.groupby("province"):
        there = trees["province"] == province
        table = derive(trees[~there], plots.drop(held_out.index))
        n_plots += doubted(table, held_out, ["dominant_height_m", "crowding", *STOCKS])
        n_trees += doubted(table, trees[there], ["height_m", "dbh_cm"])
    print(f"Leaving each province out: {n_plots} of {len(plots)} plots are doubted,")
    print(f"and {n_trees} of {len(trees)} trees.")


if __name__ == "__main__":
    main()
