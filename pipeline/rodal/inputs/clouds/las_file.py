"""Open a LAS or LAZ file, prove that it is whole, and decode any range of its records."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import laspy
import lazrs
import numpy as np
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.errors import InputError, problem
from rodal.inputs.clouds.archives import open_cloud

_Select = laspy.DecompressionSelection
ESSENTIALS = _Select.XY_RETURNS_CHANNEL | _Select.Z | _Select.CLASSIFICATION | _Select.FLAGS
EVERYTHING = _Select.all()
_POINTWISE, _LAYERED = 1, 3  # LASzip's compressors: the first, with no chunks, and that of LAS 1.4
_VLR_BYTES, _EVLR_BYTES = 54, 60
_LEGACY_COUNT_AT, _COUNT_AT = 107, 247
_SAME_FLIGHT = (500_000, 500_000, 30_000)  # x, y and z: no two points lie farther apart, in feet
_PLAIN_CHUNK_POINTS = 50_000
# COPC 1.0, "hierarchy VLR": a node's level and place in the octree, and where its chunk is.
_NODE = np.dtype([("level", "<i4"), ("xyz", "<i4", 3), ("at", "<i8"), ("sizes", "<i4", 2)])


class Chunks(NamedTuple):
    """The runs of records that can each be decoded alone."""

    edges: NDArray[np.int64]  # the first record of each, and the end of the last
    positions: NDArray[np.int64]  # in bytes


@contextmanager
def _opened(path: Path) -> Iterator[tuple[BinaryIO, int]]:
    """The open file and its size. Whatever the decoders raise becomes a problem that names it."""
    try:
        with open_cloud(path) as opened:
            yield opened
    except (InputError, MemoryError):
        raise
    except EOFError:
        raise InputError(problem("cloud_ends_early", path)) from None
    except BaseException as error:
        # A Rust panic is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        if isinstance(error, OSError) and error.strerror:
            raise InputError(problem("cloud_unreadable", path, reason=error.strerror)) from None
        raise InputError(problem("cloud_damaged", path, reason=str(error)[:200])) from None


def read_header(path: Path) -> laspy.LasHeader:
    """The header, once the file is known to hold as many points as it states."""
    with _opened(path) as (file, size):
        _check_layout(path, file, size)
        header = _parse_header(file, read_evlrs=True)
        numbers = np.abs([*header.scales, *header.offsets])
        if not (numbers < 1e10).all() or not (numbers[:3] > 1e-15).all():
            raise InputError(problem("cloud_scale_impossible", path))
        if header.are_points_compressed:
            fewest, most = _compressed_count(path, file, header, size)
        else:
            ends = [size, header.start_of_waveform_data_packet_record]
            ends += [header.start_of_first_evlr] * bool(header.number_of_evlrs)
            start = header.offset_to_point_data
            room = min(end for end in ends if end >= start) - start
            fewest = most = room // header.point_format.size
            if header.point_count < most and _rest_is_padding(file, header, most):
                fewest = header.point_count
    if header.point_count > most:
        raise InputError(
            problem("cloud_points_missing", path, stated=header.point_count, held=most)
        )
    if header.point_count < fewest:
        raise InputError(
            problem("cloud_points_unstated", path, stated=header.point_count, held=fewest)
        )
    return header


def stated_count(start: bytes) -> int:
    """From a file's first 255 bytes. Some writers of LAS 1.4 fill in only the older field."""
    (legacy_count,) = struct.unpack_from("<I", start, _LEGACY_COUNT_AT)
    (count,) = struct.unpack_from("<Q", start, _COUNT_AT) if start[25] >= 4 else (0,)
    return int(count or legacy_count)


def _parse_header(file: BinaryIO, read_evlrs: bool) -> laspy.LasHeader:
    file.seek(0)
    count = stated_count(file.read(255).ljust(255, b"\0"))
    file.seek(0)
    header = laspy.LasHeader.read_from(file, read_evlrs=read_evlrs)
    header.point_count = count
    return header


def _rest_is_padding(file: BinaryIO, header: laspy.LasHeader, n_records: int) -> bool:
    """Whether no record after the stated ones could be a point of the same flight as the first."""

    def records(start: int, stop: int) -> Iterator[NDArray[np.uint8]]:
        file.seek(header.offset_to_point_data)
        for buffer in _plain(file, header, start, stop, 100_000):
            yield np.frombuffer(buffer, np.uint8).reshape(-1, header.point_format.size)

    def places(rows: NDArray[np.uint8]) -> Floats:
        return np.asarray(rows[:, :12].copy().view("<i4") * header.scales)

    first = places(next(records(0, 1)))
    for rows in records(header.point_count, n_records):
        is_filler = (rows == rows[:, :1]).all(axis=1)
        is_near = (np.abs(places(rows) - first) < _SAME_FLIGHT).all(axis=1)
        if (is_near & ~is_filler).any():
            return False
    return True


def _check_layout(path: Path, file: BinaryIO, size: int) -> None:
    """Test the lengths that laspy would trust (LAS 1.4 R15, tables 3, 6 and 24)."""
    start = file.read(375)
    if not start.startswith(b"LASF"):
        raise InputError(problem("cloud_not_las" if start else "cloud_file_empty", path))
    start = start.ljust(375, b"\0")
    points_at, n_vlrs = struct.unpack_from("<II", start, 96)
    if n_vlrs * _VLR_BYTES > points_at:
        raise InputError(problem("cloud_header_damaged", path))
    end, n_evlrs = struct.unpack_from("<QI", start, 235) if start[25] >= 4 else (0, 0)
    for _ in range(n_evlrs):
        end += _EVLR_BYTES
        if end > size:
            break
        file.seek(end - _EVLR_BYTES + 20)
        end += int.from_bytes(file.read(8), "little")
    if size < max(227, points_at, end if n_evlrs else 0):
        raise InputError(problem("cloud_cut_short", path, size=size))


def _laszip_record(header: laspy.LasHeader) -> bytes:
    return bytes(header.vlrs[header.vlrs.index("LasZipVlr")].record_data)


def _compressed_count(
    path: Path, file: BinaryIO, header: laspy.LasHeader, size: int
) -> tuple[int, int]:
    """The fewest and the most points that the table of chunks, at the file's end, allows."""
    record, start = _laszip_record(header), header.offset_to_point_data
    if record[0] == _POINTWISE:
        raise InputError(problem("cloud_old_compression", path))
    if header.point_count == 0 and size <= start + 16:
        return 0, 0
    file.seek(start)
    table_at = int.from_bytes(file.read(8), "little", signed=True)
    if table_at == -1:  # written to a stream: the position is then the last eight bytes
        file.seek(size - 8)
        table_at = int.from_bytes(file.read(8), "little", signed=True)
    if not start < table_at <= size - 8:
        raise InputError(problem("cloud_cut_short", path, size=size))
    file.seek(table_at)
    version, n_chunks = struct.unpack("<II", file.read(8))
    vlr = lazrs.LazVlr(record)
    if version != 0 or n_chunks > size // 8 or vlr.item_size() != header.point_format.size:
        raise InputError(problem("cloud_chunks_damaged", path))
    file.seek(start)
    chunks = lazrs.read_chunk_table(file, vlr)
    if sum(n_bytes for _, n_bytes in chunks) > size:
        raise InputError(problem("cloud_chunks_damaged", path))
    while chunks and chunks[-1][1] < vlr.item_size():  # lazrs may close with an empty chunk
        chunks.pop()
    counts = [n_points for n_points, _ in chunks]
    if vlr.uses_variable_size_chunks() or not chunks:
        return sum(counts), sum(counts)
    if record[0] != _LAYERED:
        return sum(counts[:-1]) + 1, sum(counts)
    # These chunks state their own count, after their first point.
    file.seek(start + 8 + sum(n_bytes for _, n_bytes in chunks[:-1]) + vlr.item_size())
    count = sum(counts[:-1]) + int.from_bytes(file.read(4), "little")
    return count, count


def decode(
    path: Path, start: int, stop: int, chunk_points: int, fields: int = ESSENTIALS
) -> Iterator[laspy.ScaleAwarePointRecord]:
    """Records start to stop, on one thread. Fields that are not asked for hold nonsense."""
    with _opened(path) as (file, _):
        header = _parse_header(file, read_evlrs=False)
        stop = min(stop, header.point_count)
        if start >= stop:
            return
        file.seek(header.offset_to_point_data)
        if not header.are_points_compressed:
            buffers = _plain(file, header, start, stop, chunk_points)
        elif lazrs.LazVlr(_laszip_record(header)).uses_variable_size_chunks():
            buffers = _uneven_chunks(file, header, start, stop, chunk_points, fields)
        else:
            buffers = _even_chunks(file, header, start, stop, chunk_points, fields)
        for buffer in buffers:
            records = np.frombuffer(buffer, header.point_format.dtype())
            yield laspy.ScaleAwarePointRecord(
                records, header.point_format, header.scales, header.offsets
            )


def read_chunks(path: Path) -> Chunks:
    """An uncompressed file is cut as a compressed one usually is."""
    with _opened(path) as (file, _):
        header = _parse_header(file, read_evlrs=False)
        start, count = header.offset_to_point_data, header.point_count
        if not header.are_points_compressed:
            firsts = np.arange(0, count, _PLAIN_CHUNK_POINTS, dtype=np.int64)
            return Chunks(np.append(firsts, count), start + firsts * header.point_format.size)
        file.seek(start)
        table = np.array(lazrs.read_chunk_table(file, lazrs.LazVlr(_laszip_record(header))))
    firsts, positions = (np.cumsum(table, axis=0) - table).T
    held = (table[:, 0] > 0) & (firsts < count)
    return Chunks(np.append(firsts[held], count), start + 8 + positions[held])


def first_records(path: Path, positions: NDArray[np.int64] | None) -> laspy.ScaleAwarePointRecord:
    """Of the chunks at these positions, or else of the file. LAZ leaves them uncompressed."""
    with _opened(path) as (file, _):
        header = _parse_header(file, read_evlrs=False)
        first = header.offset_to_point_data + (8 if header.are_points_compressed else 0)
        buffer = bytearray()
        for position in [first] if positions is None else positions.tolist():
            file.seek(position)
            buffer += file.read(header.point_format.size)
        records = np.frombuffer(buffer, header.point_format.dtype())
    return laspy.ScaleAwarePointRecord(records, header.point_format, header.scales, header.offsets)


def chunk_squares(path: Path, chunks: Chunks) -> Floats | None:
    """West, south, east and north of each chunk of a COPC file; None for any other."""
    with _opened(path) as (file, _):
        header = _parse_header(file, read_evlrs=False)
        file.seek(375)  # COPC 1.0: its "info VLR" comes first
        record = file.read(_VLR_BYTES + 56)
        if record[2:7] != b"copc\0" or not header.are_points_compressed:
            return None
        x, y, _, half, _, *root = struct.unpack_from("<5d2Q", record, _VLR_BYTES)
        pages, nodes, seen = [tuple(root)], {}, set()
        while pages:
            at, size = pages.pop()
            if at in seen:
                return None
            seen.add(at)
            file.seek(at)
            page = file.read(min(size, 2**26))
            for node in np.frombuffer(page, _NODE, len(page) // _NODE.itemsize):
                if node["sizes"][1] == -1:
                    pages.append((int(node["at"]), int(node["sizes"][0])))
                elif node["sizes"][1] > 0:
                    nodes[int(node["at"])] = node
    if not all(position in nodes for position in chunks.positions.tolist()):
        return None  # a program rewrote the points, and kept the old description
    ordered = np.array([nodes[position] for position in chunks.positions.tolist()], _NODE)
    side = 2 * half / 2.0 ** ordered["level"][:, None]
    corner = np.array([x, y]) - half + ordered["xyz"][:, :2] * side
    return np.hstack([corner, corner + side])


def _plain(
    file: BinaryIO, header: laspy.LasHeader, start: int, stop: int, step: int
) -> Iterator[bytearray]:
    file.seek(start * header.point_format.size, 1)
    for first in range(start, stop, step):
        buffer = bytearray(min(step, stop - first) * header.point_format.size)
        if file.readinto(buffer) < len(buffer):  # type: ignore[attr-defined]
            raise EOFError
        yield buffer


def _even_chunks(
    file: BinaryIO, header: laspy.LasHeader, start: int, stop: int, step: int, fields: int
) -> Iterator[bytearray]:
    decoder = lazrs.LasZipDecompressor(file, _laszip_record(header), _Select(fields).to_lazrs())
    if start:
        decoder.seek(start)
    for first in range(start, stop, step):
        buffer = bytearray(min(step, stop - first) * header.point_format.size)
        decoder.decompress_many(buffer)
        yield buffer


def _uneven_chunks(
    file: BinaryIO, header: laspy.LasHeader, start: int, stop: int, step: int, fields: int
) -> Iterator[bytearray]:
    """COPC's chunks differ in size, and lazrs's own seek lands on the wrong point in those."""
    record, size = _laszip_record(header), header.point_format.size
    selection = _Select(fields).to_lazrs()
    table = lazrs.read_chunk_table(file, lazrs.LazVlr(record))
    position, first, pending = header.offset_to_point_data + 8, 0, bytearray()
    for n_points, n_bytes in table:
        if n_points and first < stop and first + n_points > start:
            file.seek(position)
            chunk = bytearray(n_points * size)
            lazrs.decompress_points_with_chunk_table(
                file.read(n_bytes), record, chunk, [(n_points, n_bytes)], selection
            )
            pending += memoryview(chunk)[max(start - first, 0) * size : (stop - first) * size]
            while len(pending) >= step * size:
                yield pending[: step * size]
                del pending[: step * size]
        position, first = position + n_bytes, first + n_points
    if pending:
        yield pending
