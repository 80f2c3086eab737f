"""Our own COG writer, read back by GDAL."""

import numpy as np
import pyproj
import rasterio

from rodal.files.cog import NODATA, Piece, write_cog


def test_gdal_reads_back_the_values_overviews_and_place(tmp_path):
    grid = np.random.default_rng(0).normal(500, 20, (1300, 700)).astype(np.float32)
    grid[100:1100, :600] = np.nan
    pieces = [
        Piece(8_000_000, 1_400_000, (900, 700), lambda: grid[:900]),
        Piece(8_000_000 - 900, 1_400_000, (400, 700), lambda: grid[900:]),
    ]
    write_cog(tmp_path / "a.tif", pieces, 0.5, pyproj.CRS(25829).to_wkt(), "A <b> & c", "m")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.crs.to_epsg(), raster.nodata, raster.units) == (25829, NODATA, ("m",))
        assert raster.bounds == (700_000, 3_999_350, 700_350, 4_000_000)
        assert raster.overviews(1) == [2, 4]
        np.testing.assert_array_equal(raster.read(1, masked=True).filled(np.nan), grid)
        assert np.isclose(float(raster.tags(1)["STATISTICS_MEAN"]), np.nanmean(grid, dtype=float))
    with rasterio.open(tmp_path / "a.tif", overview_level=0) as half:
        means = grid.reshape(650, 2, 350, 2).mean(axis=(1, 3))
        np.testing.assert_allclose(half.read(1, masked=True).filled(np.nan), means, atol=0.004)
