import io

import openpyxl
import pyproj
import pytest
import shapely

from rodal.config.field import FieldSettings
from rodal.inputs.field.sheets import read_campaign


def workbook(worksheets):
    book = openpyxl.Workbook()
    for title, text in worksheets.items():
        worksheet = book.create_sheet(title)
        for line in text.splitlines():
            worksheet.append(line.split(";"))
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.fixture
def campaign_of(tmp_path):
    """Reads sheets on the sample's ground. A sheet is a path, text, or worksheets' text by name."""

    def read(labels=None, **settings):
        for key in {"plots", "trees", "sample_trees", "centres"} & settings.keys():
            content = settings[key]
            if isinstance(content, str | dict):
                is_text = isinstance(content, str)
                settings[key] = tmp_path / (f"{key}.csv" if is_text else f"{key}.xlsx")
                settings[key].write_bytes(content.encode() if is_text else workbook(content))
        area = shapely.box(721_400, 4_405_200, 721_600, 4_405_400)
        return read_campaign(FieldSettings(**settings), pyproj.CRS(25829).to_wkt(), area, labels)

    return read
