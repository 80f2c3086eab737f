"""Expected values are the ones typed into each file."""

import csv
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rodal.errors import InputError
from rodal.inputs.sheets import cells as sheet_cells
from rodal.inputs.sheets.reader import Column, length_units, read_sheet

COLUMNS = [
    Column("plot_id", ("parcela", "nº parcela"), text=True, required=True, vague_aliases=("id",)),
    Column("dbh_cm", ("diámetro normal", "dn"), units=length_units("cm"), low=0),
    Column("x"),
]


def read(folder, content, **options):
    path = folder / "sheet.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_sheet(path, COLUMNS, **options)


def workbook(**worksheets):
    book = openpyxl.Workbook()
    for title, rows in worksheets.items():
        worksheet = book.create_sheet(title)
        for row in rows:
            worksheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


@given(
    rows=st.lists(
        st.tuples(st.text('añÉ,;"7', min_size=1, max_size=6), st.integers(0, 999_999)), min_size=1
    ),
    separator=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], [["Inventario de 2024, monte 7"], []]]),
    header=st.sampled_from([["plot_id", "dbh_cm"], ["Nº de PARCELA", "Diámetro normal (cm)"]]),
)
def test_any_way_of_saving_gives_the_typed_values(
    tmp_path_factory, rows, separator, mark, encoding, ending, title, header
):
    text = io.StringIO()
    typed = [(plot, f"{value / 100:.2f}".replace(".", mark)) for plot, value in rows]
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows([*title, header, *typed])
    table = read(tmp_path_factory.getbasetemp(), text.getvalue().encode(encoding)).table
    assert list(zip(table.plot_id, table.dbh_cm, strict=True)) == [(p, v / 100) for p, v in rows]
    assert table.index[0] == len(title) + 2


@given(
    st.one_of(st.binary(), st.text('17,;."\n -e').map(lambda t: f"plot_id,dbh_cm\n{t}".encode()))
)
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, data):
    try:
        assert list(read(tmp_path_factory.getbasetemp(), data).table) == ["plot_id", "dbh_cm", "x"]
    except InputError as error:
        assert "sheet.csv" in str(error)


@pytest.mark.parametrize(
    "content",
    [
        "parcela;DN (mm);x\n1;283;546.035,5\n",
        "id,plot_id,dn_mm,x\n9,1,283,546035.5\n",
        'plot_id,dn,x\n,[mm],\n1,283,"546,035.5"\n',
        "sep=;\nplot_id;dn;X (UTM)\n1;28,3 cm;546\u00a0035,5\n;;\nTotal;28,3;\n",
        workbook(
            Notas=[["Equipo 2"]],
            Pies=[[], [None, "Parcela", "DN", "X"], [None, 1, "28,3", 546035.5]],
        ),
    ],
    ids=range(5),
)
def test_units_marks_and_layouts(tmp_path, content):
    assert read(tmp_path, content).table.to_numpy().tolist() == [["1", 28.3, 546035.5]]


def test_a_mapped_header_keeps_its_unit(tmp_path):
    sheet = read(tmp_path, "plot_id,dn,grosor (mm)\n1,5,283\n", mapping={"dbh_cm": "Grosor (mm)"})
    assert sheet.table.dbh_cm.tolist() == [28.3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("plot_id;x\n1;1.234\n", "row 2, column 'x': '1.234' could have decimals or thousands"),
        ("plot_id,dn\n1,28,3\n", "row 2: has more cells"),
        ("plot_id,dn,x\n1,28,\n1,28,3,\n", "row 3: has more cells"),
        ("plot_id,DN\n\n1,ca. 28\n", "row 3, column 'DN': 'ca. 28' is not a number"),
        ("plot_id,dn\n1,-4\n", "is outside 0 to"),
        ("plot_id,dn\n,4\n", "row 2, column 'plot_id': has no value"),
        ("plot_id,dn (varas)\n1,4\n", "unit of column 'dn \\(varas\\)'"),
        ("plot_id,dn,dbh\n1,4,5\n", "could each be dbh_cm"),
        ('plot_id,dn,notes\n1,4,"bent\n1,5,\n1,6,\n', "row 2 opens a quote"),
        ("lugar,dn\n1,4\n", "no column 'plot_id'"),
        ("", "is empty"),
        (b"PK\x03\x04 cut short", "not a readable"),
        (workbook(A=[["plot_id", "dn"], [1, "=2*9"]]), "'=2\\*9' is not a number"),
        (workbook(A=[["plot_id", "dn"]], B=[["plot_id", "dn"]]), "several worksheets"),
    ],
    ids=range(14),
)
def test_what_is_doubtful_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_the_size_limit(tmp_path):
    with (path := tmp_path / "big.csv").open("wb") as file:
        file.truncate(sheet_cells.MAX_MEGABYTES * 10**6 + 1)
    with pytest.raises(InputError, match="up to 50 MB"):
        read_sheet(path, COLUMNS)
