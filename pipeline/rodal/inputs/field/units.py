"""Units that a tree sheet does not state: from the configuration, or from a known layout."""

from dataclasses import replace

from rodal.config.field import FieldSettings
from rodal.inputs.field.columns import DIAMETER_COLUMNS
from rodal.inputs.sheets.reader import Sheet, fold, length_units
from rodal.notices import Notice, notices_about

_MEASURES = {
    "diameter": (DIAMETER_COLUMNS, "cm"),
    "height": (("height_m",), "m"),
    "distance": (("distance_m", "slope_distance_m"), "m"),
}
# A layout's unit, and the median from which the figures are clearly in it and not converted yet.
_IFN = {"diameter": ("mm", 70.0)}
_CALIPER = {"diameter": ("mm", 70.0), "height": ("dm", 40.0), "distance": ("dm", 20.0)}
_CALIPER_HEADERS = {"diamt1", "diamt2"}  # of Castilla y León's electronic calipers


def with_units(sheet: Sheet, settings: FieldSettings, is_ifn: bool) -> tuple[Sheet, list[Notice]]:
    """The sheet in centimetres and metres. A unit in a header comes before any other."""
    is_caliper = {fold(header) for header in sheet.headers.values()} >= _CALIPER_HEADERS
    layout = _CALIPER if is_caliper else _IFN if is_ifn else {}
    if not layout and not settings.units:
        return sheet, []
    configured = {str(measure): unit for measure, unit in settings.units.items()}
    table, units, assumed = sheet.table.copy(), dict(sheet.units), []
    for measure, (columns, target) in _MEASURES.items():
        bare = [name for name in columns if name in sheet.headers and name not in sheet.units]
        unit: str | None = configured.get(measure)
        if unit is None and measure in layout and bare:
            usual, least = layout[measure]
            typed = table[bare].stack()
            if typed[typed > 0].median() >= least:
                unit = usual
                assumed += [f"{sheet.headers[name]} ({unit})" for name in bare]
        if unit:
            table[bare] = (table[bare] * length_units(target)[unit]).round(10)
            units |= dict.fromkeys(bare, unit)
    if is_ifn and settings.azimuth_unit == "auto" and "azimuth_deg" in sheet.headers.keys() - units:
        units["azimuth_deg"] = "g"
        assumed.append(f"{sheet.headers['azimuth_deg']} (g)")
    notices = notices_about("sheet_units_assumed", assumed, file=sheet.name)
    return replace(sheet, table=table, units=units), notices
