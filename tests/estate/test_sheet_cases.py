"""The hand-worked sheets of tests/inputs/field/cases reach the layer `plots` unchanged."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

from rodal.stages.inventory import take_inventory

CASES = Path(__file__).parents[1] / "inputs/field/cases"
SHIFT_M = (380, 200)  # puts the cases' centres in stand A
USUAL = {"plots": "parcelas.csv", "trees": "pies.csv"}
LABELS = {"Ps": "21", "Pn": "25", "P.nigra": "25", "Ppr": "26"}


@pytest.fixture
def canopy(forest):
    canopy = forest.canopy
    candidates = canopy.candidates
    return replace(
        canopy,
        parcels=canopy.parcels.set_geometry(canopy.parcels.translate(*SHIFT_M)),
        flown=shapely.transform(canopy.flown, lambda xy: xy + SHIFT_M),
        candidates=candidates.assign(x=candidates.x + SHIFT_M[0], y=candidates.y + SHIFT_M[1]),
    )


@pytest.mark.parametrize(
    ("case", "field", "expected"),
    [
        ("01", {"plots": "inventario.xls", "radius_m": 13}, [(94.17, 5.658), (37.67, 2.959)]),
        ("02", {"plots": "centros.csv", "trees": "forcipula.csv"}, [(96.06, 6.35)]),
        ("03", {"plots": "PCDatosMap.csv", "trees": "PCMayores.csv"}, [(192.54, 5)]),
        ("04", {"plots": "inventario.xlsx"}, [(173.3, 3)]),
        ("05", {"plots": "parcelas.csv", "centres": "centros.shp"}, [(500, 20.5), (420, 18)]),
        ("06", {"plots": "parcelas.csv", "trees": "clases.csv"}, [(381.97, 12.75)]),
        ("07", USUAL | {"plots": "cuadrada.csv", "plot_origin": "corner"}, [(100, 7.461)]),
        ("12", USUAL, [(31.83, 2.25)]),
        ("13", USUAL, [(159.15, 11.25)]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_case_gives_its_stems_and_basal_area(forest, canopy, case, field, expected):
    (folder,) = CASES.glob(f"{case}_*")
    files = {key: folder / field[key] for key in field.keys() & {"plots", "trees", "centres"}}
    flight = forest.flight(field=field | files, species_labels=LABELS)
    plots = take_inventory(canopy, flight)["plots"]
    assert plots[["stems_field_ha", "basal_area_field_m2_ha"]].to_numpy() == pytest.approx(
        np.array(expected), rel=3e-4
    )
