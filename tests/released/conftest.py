import tarfile
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).parent / "0.1.0"


@pytest.fixture(scope="session")
def unpack(fixtures):
    """Put the released flight, with its inputs and results, in a folder."""

    def write(folder):
        with tarfile.open(fixtures / "flight.tar.xz") as archive:
            archive.extractall(folder, filter="data")
        return folder

    return write


@pytest.fixture
def folder(unpack, tmp_path):
    return unpack(tmp_path / "Montaña 100% #1")


@pytest.fixture
def results(folder):
    return folder / "results"
