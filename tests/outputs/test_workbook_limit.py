"""A sheet of Excel has 1,048,576 rows, of which the headings take one."""

from dataclasses import replace

import numpy as np
import openpyxl

from rodal.inputs.settings.configuration import load_flight
from rodal.outputs.workbook import write_workbook
from rodal.work.delivered import load_delivery


def test_a_table_too_long_for_excel_is_left_out_and_named(results, tmp_path):
    delivery = load_delivery(load_flight(results.parent / "flight.yaml"))
    table = delivery.results["diameter_classes"][["n_trees"]].iloc[np.zeros(1_048_576, int)]
    delivery = replace(delivery, results=delivery.results.adding(diameter_classes=table))
    write_workbook(tmp_path / "inventory.xlsx", delivery)
    book = openpyxl.load_workbook(tmp_path / "inventory.xlsx", read_only=True)
    name = delivery.glossary.table("diameter_classes").alias
    assert name not in book.sheetnames
    (row,) = (row for row in book.worksheets[0].values if row and row[0] == name)
    assert "1,048,576 rows are more than Excel holds" in row[1]
    book.close()
