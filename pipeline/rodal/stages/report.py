"""The client's report."""

from rodal.config.flight import Flight
from rodal.files.atomic import replacing
from rodal.outputs.report.page import report_page
from rodal.work.delivered import load_delivery


def run(flight: Flight) -> None:
    page = report_page(load_delivery(flight), flight.work / "rasters" / "chm.tif")
    with replacing(flight.work / "staged" / "report.html") as draft:
        draft.write_text(page, encoding="utf-8", newline="\n")
