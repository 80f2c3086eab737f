"""Designs and files beyond `cases`. By hand: one tree in a circle of 10 m is 31.831 stems/ha, and
a tree of d cm in a circle of r m is d²/(4r²) m²/ha."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from pydantic import ValidationError

from rodal.config.field import FieldSettings
from rodal.errors import InputError

X, Y = 721_440, 4_405_250


def plots_with(headers="", *rows):
    rows = [f"{n};{X + 30 * (n - 1)};{Y};{row}" for n, row in enumerate(rows or [""], 1)]
    return "\n".join([f"parcela;x;y;{headers}", *rows])


def tally(headers, rows):
    return f"parcela;{headers}\n" + rows.replace(" | ", "\n")


BARE, ROUND, TWO = plots_with(), plots_with("radio", "10"), plots_with("radio", "10", "10")
PAIR = tally("dn", "1;20 | 1;40")
IN_10_M = [(63.662, 5.0)]
CLASSES = [(159.155, 7.5)]  # three trees of 20 cm and two of 30 cm
RINGS = [{"radius_m": 5, "min_dbh_cm": 5}, {"radius_m": 10, "min_dbh_cm": 30}]
IFN_CENTRE = f"Estadillo;CoorX;CoorY\n7;{X};{Y}"

# Plots, trees, settings, and each plot's stems and basal area per hectare.
READ = {
    "tally": (ROUND, PAIR, {}, IN_10_M),
    "equal trees": (ROUND, tally("dn", "1;20 | 1;20"), {}, [(63.662, 2)]),
    "area": (plots_with("Superficie (m²)", "500"), PAIR, {}, [(40, 3.1416)]),
    "hectares": (plots_with("Sup. (ha)", "0,05"), PAIR, {}, [(40, 3.1416)]),
    "plot's factor": (plots_with("Factor de expansión", "20"), PAIR, {}, [(40, 3.1416)]),
    "sheet before setting": (ROUND, PAIR, {"radius_m": 13}, IN_10_M),
    "area on tree rows": (BARE, tally("superficie;dn", "1;500;20 | 1;500;40"), {}, [(40, 3.1416)]),
    "millimetres": (ROUND, tally("dn", "1;200 | 1;400"), {"units": {"diameter": "mm"}}, IN_10_M),
    "zeros for no position": (ROUND, tally("rumbo;dist;dn", "1;0;0;20 | 1;0;0;40"), {}, IN_10_M),
    "rim distances": (ROUND, tally("dist;dn", "1;;20 | 1;9,9;40 | 1;10,4;30"), {}, IN_10_M),
    "counts": (ROUND, tally("dn;Nº pies", "1;20;3 | 1;30;2 | 1;35;0"), {}, CLASSES),
    "class limits": (
        ROUND, tally("Clase diamétrica;Frecuencia", "1;17,5-22,5;3 | ;22,5-27,5; | ;27,5-32,5;2"),
        {}, CLASSES,
    ),
    "classes across": (
        ROUND, tally("especie;10;20;30;Total", "1;26;;2;2;4 | ;45;;1;;1"), {}, CLASSES,
    ),
    "classes backwards": (ROUND, tally("30;20", "1;2;3"), {}, CLASSES),
    "density in words": (plots_with("radio;densidad", "10;alta"), PAIR, {}, IN_10_M),
    "two columns of remarks": (
        ROUND, tally("dn;remarks;observaciones", "1;20;; | 1;40;; | 1;30;ok;seco, roto"), {},
        IN_10_M,
    ),
    "classes under a title": (ROUND, tally("Clases;", ";20;30 | 1;3;2"), {}, CLASSES),
    "subtotals": (
        TWO, tally("especie;20;30", "1;26;3;2 | 1;Total;3;2 | 2;26;3;2"), {}, CLASSES * 2,
    ),
    "CD across": (ROUND, tally("CD 15;CD 20;CD 25;CD 30", "1;0;3;-;2"), {}, CLASSES),
    "classes beside centres": (f"parcela;x;y;radio;20;30\n1;{X};{Y};10;3;2", None, {}, CLASSES),
    "classes per hectare": (ROUND, tally("CD;Pies/ha", "1;20;95,49 | 1;30;63,66"), {}, CLASSES),
    "count and factor": (BARE, tally("dn;n pies;FE", "1;20;3;31,83 | 1;30;2;31,83"), {}, CLASSES),
    "simanfor in english": (
        f"INVENTORY_ID;PLOT_ID;Longitude;Latitude;X;Y\na;1;;;{X};{Y}",
        "INVENTORY_ID;PLOT_ID;TREE_ID;specie;expan;dbh;height\na;1;1;26;100;20;9\na;1;2;26;10;40;",
        {}, [(110, 4.3982)],
    ),
    "own rings": (BARE, PAIR, {"rings": RINGS}, [(159.155, 8)]),
    "beyond its ring": (
        BARE,
     tally("dist;dn", "1;4;20 | 1;7;21 | 1;9;40 | 1;2;4"), {"rings": RINGS},
        [(159.155, 8)],
    ),
    "ring on each row": (
        BARE, tally("radio;dn", "1;5;20 | 1;10;40"), {"rings": RINGS}, [(159.155, 8)],
    ),
    # With a factor of 2, a tree of 20 cm is 2 / 0.031416 stems/ha.
    "relascope": (BARE, PAIR, {"basal_area_factor": 2}, [(79.577, 4)]),
    "half a tree": (plots_with("FAB", "2"), tally("dn;conteo", "1;20;0,5"), {}, [(31.831, 1)]),
    "relascope count": (plots_with("BAF;Conteo", "2;11"), None, {}, [(np.nan, 22)]),
    "rectangle": (plots_with("Longitud;Anchura", "25;20"), PAIR, {}, [(40, 3.1416)]),
    "square by area": (plots_with("area_m2;forma", "500;Cuadrada"), PAIR, {}, [(40, 3.1416)]),
    "results": (
        plots_with("Radio;N;AB (m2/ha);Vcc (m3/ha);Dn medio", "10;500;20;150;22", "10;;;;"),
        None, {}, [(500, 20)],
    ),
    "mixed": (
        plots_with("radio;lado;fab;diseño;G", "10;;;fija;", ";;;concéntrica;", ";20;;cuadrada;",
                   ";;2;relascópica;", "10;;;circular;18"),
        tally("dn", " | ".join(f"{n};20 | {n};40" for n in range(1, 5))), {"rings": RINGS},
        [*IN_10_M, (159.155, 8), (50, 3.927), (79.577, 4), (np.nan, 18)],
    ),
    "empty plot": (TWO, PAIR, {}, [*IN_10_M, (0, 0)]),
    "unvisited by setting": (TWO, PAIR, {"plots_without_trees": "unvisited"}, IN_10_M),
    "unvisited by column": (plots_with("radio;visitada", "10;sí", "10;no"), PAIR, {}, IN_10_M),
    "unvisited by remark": (plots_with("radio;obs", "10;", "10;Inaccesible"), PAIR, {}, IN_10_M),
    "ifn3": (
        IFN_CENTRE + "\n8;300000;4400000",
        "Estadillo;Cla;Subclase;nArbol;OrdenIf3;OrdenIf2;"
        "Rumbo;Distanci;Especie;Dn1;Dn2;Ht;Calidad\n"
        "0007;A;1;1;001;000;10;8;021;200;200;9;2\n0007;A;1;2;999;001;20;14;021;200;200;9;2\n"
        "0007;A;1;3;888;002;30;9;021;200;200;9;6\n0007;A;1;4;002;888;40;9;021;400;400;9;2\n"
        "0008;A;1;1;001;001;10;8;021;200;200;9;2",
        {}, [(45.978, 2.7778)],
    ),
    "ifn2": (
        "PROVINCIA;ESTADILLO;COORDEX;COORDEY\n10;7;721,44;4405,25",
        "PROVINCIA;ESTADILLO;NUMORDEN;ARBOL;RUMBO;DISTANCI;ESPECIE;DIAMETRO1;DIAMETRO2;ALTURA\n"
        "10;7;1;1;10;8;21;200;200;9\n10;7;2;1;390;9;21;400;400;9",
        {}, [(45.978, 2.7778)],
    ),
    "ifn plot laid out again": (
        f"Estadillo;Clase;CoorX;CoorY\n7;A;{X};{Y}\n7;N;{X + 60};{Y}",
        "Estadillo;Cla;OrdenIf4;Dn1;Dn2\n7;A;1;200;200\n7;N;1;400;400",
        {}, [(31.831, 1), (14.147, 1.7778)],
    ),
    "one flat table": (
        f"Parcela;X;Y;Radio;DN\n1;{X};{Y};10;20\n1;{X};{Y};10;40", None, {}, IN_10_M,
    ),
    "workbook": (
        {"Léeme": "Monte 12", "Coordenadas": BARE, "Datos": "parcela;radio\n1;10",
         "Pies menores": tally("dn", "1;5 | 1;6"), "Hoja3": PAIR,
         "Hoja4": tally("dn;h", "1;40;18")},
        None, {}, IN_10_M,
    ),
    "named worksheet": (
        {"Parcelas": ROUND, "2015": tally("dn", "1;10"), "2025": PAIR}, None,
        {"worksheets": {"trees": "2025"}}, IN_10_M,
    ),
    "workbook of results": (
        {"Centros": BARE, "Existencias": "parcela;radio;N/ha;G/ha\n1;10;500;20"}, None, {},
        [(500, 20)],
    ),
    "a plot a row": (
        TWO, tally("D1;D2;D3;D4", "1;20;40;; | 2;20;20;30;30"), {}, [*IN_10_M, (127.324, 6.5)],
    ),
    "a plot over two rows": (ROUND, tally("DN1;DN2;DN3", "1;20;30;20 | 1;30;20;"), {}, CLASSES),
    "diameters beside centres": (
        plots_with("radio;d1 (mm);d2 (mm);d3 (mm)", "10;200;400;"), None, {}, IN_10_M,
    ),
    "rings and a circle": (
        plots_with("radius_m", "", "20"), tally("dn", "1;20 | 1;40 | 2;20"), {"rings": RINGS},
        [(159.155, 8), (7.958, 0.25)],
    ),
    "tally and counts": (
        TWO, tally("dn;count", "1;20; | 1;40; | 2;20;1 | 2;20;2 | 2;30;2"), {}, IN_10_M + CLASSES,
    ),
    "square by its trees": (
        plots_with("area_m2", "400", "500"),
        tally("x;y;dn", "1;9,5;9,5;20 | 1;-9;2;40 | 2;0;12;20"), {}, [(50, 3.927), (20, 0.6283)],
    ),
    "results with no size": (plots_with("N;G", "1.200;20,5"), None, {}, [(1200, 20.5)]),
    "unvisited by date": (plots_with("radio;Fecha", "10;3/4/2025", "10;"), PAIR, {}, IN_10_M),
    "unvisited by size": (plots_with("radio", "10", ""), PAIR, {}, IN_10_M),
    "dead by kind": (
        ROUND, tally("dn;estado;tipo", "1;20;; | 1;40;; | 1;9;cortado; | 1;9;;Muerto"), {}, IN_10_M,
    ),
    "confirmed": (plots_with("radio", "25"), PAIR, {"whole_plots": True}, [(10.186, 0.8)]),
}  # fmt: skip


@pytest.mark.parametrize("name", READ)
def test_a_design_gives_its_stems_and_basal_area(campaign_of, name):
    plots, trees, settings, expected = READ[name]
    found = campaign_of(plots=plots, trees=trees, **settings).per_hectare()
    assert found[["stems_ha", "basal_area_m2_ha"]].to_numpy() == pytest.approx(
        np.array(expected), rel=1e-4, nan_ok=True
    )


def spread(dbh_cm, radius_m, n_trees):
    """Rows of trees spaced evenly over a circle."""
    distances_m = radius_m * np.sqrt((np.arange(n_trees) + 0.5) / n_trees)
    return " | ".join(f"1;{n * 137 % 360};{m:.2f};{dbh_cm}" for n, m in enumerate(distances_m))


PLACED = "rumbo;dist;dn"
FOUR_EACH = " | ".join(f"{plot};{20 + n};12" for plot in range(1, 6) for n in range(4))
REFUSED = [
    ("plot_no_size", BARE, PAIR, {}),
    ("plot_one_side", plots_with("largo", "20"), PAIR, {"radius_m": 10}),
    ("plot_size_implausible", plots_with("superficie", "0,05"), PAIR, {}),
    ("plot_design_unclear", plots_with("radio", "15"), PAIR, {"rings": "ifn"}),
    ("plot_design_unclear", plots_with("radio;baf", "10;2"), PAIR, {}),
    ("plot_no_rings", plots_with("radio;diseño", "15;concéntrica"), PAIR, {}),
    ("plot_no_factor", plots_with("diseño", "relascopio"), PAIR, {}),
    ("plot_size_varies", BARE, tally("radio;dn", "1;5;20 | 1;10;40"), {}),
    ("plot_size_contradicted", ROUND, tally("radio;dn", "1;12;20"), {}),
    ("plot_visit_unclear", plots_with("radio;visitada", "10;quizá"), PAIR, {}),
    ("plot_surveys_mixed", ROUND, tally("Año;dn", "1;2015;20 | 1;2025;24"), {}),
    ("plots_no_centres", "parcela;radio;G\n1;10;20", None, {}),
    ("plot_results_disagree", plots_with("radio;N;G", "10;1,500;20,5"), None, {}),
    ("plot_design_unclear", IFN_CENTRE, "Estadillo;Distanci;Dn\n7;3;200", {"radius_m": 13}),
    ("plots_without_data", ROUND, None, {}),
    ("plots_perhaps_ifn", BARE, PAIR, {"radius_m": 25}),
    ("plots_look_concentric", plots_with("radio", "25"),
     tally(PLACED, "1;9;3;10 | 1;99;8;20 | 1;200;13;30 | 1;300;22;50"), {}),
    ("plots_look_concentric", plots_with("radio", "12"),
     tally(PLACED, spread(12, 6, 15) + " | " + spread(35, 12, 15)), {}),
    ("trees_look_like_sample", plots_with("radio", *["10"] * 5), tally("dn;h", FOUR_EACH), {}),
    ("trees_look_like_sample", {"Parcelas": ROUND, "Árboles tipo": tally("dn;h", "1;20;9")},
     None, {}),
    ("tally_below_stated", plots_with("radio;G", "10;25"), PAIR, {}),
    ("tally_below_stated", plots_with("radio;Nº pies", "10;25"), PAIR, {}),
    ("tally_too_dense", ROUND, tally("CD;NPies", "1;20;318 | 1;30;95"), {}),
    ("stems_beyond_rings", BARE, tally(PLACED, spread(20, 10, 12)), {"rings": RINGS}),
    ("stems_beyond_sides", plots_with("largo;ancho", "40;5"),
     tally("x;y;dn", "1;-15;1;20 | 1;12;-2;20"), {}),
    ("stems_from_corner", plots_with("lado", "20"),
     tally("x;y;dn", "1;2;3;20 | 1;18;5;30 | 1;7;19;9"), {}),
    ("classes_without_count", ROUND, tally("CD;Ps;Pn", "1;20;4;2"), {}),
    ("class_unclear", ROUND, tally("CD;NPies", "1;1;4 | 1;2;6 | 1;3;2"), {}),
    ("class_unclear", ROUND, tally("CD;NPies", "1;100;4 | 1;150;6"), {}),
    ("sheet_column_in_doubt", ROUND, tally("dn;Nº", "1;10;1 | 1;15;4 | 1;20;7 | 1;25;2"), {}),
    ("count_not_whole", ROUND, tally("CD;NPies", "1;20;31,8"), {}),
    ("count_is_numbering", ROUND, tally("Nº pies;dn", "1;1;20 | 1;2;30 | 1;3;25"), {}),
    ("stems_ha_of_one_tree", ROUND, tally("dn;count;stems_ha", "1;20;3;31,8 | 1;30;2;31,8"), {}),
    ("sheet_column_in_doubt", ROUND, tally("dn;Frec.", "1;20;3 | 1;30;2"), {}),
    ("sheet_column_in_doubt", ROUND, tally("dn;Nº", "1;20;3 | 1;25;3 | 1;30;2"), {}),
    ("sheet_column_in_doubt", ROUND, tally("dn;peso", "1;20;127,3 | 1;30;14,1"), {}),
    ("cell_blank", BARE, tally("dn;expan", "1;20;31,8 | 1;30;"), {}),
    ("field_several_worksheets", {"Parcelas": ROUND, "2015": PAIR, "2025": PAIR}, None, {}),
    ("stems_across_row", ROUND, tally("pie;d1;d2;d3", "1;1;20;10;12 | 1;2;30;;"), {}),
    ("stems_beyond_circle", plots_with("area_m2", "400"),
     tally("x;y;dn", "1;0;13;20 | 1;-13;0;40"), {}),
    ("plots_marked_concentric", ROUND, tally("Anillo;dn", "1;1;10 | 1;1;12 | 1;2;30"), {}),
    ("plot_area_or_radius", plots_with("superficie", "35,2"), PAIR, {"radius_m": 10}),
    ("stems_ha_of_one_tree", BARE,
     tally("dn;count;stems_ha", "1;10;1;127,3 | 1;20;3;31,8 | 1;21;2;31,8"), {}),
    ("cell_blank", ROUND, tally("especie;CD;NPies", ";26;15;4 | 1;26;20;6 | 1;26;30;2"), {}),
    ("ifn_plots_mixed", IFN_CENTRE, "Estadillo;Cla;OrdenIf4;Dn1\n7;A;1;200\n7;N;1;400", {}),
]  # fmt: skip


@pytest.mark.parametrize(
    ("code", "plots", "trees", "settings"), REFUSED, ids=[r[0] for r in REFUSED]
)
def test_what_could_give_a_wrong_figure_is_refused(campaign_of, code, plots, trees, settings):
    with pytest.raises(InputError) as raised:
        campaign_of(plots=plots, trees=trees, **settings)
    assert [found.code for found in raised.value.problems] == [code]


def test_a_whole_plot_of_25_m_is_not_taken_for_rings(campaign_of):
    trees = tally(PLACED, spread(12, 25, 30) + " | " + spread(35, 25, 30))
    campaign = campaign_of(plots=plots_with("radio", "25"), trees=trees)
    assert campaign.stems["stems_ha"].sum() == pytest.approx(60 * 5.093, rel=1e-4)


# Fifteen trees of each diameter in the inner ring, and four times as many in the outer one.
TWO_RINGS = " | ".join(f"1;{cm};{15 if cm < 13 else 60}" for cm in range(8, 17))
WARNED = [
    ("tally_jumps", plots_with("radio", "15"), tally("dn;count", TWO_RINGS)),
    ("sheet_column_unread", ROUND, tally("dn;Estado sanitario", "1;20;3")),
    ("sheet_subplots_unread", plots_with("radio;radio interior", "10;5"), PAIR),
    ("sheet_subplots_unread", ROUND, tally("pie;dn1;dn2;dn3", "1;1;20;21;19")),
    ("sheet_remark_in_doubt", ROUND, tally("dn;daños", "1;20;Muerto")),
    ("sheet_remark_in_doubt", ROUND, tally("dn;Calidad", "1;20;2 | 1;21;6")),
    ("sheet_perhaps_classes", ROUND, tally("dn;Pn;Qi", "1;10;3;1 | 1;15;2; | 1;20;2;4")),
    ("sheet_subplots_unread", ROUND, tally("dn;dn2", "1;20;12")),
    ("stem_count_blank", ROUND, tally("dn;count", "1;20;2 | 1;25;")),
    ("sheet_subplots_unread", ROUND, tally("dn;tipo", "1;20;Mayor | 1;5;Menor")),
    ("plot_results_low", plots_with("radio;N;AB", "10;15;0,8"), None),
    ("plots_two_sizes", plots_with("radio;superficie", "10;500"), PAIR),
    ("plots_design_unknown", plots_with("radio;diseño", "10;transecto"), PAIR),
    ("plots_without_tally", plots_with("radio;Nº pies", "10;2", "10;14"), PAIR),
    ("factors_beyond_plot", ROUND, tally("dn;expan", "1;20;2")),
    ("worksheets_unread", {"P": ROUND, "Mayores": PAIR, "Menores": tally("dn", "1;5")}, None),
]


@pytest.mark.parametrize(("code", "plots", "trees"), WARNED, ids=[w[0] for w in WARNED])
def test_what_is_left_unread_is_a_warning(campaign_of, code, plots, trees):
    notices = campaign_of(plots=plots, trees=trees).notices
    assert [(notice.code, notice.level) for notice in notices] == [(code, "warning")]


@pytest.mark.parametrize(
    ("remark", "dead", "codes"),
    [
        *[
            (remark, True, ["sheet_dead_by_remark"])
            for remark in ("Pino muerto", "inclinado, seco", "muerto sin copa", "dead (fire)")
        ],
        *[
            (remark, False, ["sheet_remark_in_doubt"])
            for remark in ("medio seco", "junto a uno muerto", "muerto?", "dead top", "cortado")
        ],
        *[(remark, False, []) for remark in ("ramas secas", "copa muerta", "puntiseco", "secoya")],
    ],
)
def test_remarks_tell_the_dead_from_the_damaged(campaign_of, remark, dead, codes):
    campaign = campaign_of(plots=ROUND, trees=tally("dn;observaciones", f"1;20;{remark}"))
    assert campaign.stems["dead"].tolist() == [dead]
    assert [notice.code for notice in campaign.notices] == codes


def test_a_rectangle_turns_with_its_orientation(campaign_of):
    """Its length runs east, so its width runs south from the corner."""
    campaign = campaign_of(
        plots=plots_with("largo;ancho;rumbo (g)", "40;10;100"),
        trees=tally("x;y;dn", "1;2;35;20"),
        plot_origin="corner",
    )
    assert campaign.plots["outline"][0].bounds == pytest.approx((X, Y - 10, X + 40, Y), abs=1e-6)
    assert campaign.stems.loc[0, ["east_m", "north_m"]].tolist() == pytest.approx([15, 3])


def test_trees_from_the_corner_of_a_square_known_by_its_centre(campaign_of):
    trees = tally(PLACED, "1;90;15;20")
    campaign = campaign_of(plots=plots_with("lado", "20"), trees=trees, stem_origin="corner")
    assert campaign.plots.loc[0, ["x", "y"]].tolist() == [X, Y]
    assert campaign.stems.loc[0, ["east_m", "north_m"]].tolist() == pytest.approx([5, -10])


@pytest.mark.parametrize(
    ("sample", "heights_m", "height_only"),
    [
        (tally("pie;dn;h", "1;2;41;18"), [np.nan, 18], 0),
        (tally("pie;h", "1;02;18"), [np.nan, 18], 0),
        (tally("pie;dn;h", "1;1;40;18"), [np.nan, np.nan, 18], 1),  # numbered apart
    ],
    ids=range(3),
)
def test_a_sample_tree_is_counted_once(campaign_of, sample, heights_m, height_only):
    trees = tally("pie;dn", "1;1;20 | 1;2;40")
    stems = campaign_of(plots=ROUND, trees=trees, sample_trees=sample).stems
    assert stems["height_m"].tolist() == pytest.approx(heights_m, nan_ok=True)
    assert stems["height_only"].sum() == height_only
    assert stems["stems_ha"].sum() == pytest.approx(63.662, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "crs"), [("c.gpx", 4326), ("c.kml", 4326), ("c.gpkg", 25830), ("c.geojson", 4326)]
)
def test_centres_are_points_of_any_system(campaign_of, tmp_path, name, crs):
    points = gpd.GeoDataFrame({"name": ["001"]}, geometry=[shapely.Point(X, Y)], crs=25829)
    points.to_crs(crs).to_file(tmp_path / name, driver="KML" if name == "c.kml" else None)
    for sheets in (
        {"plots": tmp_path / name, "radius_m": 10},
        {"plots": "parcela;radio;conglomerado\n1;10;A", "centres": tmp_path / name},
    ):
        plots = campaign_of(trees=PAIR, **sheets).plots
        assert plots.loc[0, ["x", "y", "radius_m"]].tolist() == pytest.approx([X, Y, 10], abs=0.01)
    assert plots["cluster"].tolist() == ["A"]


def test_the_national_inventory_in_dbase_and_in_the_next_zone(campaign_of, tmp_path):
    centre = gpd.GeoSeries([shapely.Point(X, Y)], crs=25829).to_crs(25830)[0]
    tables = {
        "plots": {"ESTADILLO": ["0007"], "HUSO": 30, "COORX": centre.x, "COORY": centre.y},
        "trees": {"ESTADILLO": ["0007"], "RUMBO": 100, "DISTANCI": 4.0, "DIAMETRO1": 200},
    }
    for key, table in tables.items():
        pyogrio.write_dataframe(
            pd.DataFrame(table), tmp_path / f"{key}.dbf", driver="ESRI Shapefile"
        )
    campaign = campaign_of(**{key: tmp_path / f"{key}.dbf" for key in tables})
    assert campaign.plots.loc[0, ["x", "y"]].tolist() == pytest.approx([X, Y], abs=0.01)
    assert campaign.stems.loc[0, ["east_m", "dbh_cm", "reach_m"]].tolist() == [4, 20, 10]
    assert "ifn_datum" in [notice.code for notice in campaign.notices]


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"rings": RINGS[::-1]}, "larger radius"), ({"rings": "ifn", "radius_m": 13}, "only one of")],
)
def test_designs_that_contradict_themselves_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        FieldSettings(plots="plots.csv", **settings)
