"""ENVI: a text header beside a file of raw values."""

from ..format import Format
from . import files, header, keys, reading, writing

FORMAT = Format(
    "envi", "ENVI", (".hdr", *files.DATA_SUFFIXES), reading.read, writing.write,
    claims=lambda path: path.is_file() and files.header_of(path) is not None,
    files_of=files.files_of, sidecars=files.sidecars, check=writing.check,
    storable=writing.storable, has_nodata=True, recut=keys.recut,
    suits_napari=lambda path: (found := files.header_of(path)) is not None and header.is_header(found),
    axes="`CYX`", keeps="Wavelengths, bad bands, no-data, map, control points, RPCs, other header keys",
)  # fmt: skip
