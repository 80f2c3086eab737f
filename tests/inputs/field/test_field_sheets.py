"""Expected positions and sizes are worked by hand from what each sheet says."""

import io

import numpy as np
import openpyxl
import pyproj
import pytest
import shapely

from rodal.config.field import FieldSettings
from rodal.errors import InputError
from rodal.inputs.field.sheets import read_campaign

CRS = pyproj.CRS("EPSG:25829").to_wkt()
AREA = shapely.box(499_900, 4_427_600, 500_100, 4_427_900)
# 9° W is the zone's central meridian, and 40° N is 4,427,757.22 m up it (UTM tables).
PLOTS = "plot_id,x,y,radius_m\n1,500000,4427757.22,10\n"
HEADER = "plot_id,azimuth_deg,distance_m,dbh_cm,height_m\n"
TREES = HEADER + "1,90,4,20,12\n1,180,8,30,\n"


@pytest.fixture
def read(tmp_path):
    def read(trees=TREES, plots=PLOTS, **settings):
        for name, content in (("plots", plots), ("trees", trees)):
            settings[name] = tmp_path / f"{name}.csv"
            settings[name].write_bytes(content.encode() if isinstance(content, str) else content)
        return read_campaign(FieldSettings(**settings), CRS, AREA)

    return read


def assert_usual(campaign):
    assert campaign.plots[["x", "y", "radius_m"]].to_numpy() == pytest.approx(
        np.array([[500_000, 4_427_757.22, 10]]), abs=0.01
    )
    stems = campaign.stems[["east_m", "north_m", "dbh_cm", "height_m"]].to_numpy()
    expected = np.array([[4, 0, 20, 12], [0, -8, 30, np.nan]])
    assert stems == pytest.approx(expected, abs=0.01, nan_ok=True)
    assert not campaign.stems[["dead", "along_slope"]].any(axis=None)


SPANISH = (
    "Inventario 2025\n\nNº PARCELA;Nº Árbol;Rumbo (g);Distancia (dm);DN1 (mm);DN2 (mm);Altura (m)\n"
    "01;2;200;80;290;310;0\n;;;;;;\n01;1;100;40;195;205;12,0\n"
)


@pytest.mark.parametrize(
    ("trees", "settings"),
    [
        (TREES, {}),
        (SPANISH.encode("cp1252"), {}),
        (SPANISH.encode("utf-16"), {}),
        ("parcela,rumbo,distancia,perímetro,h\n1,90,4,62.83,12\n,180,8,94.25,-\n", {}),
        (HEADER + "1,100,4,20,12\n1,200,8,30,\n", {"azimuth_unit": "grads"}),
        (HEADER + "1,93,4,20,12\n1,183,8,30,\n", {"declination_deg": -3}),
        ("plot,az,slope distance,slope (%),d,h\n1,90,5,75,20,12\n1,180,10,-75,30,\n", {}),
        ("plot,az,dist,slope (°),d,h\n1,90,8,60,20,12\n1,180,8,0,30,\n", {"distances": "slope"}),
        ("plot_id,x,y,dbh_cm,height_m\n1,500004,4427757.22,20,12\n1,500000,4427749.22,30,\n", {}),
        ("plot_id,x,y,dbh_cm,height_m\n1,4,0,20,12\n1,0,-8,30,\n", {}),
        (TREES.replace("dbh_cm", "grosor"), {"trees_columns": {"dbh_cm": "grosor"}}),
    ],
    ids=range(11),
)
def test_every_way_of_noting_trees_gives_the_same_stems(read, trees, settings):
    assert_usual(read(trees, **settings))


@pytest.mark.parametrize(
    "plots",
    [
        "Parcela;Latitud;Longitud;Radio (m)\n1;40,0;-9,0;10\n",
        "plot_id,x,y,radius_m\n1.0,-9,40,10\n",
        "ID;X UTM (m);Y UTM (m);Radio\n1;500.000,0;4.427.757,22;10\n",
    ],
    ids=range(3),
)
def test_every_way_of_noting_centres_gives_the_same_plot(read, plots):
    assert_usual(read(plots=plots))


def test_centres_in_another_zone(read):
    x, y = pyproj.Transformer.from_crs(4258, 25830, always_xy=True).transform(-9, 40)
    assert_usual(read(plots=f"plot_id,x,y,radius_m\n1,{x},{y},10\n", crs="EPSG:25830"))


def test_one_workbook_holds_both_sheets(read):
    book = openpyxl.Workbook()
    for title, text in (("Parcelas", PLOTS), ("Pies", TREES)):
        worksheet = book.create_sheet(title)
        for line in text.splitlines():
            worksheet.append(line.split(","))
    book.save(data := io.BytesIO())
    assert_usual(read(data.getvalue(), data.getvalue()))


def test_bearings_over_360_show_grads_and_that_is_said(read):
    campaign = read("plot,rumbo,dist,dn\n1,100,8,20\n1,399,8,21\n1,380,8,22\n")
    assert campaign.stems.loc[0, "east_m"] == pytest.approx(8)
    assert "rows 3, 4: bearings over 360" in campaign.notices[0].en


def test_dead_trees_and_rows_that_are_no_trees_are_accounted_for(read):
    campaign = read(
        "plot,az,dist,dn,estado,obs\n1,0,8,20,Vivo,ramas secas\n1,9,8,21,SECO,\n"
        "1,20,8,22,,muerto en pie\n1,30,8,,muerto,\n1,,,,,sin más\nTotal,,,63,,\n"
    )
    assert campaign.stems["dead"].tolist() == [False, True, True, True]
    assert [notice.en[:17] for notice in campaign.notices] == [
        "trees.csv, rows 7",
        "trees.csv, rows 6",
    ]


@pytest.mark.parametrize(
    ("trees", "message"),
    [
        ("plot,az,dist,DN\n1,0,8,200\n1,9,8,310\n", "rows 2, 3, column 'DN'.*millimetres"),
        ("plot,az,dist,DN,h\n1,0,8,60,6\n1,9,8,75,7\n", "column 'DN'.*millimetres"),
        (HEADER + "1,0,8,200,12\n1,9,8,310,\n", "column 'dbh_cm'.*millimetres"),
        (TREES + "1,9,8,283,15\n", "row 4, column 'dbh_cm'.*millimetres"),
        ("plot,az,dist,DN\n1,0,8,0.2\n", "are these metres"),
        (TREES + "1,90,4,20,12\n", "rows 2, 4, column 'dbh_cm'.*repeated"),
        ("plot,pie,az,dist,d\n1,7,0,8,20\n1,07,9,8,21\n", "rows 2, 3, column 'pie'.*repeated"),
        (TREES + "1,380,4,20,12\n", "row 4, column 'azimuth_deg'.*grads"),
        (TREES + "1,,4,20,12\n", "row 4, column 'azimuth_deg'.*no position"),
        (TREES + "1,9,4,,12\n", "row 4, column 'dbh_cm'.*no diameter"),
        (TREES + "2,9,4,20,12\n", "row 4, column 'plot_id'.*no plot 2"),
        (TREES + ",9,4,20,12\n", "row 4, column 'plot_id'.*no value"),
        (TREES + "1,9,75,20,12\n", "row 4, column 'distance_m'.*far outside"),
        (TREES + "1,9,4,20,120\n", "row 4, column 'height_m'.*too tall"),
        ("plot_id,x,y,dbh_cm\n1,4427757,500004,20\n", "row 2, column 'x'.*\n.*swapped"),
        ("plot,az,dist,d1,d2\n1,0,8,20,2.1\n", "row 2, column 'd2'.*differ"),
        ("plot,az,dist,d,estado\n1,0,8,20,3\n", "row 2, column 'estado'.*alive"),
        ("plot,az,dist,d,especie\n1,0,8,20,Pinnus\n", "row 2, column 'especie'.*not a known"),
        ("plot,az,slope distance,slope,d\n1,0,8,30,20\n", "column 'slope'.*degrees or per cent"),
        (HEADER + "".join(f"1,{n},4.9,20,\n" for n in range(20)), "is that their diameter"),
        ("plot_id,height_m\n1,20\n", "no column 'dbh_cm'"),
        (HEADER, "lists no trees"),
    ],
    ids=range(22),
)
def test_a_doubtful_tree_is_named(read, trees, message):
    with pytest.raises(InputError, match=f"trees.csv.*{message}"):
        read(trees)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,4427757,500000,10", "row 2, column 'x'.*swapped"),
        ("1,40,-9,10", "row 2, column 'x'.*swapped"),
        ("1,9,40,10", "row 2, column 'x'.*sign"),
        ("1,300000,4427757,10", "no plot lies on the flight.*499900 to 500100"),
        ("1,500000,4427757,10\n01,500050,4427757,10", "rows 2, 3, column 'plot_id'.*twice"),
        ("1,500000,4427757,10\n2,500000,4427757,5", "rows 2, 3.*same centre"),
        ("1,500000,,10", "row 2.*centre is missing"),
    ],
    ids=range(7),
)
def test_a_doubtful_plot_is_named(read, rows, message):
    with pytest.raises(InputError, match=f"plots.csv.*{message}"):
        read(plots=f"plot_id,x,y,radius_m\n{rows}\n")


def test_faults_of_both_sheets_come_together(read):
    with pytest.raises(InputError) as raised:
        read(TREES + "1,9,4,,12\n", "plot_id,x,y,radius_m\n1,40,-9,10\n")
    assert len(raised.value.problems) == 2
