import laspy
import numpy as np
import pyproj
import pytest
from laspy.vlrs.known import GeoKeyDirectoryVlr, GeoKeyEntryStruct

from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.inputs.clouds.inspection import inspect_clouds
from rodal.inputs.clouds.points import read_points
from rodal.lidar.points import Points


@pytest.fixture(scope="session")
def scatter():
    """Random points, in whole centimetres, on a hectare near Cáceres in EPSG:25829."""

    def make(n=300, seed=0):
        steps = np.random.default_rng(seed).integers(0, [10_000, 10_000, 3000], (n, 3))
        return steps / 100 + [720_000, 4_370_000, 400]

    return make


@pytest.fixture(scope="session")
def write_cloud(scatter):
    """Write a LAS or LAZ file; `keys` are raw GeoTIFF keys, and other names are point fields."""

    def write(
        path, xyz=None, crs="EPSG:25829", scale=0.01, offset=None, form=6, keys=None, **fields
    ):
        xyz = scatter() if xyz is None else np.asarray(xyz, float)
        header = laspy.LasHeader(version="1.4" if form > 5 else "1.3", point_format=form)
        header.scales = np.broadcast_to(scale, 3).astype(float)
        header.offsets = np.floor(xyz[:1].sum(axis=0)) if offset is None else np.array(offset)
        header.system_identifier = fields.pop("system", "OTHER")
        header.generating_software = fields.pop("software", "tests")
        if keys:
            directory = GeoKeyDirectoryVlr()
            directory.geo_keys = [GeoKeyEntryStruct(key, 0, 1, v) for key, v in keys.items()]
            directory.geo_keys_header.number_of_keys = len(keys)
            header.vlrs.append(directory)
        elif crs:
            header.add_crs(pyproj.CRS(crs))
        cloud = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(xyz), header=header))
        if len(xyz):
            cloud.x, cloud.y, cloud.z = xyz.T
        for name, values in fields.items():
            cloud[name] = values
        path.parent.mkdir(parents=True, exist_ok=True)
        cloud.write(path, laz_backend=laspy.LazBackend.Lazrs)
        return path

    return write


@pytest.fixture(scope="session")
def inspect():
    return lambda *paths, **settings: inspect_clouds(Flight(clouds=paths, **settings))


@pytest.fixture(scope="session")
def all_points():
    """A range of a CloudFile as one Points."""

    def read(file, *limits):
        return Points(*map(np.concatenate, zip(*read_points(file, *limits), strict=True)))

    return read


@pytest.fixture(scope="session")
def refusal():
    """The message of the InputError that a call must raise."""

    def message(function, *arguments, **options):
        with pytest.raises(InputError) as caught:
            function(*arguments, **options)
        return str(caught.value)

    return message
