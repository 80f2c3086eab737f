"""The sheets in `cases`, whose README says how their results were worked by hand; and real ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rodal.errors import InputError
from rodal.inputs.field.diameter_jump import jump_in_diameters_cm

CASES = Path(__file__).parent / "cases"
LABELS = {"Ps": "Pinus sylvestris", "Pn": "Pinus nigra", "P.nigra": "Pinus nigra", "Ppr": "26"}


def case(number, **settings):
    (folder,) = CASES.glob(f"{number:02}_*")
    files = {"plots", "trees", "centres"}
    return {key: folder / value if key in files else value for key, value in settings.items()}


def both(number, name, **settings):
    return case(number, plots=name, trees=name, **settings)


def pair(number, **settings):
    return case(number, plots="parcelas.csv", trees="pies.csv", **settings)


TALLY = {"2": (94.17, 5.658), "3": (37.67, 2.959)}
SUMMARIES = {"1": (500, 20.5), "2": (420, 18.0)}
# Settings, the design, and each plot's stems and basal area per hectare.
LAYOUTS = {
    "xls": (both(1, "inventario.xls", radius_m=13), "circle", TALLY),
    "xlsx alone": (case(1, plots="inventario.xlsx", radius_m=13), "circle", TALLY),
    "from 7.5 cm": (
        both(1, "inventario.xlsx", radius_m=13, min_dbh_cm=7.5), "circle",
        TALLY | {"2": (75.34, 5.621)},
    ),
    "caliper": (
        case(2, plots="centros.csv", trees="forcipula.csv"), "circle", {"1": (96.06, 6.35)},
    ),
    "ifn": (case(3, plots="PCDatosMap.csv", trees="PCMayores.csv"), "rings", {"0001": (192.54, 5)}),
    "ifn renamed": (
        case(3, plots="renamed_plots.csv", trees="renamed_trees.csv"), "rings",
        {"0001": (192.54, 5)},
    ),
    "simanfor": (both(4, "inventario.xlsx"), "expansion", {"1": (173.30, 3)}),
    "summaries": (case(5, plots="parcelas.csv", centres="centros.shp"), "summary", SUMMARIES),
    "summaries as trees": (
        case(5, plots="centros.shp", trees="parcelas.csv"), "summary", SUMMARIES,
    ),
    "classes": (
        case(6, plots="parcelas.csv", trees="clases.csv"), "circle", {"1": (381.97, 12.75)},
    ),
    "remarks": (pair(12), "circle", {"1": (31.83, 2.25)}),
    "labels": (pair(13), "circle", {"1": (159.15, 11.25)}),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_its_stems_and_basal_area(campaign_of, name):
    settings, design, expected = LAYOUTS[name]
    plots = campaign_of(LABELS, **settings).per_hectare()
    assert plots["design"].to_dict() == dict.fromkeys(expected, design)
    assert plots[["stems_ha", "basal_area_m2_ha"]].to_numpy() == pytest.approx(
        np.array(list(expected.values())), rel=3e-4
    )


def test_sample_trees_give_heights_and_an_unvisited_plot_is_named(campaign_of):
    campaign = campaign_of(**LAYOUTS["xls"][0])
    sample = campaign.stems[campaign.stems["height_only"]]
    assert sample[["dbh_cm", "height_m", "stems_ha"]].values.tolist() == [
        [30, 15.5, 0],
        [40, 18, 0],
    ]
    assert [notice.en for notice in campaign.notices] == [
        "Plots listed but not visited, and left out: 1."
    ]


def test_a_calipers_decimetres_are_read_and_said(campaign_of):
    campaign = campaign_of(**LAYOUTS["caliper"][0])
    placed = campaign.stems.dropna(subset="east_m")
    assert placed["height_m"].tolist() == [13.9, 15.1, 18.2]
    assert np.hypot(placed["east_m"], placed["north_m"]).tolist() == pytest.approx([5.2, 3.5, 11])
    assert "ALTURA (dm)" in campaign.notices[0].en


def test_the_national_inventorys_bearings_are_grads(campaign_of):
    stems = campaign_of(**LAYOUTS["ifn"][0]).stems.set_index("tree_no")
    # 250 grads is south-west; 13 m / √2 = 9.19 m.
    assert stems.loc["3", ["east_m", "north_m"]].tolist() == pytest.approx([-9.19, -9.19], abs=0.01)
    assert stems["reach_m"][~stems["dead"]].tolist() == [5, 10, 15, 15, 25]
    assert stems.index[stems["dead"]].tolist() == ["6"]


def test_a_square_is_asked_about_and_then_read_from_its_corner(campaign_of):
    with pytest.raises(InputError, match="corner of a square"):
        campaign_of(**pair(7))
    square = case(7, plots="cuadrada.csv", trees="pies.csv", plot_origin="corner")
    campaign = campaign_of(**square)
    assert campaign.per_hectare().iloc[0, -2:].tolist() == pytest.approx([100, 7.461], abs=1e-3)
    assert campaign.plots["outline"][0].bounds == (721_440, 4_405_250, 721_460, 4_405_270)
    assert campaign.stems.loc[0, ["east_m", "north_m"]].tolist() == [-8, -7]


def test_own_labels_name_species(campaign_of):
    assert sorted(campaign_of(LABELS, **pair(13)).stems["species"]) == [
        "Pinus nigra", "Pinus nigra", "Pinus pinaster", "Pinus sylvestris", "Quercus ilex",
    ]  # fmt: skip


def centres_for(plot_ids):
    rows = [
        f"{name};{721_400 + n % 40 * 5};{4_405_200 + n // 40}" for n, name in enumerate(plot_ids)
    ]
    return "\n".join(["parcela;x;y", *rows])


def test_yunqueras_tally_is_read_and_its_sample_trees_alone_are_not(campaign_of, shared):
    """The expected sums are pandas' own, over the published table."""
    tally, sample = (
        pd.read_csv(shared(f"data/field_tables/spain_yunquera_{name}.csv")).iloc[:, 5:]
        for name in ("tally", "sample_trees")
    )
    sheets = {"plots": centres_for(tally["Nº PARCELA"].unique()), "radius_m": 13}
    with pytest.raises(InputError, match="look like sample trees"):
        campaign_of(trees=sample.to_csv(index=False), **sheets)
    published = shared("data/field_tables/spain_yunquera_tally.csv")
    campaign = campaign_of(trees=published, sample_trees=sample.to_csv(index=False), **sheets)
    expected = (tally["DN"] ** 2 / 4 / 13**2).groupby(tally["Nº PARCELA"]).sum()
    assert campaign.per_hectare()["basal_area_m2_ha"].tolist() == pytest.approx(expected.tolist())
    assert campaign.stems["height_only"].sum() == len(sample)
    assert "tally_jumps" not in [notice.code for notice in campaign.notices]
    for width_cm in (2, 5, 10):
        classes_cm = (tally["DN"] / width_cm + 0.5) // 1 * width_cm
        assert jump_in_diameters_cm(classes_cm, pd.Series(1, tally.index)) is None


def test_real_concentric_trees_weigh_as_the_inventory_weighs_them(campaign_of, shared):
    trees = pd.read_csv(shared("data/spain_ifn/trees.csv"), nrows=3000)
    trees["plot"] = trees.groupby(["ifn", "province", "plot"]).ngroup()
    campaign = campaign_of(
        plots=centres_for(trees["plot"].unique()),
        trees=trees[["plot", "dbh_cm"]].to_csv(index=False),
        rings="ifn",
    )
    assert jump_in_diameters_cm(trees["dbh_cm"], pd.Series(1, trees.index)) == 12.5
    expected = trees.groupby("plot")["stems_ha"].sum()
    assert campaign.per_hectare()["stems_ha"].tolist() == pytest.approx(expected.tolist(), rel=1e-3)
