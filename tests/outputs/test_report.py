"""The report and the workbook must say what the GeoPackage holds."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from pyproj import CRS

from rodal.audit.verify import verify
from rodal.files.cog import Piece, write_cog
from rodal.glossary.terms import load_glossary
from rodal.notices import Notice
from rodal.outputs.delivery import Delivery
from rodal.outputs.report.charts import new_chart
from rodal.outputs.report.maps import estate_maps
from rodal.outputs.report.tables import tables_to_fit
from rodal.results import Results
from rodal.work.store import load_canopy, save_results

STANDS = ["01", "<b>", "=1+1", "found"]
SURVEY = {"crs_wkt": CRS("EPSG:25830").to_wkt(), "simulated": False}
PLAIN = dict.fromkeys(("field", "plantation", "accounts", "beech"))


def test_it_opens_with_the_estimate_its_interval_and_the_warnings(results, page, layer):
    estate = layer(results, "estate").iloc[0]
    opening = page(results).text.partition("Contents")[0]
    assert f"{estate.co2_est_t:.1f} t CO₂" in opening
    assert f"90 % interval: {estate.co2_lo90_t:.1f} to {estate.co2_hi90_t:.1f} t" in opening
    warnings = layer(results, "notices").query("level == 'warning'").drop_duplicates("notice_id")
    assert len(warnings) > 2
    assert [text for text in warnings["text"] if text.replace("`", "") not in opening] == []


def test_the_stand_table(results, page, layer):
    stands, rows = layer(results, "stands"), [row for row in page(results).rows if row]
    assert sorted(row[0] for row in rows[:4]) == STANDS
    for row, stand in zip(rows, stands.itertuples(), strict=False):
        co2 = "–" if stand.stand_id == "01" else f"{stand.co2_t:.1f}"
        assert (row[0], row[1], row[3], row[-1]) == (
            stand.stand_id, f"{stand.area_ha:.2f}", stand.species, co2,
        )  # fmt: skip
    assert (rows[4][0], rows[4][-1]) == ("Total", f"{stands['co2_t'].sum():.1f}")


def test_every_equation_and_caveat_is_there(results, page, layer):
    text, equations = page(results).text, layer(results, "equations")
    assert len(equations) > 20
    wanted = [*equations["formula"], *equations["source"]]
    wanted += [notice.replace("`", "") for notice in layer(results, "notices")["text"]]
    assert [part for part in wanted if part not in text] == []


def test_the_page_needs_nothing_else_and_names_stay_text(results, page):
    report = page(results)
    assert all(link.startswith(("#", "data:")) for link in report.links)
    assert report.tags.isdisjoint({"b", "i", "script", "link"})
    assert 'Monte <i>Ñ</i> & "Cía" (simulated data)' in report.text


def test_in_spanish(spanish, page, layer):
    report = page(spanish)
    assert f"{layer(spanish, 'estate')['co2_est_t'][0]:.1f}".replace(".", ",") in report.text
    assert all(term in report.text for term in ("Rodal", "Pies", "MDV", "VCC", "IAVC", "simulados"))
    assert sorted(row[0] for row in report.rows[1:5]) == STANDS  # "found" is not "detectado"
    english = (text for text in load_glossary("en").phrases.values() if len(text) > 15)
    assert [text for text in english if text in report.text] == []


def test_the_workbook_has_the_same_tables_and_no_formula(spanish, layer):
    book = openpyxl.load_workbook(spanish / "inventory.xlsx")
    assert "simulados" in book["Resumen"]["A1"].value
    types = {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row}
    assert types == {"n", "s"}
    for name in ("stands", "detection", "diameter_classes", "yield_tables", "accounts"):
        table = layer(spanish, name).select_dtypes(exclude="geometry")
        head, *rows = book[load_glossary("es").table(name).alias].values
        assert list(head) == list(load_glossary("es").headings(name, table).values())
        sheet = pd.DataFrame(rows, columns=table.columns, dtype=object).replace({"Sí": 1, "No": 0})
        for column in table.select_dtypes("number"):
            np.testing.assert_allclose(sheet[column].astype(float), table[column], rtol=1e-14)
    assert sorted(cell.value for cell in book["Rodales"]["A"][1:]) == STANDS


def without_species(canopy):
    return replace(canopy, parcels=canopy.parcels.assign(species=None))


def without_trees(canopy):
    return replace(canopy, candidates=canopy.candidates[:0])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (without_species, "Not calculated"),
        (without_trees, "No tree was detected"),
        (lambda canopy: canopy, "A judgement, not a confidence interval"),
    ],
    ids=["no species", "no trees", "no plots"],
)
def test_flights_with_less_are_ordinary(moved, rerun, page, change, said):
    canopy = moved / ".rodal" / "canopy"
    save_results(change(load_canopy(canopy, outlines=True)), canopy)
    stages = ("inventory", "projection", "hashes", "geopackage", "report", "workbook", "publish")
    rerun(moved, *stages, **PLAIN)
    text = page(moved).text
    assert said in text.partition("Contents")[0]
    assert {"nan", "None", "<NA>", "inf"}.isdisjoint(text.split())
    assert not (moved / "extras").exists()
    assert verify(moved, quick=True).differences == []


def test_a_wide_table_is_cut_to_fit_and_loses_no_column():
    table = pd.DataFrame({"stand_id": ["R1"]} | {f"c{n}": [n] for n in range(20)})
    parts = list(tables_to_fit("other", table, load_glossary()))
    assert {part.rows[0][0].text for part in parts} == {"R1"}
    assert [cell.text for part in parts for cell in part.rows[0][1:]] == list(map(str, range(20)))
    assert max(len(part.head) for part in parts) <= 10


def test_a_chart_puts_values_where_its_ticks_say():
    chart = new_chart("", ("x", [93]), ("y", [-4, 17, np.nan]), load_glossary(), (330, 200))
    across, up = ({text: at for at, text in axis.ticks} for axis in (chart.x, chart.y))
    chart.dots([40, np.nan], [-5, 3], "red")
    assert chart.marks[0].path == f"M{across['40']:g} {up['-5']:g}h0"
    assert up["20"] < up["0"]


def test_distant_blocks_get_a_map_each(tmp_path):
    corners = (500_000, 550_000)
    pieces = [Piece(x + 100, x, (100, 100), lambda: np.ones((100, 100), "f4")) for x in corners]
    write_cog(tmp_path / "chm.tif", pieces, 1.0, SURVEY["crs_wkt"], "", "m")
    stands = gpd.GeoDataFrame(
        {"stand_id": ["A", "B"], "co2_t_ha": [10, np.nan], "dominant_height_m": 9.0},
        geometry=[shapely.box(x, x, x + 100, x + 100) for x in corners],
    )
    maps = estate_maps(Delivery(Results({"stands": stands}), SURVEY), tmp_path / "chm.tif")
    assert [[patch.name for patch in panel.stands] for panel in maps.panels] == [["A"], ["B"]]
    assert all(panel.canopy and panel.frame.metres_per_unit < 1 for panel in maps.panels)


@pytest.mark.parametrize(
    ("stand", "text", "lead"),
    [("R1", "R1 is thin.", None), ("R1", "R10 is thin.", "R1"), ("1", "It has 1 plot.", "1")],
)
def test_a_caveat_is_led_by_its_stand_unless_it_names_it(stand, text, lead):
    notice = Notice("thin", "warning", text, text, stand)
    assert Delivery(Results(), SURVEY).unnamed_stand(notice) == lead
