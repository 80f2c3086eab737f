"""The little of BigTIFF and GeoTIFF that a tiled float raster needs."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.transform import Affine

Tags = dict[int, NDArray[Any] | bytes]

GDAL_METADATA = 42112
_GEOTIFF_TAGS = (33550, 33922, 34735, 34736, 34737)
_TYPES = {2: "S1", 3: "<u2", 4: "<u4", 12: "<f8", 16: "<u8"}
_CODES = {np.dtype(name): code for code, name in _TYPES.items()}


def georeference(crs_wkt: str, west_m: float, north_m: float, cell_m: float) -> Tags:
    """The tags that GDAL itself writes for this grid, read back from a file of one cell."""
    transform = Affine(cell_m, 0, west_m, 0, -cell_m, north_m)
    profile = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "endianness": "little"}
    with MemoryFile() as memory:
        memory.open("GTiff", crs=crs_wkt, transform=transform, bigtiff="yes", **profile).close()
        data = memory.read()
    (start,) = struct.unpack_from("<Q", data, 8)
    tags: Tags = {}
    for n in range(struct.unpack_from("<Q", data, start)[0]):
        entry = start + 8 + 20 * n
        tag, code, count, offset = struct.unpack_from("<HHQQ", data, entry)
        if tag in _GEOTIFF_TAGS:
            kind = np.dtype(_TYPES[code])
            at = offset if count * kind.itemsize > 8 else entry + 12
            tags[tag] = np.frombuffer(data, kind, count, at)
    return tags


def float_image(
    shape: tuple[int, int],
    block: int,
    nodata: float,
    offsets: NDArray[np.uint64],
    sizes: NDArray[np.uint32],
    overview: bool,
) -> Tags:
    # 32 bits, deflate, black is zero, one sample, contiguous, float predictor, tiles, IEEE floats
    shorts = {258: 32, 259: 8, 262: 1, 277: 1, 284: 1, 317: 3, 322: block, 323: block, 339: 3}
    longs = {254: int(overview), 256: shape[1], 257: shape[0]}
    return {
        **{tag: np.array([value], "<u2") for tag, value in shorts.items()},
        **{tag: np.array([value], "<u4") for tag, value in longs.items()},
        324: offsets,
        325: sizes,
        42113: f"{nodata:g}\0".encode(),
    }


def header(ghost: bytes, images: list[Tags]) -> bytes:
    """Everything before the pixels: the directories, and then the values too long for them."""
    ghost += b"\0" * (len(ghost) % 2)
    starts = np.cumsum([16 + len(ghost), *(16 + 20 * len(tags) for tags in images)]).tolist()
    directories, long_values = bytearray(), bytearray()
    for number, tags in enumerate(images):
        directories += struct.pack("<Q", len(tags))
        for tag, value in sorted(tags.items()):
            values = np.frombuffer(value, "S1") if isinstance(value, bytes) else value
            data = values.tobytes()
            if len(data) > 8:
                place = struct.pack("<Q", starts[-1] + len(long_values))
                long_values += data + b"\0" * (len(data) % 2)
                data = place
            directories += struct.pack("<HHQ8s", tag, _CODES[values.dtype], values.size, data)
        directories += struct.pack("<Q", starts[number + 1] if images[number + 1 :] else 0)
    return b"II" + struct.pack("<HHHQ", 43, 8, 0, starts[0]) + ghost + directories + long_values


def predicted(block: NDArray[np.float32]) -> bytes:
    """TIFF's floating-point predictor: each row's bytes by significance, then their differences."""
    rows = block.astype("<f4", copy=False).view(np.uint8).reshape(len(block), -1, 4)
    planes = np.concatenate([rows[:, :, byte] for byte in (3, 2, 1, 0)], axis=1)
    differences = planes.copy()
    differences[:, 1:] -= planes[:, :-1]
    return differences.tobytes()
