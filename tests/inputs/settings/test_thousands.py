"""`1.200`, which is 1200 in Spain. A value is unclear where its setting could take 1200."""

import pytest

from rodal.cli.run import snakemake_arguments
from rodal.errors import InputError
from rodal.inputs.settings.configuration import CONFIG_HEADER, dump_flight, load_flight

BASELINE = "accounts: {baseline_co2_t: {R1: %s}}"


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, overrides=None):
        (tmp_path / "flight.yaml").write_text(f"{text}\nclouds: a.laz\n", encoding="utf-8")
        return load_flight(tmp_path / "flight.yaml", overrides)

    return write_and_load


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (BASELINE % "1.200", "Write 1200 or 1.2."),
        (BASELINE % "1.125", "Write 1125 or 1.1250."),
        (BASELINE % "'12.000'", "Write 12000 or 12."),
        (f"{CONFIG_HEADER}\n{BASELINE % '1.200'}", "Write 1200 or 1.2."),  # edited since
        ("accounts: {baseline_co2_t_ha: {R1: 1.200}}", "Write 1200"),
        ("plantation: {stands: {R1: {planted_stems_ha: 1.100}}}", "Write 1100"),
        ("beech: {drought_mm: -1.000}", "Write -1000"),
        ("plan: {seed: 1.000}", "Write 1000"),
        ("rotation: {thinnings: [{age_years: 30, stems_ha: 5.500}]}", "Write 5500"),
        (BASELINE % "1,200", "write 1.2 or 1200"),
    ],
)
def test_unclear_numbers_are_refused(load, refusal, text, remedy):
    assert remedy in refusal(load, text)


def test_clear_numbers_and_texts_are_read(load):
    for typed, value in {"1200": 1200, "1.2": 1.2, "1.1250": 1.125, "0.125": 0.125}.items():
        assert load(BASELINE % typed).accounts.baseline_co2_t == {"R1": value}
    flight = load(
        "title: 1.200\ntrees: {min_height_m: 1.300}\naccounts: {baseline_co2_t_ha: {1.200: 85.125}}"
    )
    assert (flight.title, flight.trees.min_height_m) == ("1.200", 1.3)
    assert flight.accounts.baseline_co2_t_ha == {"1.200": 85.125}


def test_what_rodal_or_python_gave_opens_unchanged(load, tmp_path):
    flight = load(f"{CONFIG_HEADER}\n{BASELINE % '1.125'}")  # as release 0.1.0 wrote it
    assert flight.accounts.baseline_co2_t == {"R1": 1.125}
    assert load("", {"accounts": {"baseline_co2_t": {"R1": 1.125}}}) == flight
    (tmp_path / "again.yaml").write_text(dump_flight(flight, tmp_path), encoding="utf-8")
    assert load_flight(tmp_path / "again.yaml") == flight


@pytest.mark.parametrize("typed", ["1.200", "1.125"])
def test_an_override_is_held_to_the_same_rule(load, tmp_path, typed):
    load("")
    options = ["--config", f"accounts={{baseline_co2_t: {{R1: {typed}}}}}"]
    with pytest.raises(InputError, match=r"--config: .*could mark thousands"):
        snakemake_arguments(tmp_path / "flight.yaml", options)
