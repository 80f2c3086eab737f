"""The canopy metric on a grid whose every value is known."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from rodal.estate.squared_heights import gather_heights
from rodal.lidar.columns import Window

WHOLE = Window(-1, -1, 2, 2)  # from -32 to 32 m


def grids(*cores):
    """Trees 10 m tall west of x = 0 and 20 m tall east of it; not flown north of y = 16."""
    flown = np.zeros((32, 32), np.float32)
    flown[:24] = 4
    layers = {"flown_m2": flown, "squared_height_m4": flown * np.repeat([100, 400], 16)}
    return [
        (core, {name: grid[core.within(WHOLE, 2)] for name, grid in layers.items()})
        for core in cores
    ]


def parcels(*outlines):
    return gpd.GeoDataFrame({"parcel": range(len(outlines))}, geometry=list(outlines))


def test_a_plot_and_a_stand_of_one_outline_have_one_mean():
    """A quarter at 100 m² and the rest at 400; the two parcels of a mixed stand both have it."""
    outline = shapely.box(-10, -20, 30, 30)
    heights = gather_heights(grids(WHOLE), parcels(outline, outline))
    assert [heights.mean_over(outline), *heights.parcel_means()] == [325, 325, 325]
    assert heights.mean_over(shapely.Point(0, 0).buffer(9)) == pytest.approx(250)
    assert heights.mean_over(outline, lambda x, y: 1.0 * (x < 0)) == 100


def test_what_was_not_flown_has_no_mean():
    north, far = shapely.box(0, 20, 10, 30), shapely.box(500, 500, 510, 510)
    heights = gather_heights(grids(WHOLE), parcels(north, far))
    assert np.isnan([heights.mean_over(north), heights.mean_over(far)]).all()
    assert heights.parcel_means().empty


def test_tiles_change_nothing():
    stands = parcels(shapely.Point(3, -5).buffer(25))
    quarters = [Window(south, west, 1, 1) for south in (0, -1) for west in (0, -1)]
    whole, tiled = (gather_heights(grids(*cores), stands) for cores in ([WHOLE], quarters))
    np.testing.assert_array_equal(whole.keys, tiled.keys)
    np.testing.assert_array_equal(whole.squared_m2, tiled.squared_m2)
    pd.testing.assert_frame_equal(whole.map_cells, tiled.map_cells, check_exact=True)
