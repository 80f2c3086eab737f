"""`rodal run` hands every --config to Snakemake, however it is spelt."""

from urllib.parse import unquote

import pytest
import snakemake.cli
from typer.testing import CliRunner

from rodal.cli import build_app
from rodal.errors import InputError
from rodal.workflow.run import FLIGHT_KEY


@pytest.fixture
def flight(tmp_path):
    path = tmp_path / "flight.yaml"
    path.write_text("clouds: a.laz\n", encoding="utf-8")
    return path


@pytest.fixture
def understood(flight, monkeypatch):
    """The options as Snakemake has parsed them when it is about to start the workflow."""

    def run(*options):
        seen = []
        monkeypatch.setattr(snakemake.cli, "args_to_api", lambda args, _: seen.append(args) or True)
        monkeypatch.setattr("gc.set_threshold", lambda _: None)
        words = ["run", str(flight), *options]
        ended = CliRunner().invoke(build_app("run"), words, catch_exceptions=False)
        return seen[0] if seen else ended

    return run


@pytest.mark.parametrize(
    "options",
    [
        "--config language=es title=A",
        "--config=language=es --config=title=A",
        "-Clanguage=es -Ctitle=A",
        "-C language=es --cores 1 --config title=A",
        "-nC language=es -nCtitle=A",
        "--config language=en title=A --config language=es",
    ],
)
def test_every_spelling_counts(understood, flight, options):
    config = snakemake.cli.parse_config(understood(*options.split()).config)
    assert unquote(config.pop(FLIGHT_KEY)) == str(flight)
    assert config == {"language": "es", "title": "A"}


def test_an_abbreviation_is_refused_for_it_could_mean_configfile(understood):
    ended = understood("--conf", "language=es")
    assert ended.exit_code == 2 and "ambiguous option" in ended.output


def test_another_output_leaves_the_configured_one_alone(understood, flight):
    parsed = understood("--config=output=other")
    assert str(parsed.directory) == str(flight.parent / "other" / ".rodal")
    assert not (flight.parent / "results").exists()


def test_an_override_can_mend_the_file(understood, flight):
    flight.write_text("clouds: a.laz\nlanguage: fr\n", encoding="utf-8")
    assert "language=es" in understood("-Clanguage=es").config


@pytest.mark.parametrize("entry", ["language", "trees.min_height_m=3"])
def test_a_malformed_override_is_explained(understood, entry):
    with pytest.raises(InputError, match=r"trees=\{min_height_m: 3\}"):
        understood("--config", entry)
