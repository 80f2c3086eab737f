"""The flown part of the stand map, divided into strata, and where plots fall on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from rodal.field.edges import areas_within, circle

UNNAMED_STRATUM = "-"
MIN_INSIDE_SHARE = 0.1  # a plot with less of its area on the flown stands is not used


def strata_of(parcels: pd.DataFrame) -> pd.Series:
    """The map's stratum, else the species; young plantations never share one with older stands."""
    species = parcels["species"].astype(object).fillna(UNNAMED_STRATUM)
    strata = parcels["stratum"].astype(object).fillna(species)
    young = parcels["young"]
    return strata.mask(young & strata.isin(strata[~young]), strata + " (juv.)")


@dataclass(frozen=True)
class Estate:
    """`parcels` is indexed by parcel, with stand_id, stratum, species, age_years, young, flown_ha
    and geometry."""

    parcels: pd.DataFrame
    flown: shapely.Geometry

    @cached_property
    def shapes(self) -> NDArray[np.object_]:
        """Each parcel's flown part."""
        return np.asarray(shapely.intersection(self.parcels["geometry"].to_numpy(), self.flown))

    @cached_property
    def regions(self) -> dict[str, shapely.Geometry]:
        """Each stratum's flown part."""
        rows = self.parcels.groupby("stratum").indices
        return {stratum: shapely.union_all(self.shapes[at]) for stratum, at in rows.items()}

    @cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def nearest(self, x: ArrayLike, y: ArrayLike) -> pd.DataFrame:
        """The parcel under or nearest to each point."""
        rows = self._index.query_nearest(shapely.points(x, y), all_matches=False)[1]
        return self.parcels.iloc[rows].drop(columns="geometry").reset_index()

    def locate(self, plots: pd.DataFrame) -> pd.DataFrame:
        """The plots with their parcel, stand_id, stratum, and areas inside that stratum.

        A plot belongs to the parcel that holds most of it. `used` is false off the flown stands.
        """
        rows = []
        nearest = self.nearest(plots["x"], plots["y"])["parcel"]
        for plot, parcel in zip(plots.itertuples(), nearest, strict=True):
            disc = circle(plot.x, plot.y, plot.radius_m)
            near = np.sort(self._index.query(disc, "intersects"))
            parts = shapely.intersection(self.shapes[near], disc)
            if len(near):
                parcel = self.parcels.index[near[shapely.area(parts).argmax()]]
            stand_id, stratum = self.parcels.loc[parcel, ["stand_id", "stratum"]]
            region = shapely.union_all(parts[self.parcels["stratum"].to_numpy()[near] == stratum])
            areas_m2 = areas_within(plot.x, plot.y, plot.radius_m, region)
            rows.append((parcel, stand_id, stratum, region, *areas_m2))
        names = ["parcel", "stand_id", "stratum", "inside", "area_m2", "weighted_m2"]
        plots = plots.assign(**pd.DataFrame(rows, plots.index, names))
        inside = plots["area_m2"] / (np.pi * plots["radius_m"] ** 2)
        return plots.assign(inside_pct=100 * inside, used=inside >= MIN_INSIDE_SHARE)

    def holds(self, strata: pd.Series, x: pd.Series, y: pd.Series) -> NDArray[np.bool_]:
        """Whether each point is in the flown part of the stratum given for it."""
        regions = np.array([self.regions[stratum] for stratum in strata], dtype=object)
        shapely.prepare(regions)
        return np.asarray(shapely.intersects_xy(regions, x.to_numpy(), y.to_numpy()), bool)
