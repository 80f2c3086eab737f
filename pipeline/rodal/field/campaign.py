"""What a field crew measured."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rodal.notices import Notice

EDGE_SLACK_M = 0.1
"""A stem this little beyond the radius is taken as a borderline tree that the crew judged in."""


def basal_area_m2(dbh_cm: pd.Series) -> pd.Series:
    return np.pi * dbh_cm**2 / 40_000


@dataclass(frozen=True)
class Campaign:
    """The plots that were visited and their stems, in one shape whatever the design.

    `plots`, in the cloud's coordinates:

    - plot_id; x and y of the centre; cluster, missing for a plot that stands alone.
    - design: circle, rings, rectangle, relascope, expansion or summary.
    - outline, and radius_m: the outer ring's, or that of a circle of equal area. Where the design
      has no edge and the sheets give no size, both are nominal.
    - min_dbh_cm: the smallest diameter tallied, where it is stated.
    - stems_ha, basal_area_m2_ha, volume_m3_ha, dominant_height_m and species: of a summary.

    `stems`:

    - plot_id, tree_no, sheet_row, species, dbh_cm, height_m and dead.
    - east_m and north_m from the plot's centre, NaN for a stem that was not placed; along_slope,
      true where they were measured along the ground and have yet to be levelled.
    - count: the trees in the row. stems_ha: what they stand for together; 0 if not counted.
    - reach_m: the radius within which such a stem was tallied; NaN in a rectangle.
    - height_only: a sample tree that gives a height and is already in the tally.
    """

    plots: pd.DataFrame
    stems: pd.DataFrame
    notices: tuple[Notice, ...] = ()

    def per_hectare(self) -> pd.DataFrame:
        """By plot_id: design, radius_m, and stems_ha and basal_area_m2_ha of the living trees."""
        plots = self.plots.set_index("plot_id")
        plot_of_stem = plots.index.get_indexer(self.stems["plot_id"])
        stems_ha = self.stems["stems_ha"]
        basal_area_m2_ha = (stems_ha * basal_area_m2(self.stems["dbh_cm"])).fillna(0)
        figures = plots[["design", "radius_m"]].copy()
        for name, of_stems in (("stems_ha", stems_ha), ("basal_area_m2_ha", basal_area_m2_ha)):
            sums = np.bincount(plot_of_stem, of_stems, minlength=len(plots))
            figures[name] = np.where(plots["design"] == "summary", plots[name], sums)
        return figures
