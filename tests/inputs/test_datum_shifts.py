"""Every reader and writer moves coordinates by the same shift, which in Spain is Spain's.

The expected place comes from the seven parameters of EPSG:1632, typed out, with no choice by PROJ.
"""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from rodal.coordinates import transformation
from rodal.inputs.field.positions import projected
from rodal.inputs.maps.polygons import read_polygons
from rodal.outputs.plan_files import _waypoints

SHIFT = "-131,-100.3,-163.4,-1.244,-0.02,-1.144,9.39"
UNNAMED = f"+proj=utm +zone=29 +ellps=intl +towgs84={SHIFT}"
CACERES, ARACENA = (726_000.0, 4_372_000.0), (714_000.0, 4_196_000.0)
CENTIMETRE_DEG = 1e-7
BY_HAND = pyproj.Transformer.from_pipeline(
    "+proj=pipeline +step +inv +proj=utm +zone=29 +ellps=intl +step +proj=cart +ellps=intl "
    "+step +proj=helmert +x=-131 +y=-100.3 +z=-163.4 +rx=-1.244 +ry=-0.02 +rz=-1.144 +s=9.39 "
    "+convention=position_vector +step +inv +proj=cart +ellps=GRS80"
)


@pytest.fixture(params=["EPSG:23029", UNNAMED, "Mi datum"])
def crs_wkt(request, tmp_path, write_cloud, inspect):
    """The flight's system, as read from a cloud: ED50, or the same with only its TOWGS84."""
    crs = pyproj.CRS(UNNAMED if request.param == "Mi datum" else request.param)
    wkt = crs.to_wkt("WKT1_GDAL")
    if request.param == "Mi datum":
        wkt = wkt.replace(crs.datum.name, request.param).replace("unknown", "Finca")
    clouds = inspect(write_cloud(tmp_path / "flight.las", crs=wkt))
    assert clouds.notices == ()
    return clouds.crs_wkt


@pytest.mark.parametrize("place", [CACERES, ARACENA])
def test_ed50_to_wgs84_and_back(place):
    degrees = BY_HAND.transform(*place)
    assert transformation(23029, 4326)(*place) == pytest.approx(degrees, abs=CENTIMETRE_DEG)
    assert transformation(4326, 23029)(*degrees) == pytest.approx(place, abs=0.02)


def test_ed50_outside_iberia_keeps_the_shift_of_its_country():
    x, y = [-6.37, 12.5], [39.47, 41.9]  # Cáceres and Rome
    in_rome = pyproj.Transformer.from_crs(4230, 4326, always_xy=True).transform(x[1], y[1])
    assert np.transpose(transformation(4230, 4326)(x, y))[1] == pytest.approx(in_rome, abs=1e-9)


def test_a_continents_mean_shift_does_not_displace_spains():
    wkt = pyproj.CRS(23029).to_wkt("WKT1_GDAL")
    wkt = wkt.replace('AUTHORITY["EPSG","6230"]', 'TOWGS84[-87,-98,-121],AUTHORITY["EPSG","6230"]')
    assert pyproj.CRS(wkt).is_bound
    degrees = BY_HAND.transform(*CACERES)
    assert transformation(wkt, 4326)(*CACERES) == pytest.approx(degrees, abs=CENTIMETRE_DEG)


def test_an_unnamed_datum_with_no_shift_is_a_warning(tmp_path, write_cloud, inspect):
    clouds = inspect(write_cloud(tmp_path / "a.las", crs="+proj=utm +zone=29 +ellps=intl"))
    assert [(n.code, n.level) for n in clouds.notices] == [("cloud_datum_unknown", "warning")]


def test_a_cloud_on_wgs84_joins_the_flight(tmp_path, crs_wkt, write_cloud, inspect, all_points):
    xyz = [[*BY_HAND.transform(*CACERES), 400]]
    write_cloud(tmp_path / "b.las", xyz, "EPSG:4326", (1e-9, 1e-9, 0.01))
    points = all_points(inspect(tmp_path).files[0])
    assert (points.x_mm[0] / 1000, points.y_mm[0] / 1000) == pytest.approx(CACERES, abs=0.02)


def test_plots_in_degrees(crs_wkt):
    longitude, latitude = (pd.Series([value]) for value in BY_HAND.transform(*CACERES))
    placed = projected(longitude, latitude, None, crs_wkt)
    assert tuple(placed.iloc[0]) == pytest.approx(CACERES, abs=0.02)


def test_a_map_in_degrees(tmp_path, crs_wkt):
    stand = shapely.box(*CACERES, *np.add(CACERES, 100))
    in_degrees = shapely.transform(stand, BY_HAND.transform, interleaved=False)
    (tmp_path / "map.geojson").write_text(json.dumps(in_degrees.__geo_interface__))
    polygons = read_polygons(tmp_path / "map.geojson", crs_wkt)
    assert polygons.shapes[0].bounds == pytest.approx(stand.bounds, abs=0.02)
    assert polygons.notices == []


def test_waypoints(crs_wkt):
    table = {"plot_id": ["1"], "stand_id": "A", "stratum": "A", "radius_m": 10.0}
    plots = gpd.GeoDataFrame(table, geometry=[shapely.Point(CACERES)], crs=crs_wkt)
    waypoint = _waypoints(plots).getroot()[0]
    written = float(waypoint.get("lon")), float(waypoint.get("lat"))
    assert written == pytest.approx(BY_HAND.transform(*CACERES), abs=2 * CENTIMETRE_DEG)
