"""MRC, the format of cryo-electron microscopy. mrcfile reads and makes the header."""

import base64
import json
import math
import warnings
from pathlib import Path
from types import ModuleType

import numpy as np

from ..core import MICRONS, Cube, Json, Origin, plain, transposed
from .encoding import Encoding
from .format import Format, import_extra, refusing_damage
from .metadata import calibrated, steps_of, without
from .raw import raw_array, write_raw
from .record import record_beside, record_file, record_of, with_record
from .zipped import is_zipped

_HEADER_BYTES = 1024
_TYPES = ("int8", "int16", "uint16", "float16", "float32", "complex64")
_STARTS = {"X": "nxstart", "Y": "nystart", "Z": "nzstart"}
_CARRIED = ("mapc", "mapr", "maps", "ispg", "cellb", *_STARTS.values())
# Derived: the space groups of a stack of images, of one volume and of a stack of volumes.
_IMAGES, _VOLUME, _VOLUMES = 0, 1, 401
_MOST_LABELS = 10


def _mrcfile(part: str = "") -> ModuleType:
    return import_extra("mrcfile" + part, FORMAT.extra, FORMAT.title)


def read(path: Path) -> Cube:
    # Many programs leave out the stamps that the standard asks for.
    with refusing_damage(path, "MRC file"), warnings.catch_warnings(action="ignore"):
        with _mrcfile().open(path, header_only=True, permissive=True) as file:
            header, extended = file.header, file.extended_header
        shape = _mrcfile(".utils").data_shape_from_header(header)
        dtype = _mrcfile(".utils").data_dtype_from_header(header)
    if min(shape) < 1:
        raise ValueError(f"{path} holds no image: its shape is {shape}.")
    is_volume = header.ispg != _IMAGES or header.mz == header.nz
    sections = "N" if path.suffix.lower() == ".mrcs" else "Z" if is_volume else "T"
    record = record_beside(path, shape)
    axes = record["stored_axes"] if record else f"N{sections}YX"[-len(shape) :]
    offset = _HEADER_BYTES + int(header.nsymbt)
    data = raw_array(path, offset, shape, dtype, axes, 0 if is_zipped(path) else None)

    fields = {key: header[key].tolist() for key in _CARRIED}
    fields |= {"origin": header.origin.tolist(), "exttyp": header.exttyp.item().decode("latin-1")}
    fields["labels"] = [label.decode("latin-1") for label in header.label[: max(header.nlabl, 0)]]
    binary = {"extended": extended, "extra1": header.extra1, "extra2": header.extra2}
    fields |= {
        key: base64.b64encode(part.tobytes()).decode() for key, part in binary.items() if part is not None
    }
    samples = int(header.mx), int(header.my), int(header.mz)
    cell = [
        length / count if count else 0 for length, count in zip(header.cella.tolist(), samples, strict=True)
    ]
    steps = {letter: (cell[axis], "Å") for letter, axis in zip("XYZ", _cell_axes(fields), strict=True)}
    return with_record(calibrated(Cube(data, axes, metadata={"mrc": plain(fields)}), steps), record)


def _cell_axes(fields: Json) -> list[int]:
    """Which of the cell's axes the columns, rows and sections run along."""
    order = [fields.get(key, 0) - 1 for key in ("mapc", "mapr", "maps")]
    return order if sorted(order) == [0, 1, 2] else [0, 1, 2]


def recut(metadata: Json, origin: Origin) -> Json:
    if "mrc" not in metadata:
        return metadata
    fields = dict(metadata["mrc"])
    # A map is placed by its origin, or by its first indices if it has none.
    fields["moves"] = [origin.along(letter).centres[0] / origin.along(letter).step for letter in _STARTS]
    for letter, key in _STARTS.items():
        fields[key] = round(fields[key] / origin.along(letter).step)
    if not all(span.is_whole for span in origin.spans if span.letter not in "YX"):
        fields = without(fields, "extended", "exttyp")  # It holds one entry a section.
    return metadata | {"mrc": fields}


def check(path: Path, cube: Cube) -> None:
    _mrcfile()
    if path.suffix.lower() == ".gz":
        raise ValueError(f"MRC is not written zipped. Leave .gz out of {path.name}.")
    if len(cube.axes) > 4 or (len(cube.axes) == 4 and "Z" not in cube.axes):
        raise ValueError(
            f"MRC holds a stack of images or of volumes, not {cube.axes}. Write .ome.tif or .zarr."
        )


def storable(dtype: np.dtype) -> np.dtype:
    if (name := {"bool": "int8", "uint8": "uint16"}.get(dtype.name, dtype.name)) not in _TYPES:
        raise ValueError(f"MRC can't hold {dtype.name}. Ask for the type float32, or write .ome.tif.")
    return np.dtype(name)


def write(path: Path, cube: Cube, encoding: Encoding) -> None:
    stored = transposed(cube, "".join(sorted(cube.axes, key="NTCZYX".index)))
    fields, summaries = cube.metadata.get("mrc", {}), []
    extended = base64.b64decode(fields.get("extended", ""))

    def summarised(values: np.ndarray) -> np.ndarray:
        block = encoding(values)
        if (finite := block.real[np.isfinite(block)].astype(float)).size:
            summaries.append((finite.size, finite.min(), finite.max(), finite.mean(), finite.var()))
        return block

    with path.open("wb") as file:
        write_raw(file, _HEADER_BYTES + len(extended), stored.data, summarised)
        header = _header(stored, encoding.dtype, fields)
        header["nsymbt"] = len(extended)
        if summaries and encoding.dtype.kind != "c":
            counts, lowest, highest, means, variances = np.transpose(summaries)
            mean = np.average(means, weights=counts)
            spread = math.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))
            header["dmin"], header["dmax"], header["dmean"], header["rms"] = (
                lowest.min(),
                highest.max(),
                mean,
                spread,
            )
        file.seek(0)
        file.write(header.tobytes() + extended)
    record_file(path).write_text(
        json.dumps(record_of(cube, stored.axes, stored.layout.shape, "mrc")), encoding="utf-8"
    )


def _header(stored: Cube, dtype: np.dtype, fields: Json) -> np.ndarray:
    header, layout = np.zeros((), _mrcfile(".dtypes").HEADER_DTYPE.newbyteorder("<")), stored.layout
    group = _IMAGES if "Z" not in stored.axes else _VOLUMES if len(stored.axes) == 4 else _VOLUME
    usual = {"mapc": 1, "mapr": 2, "maps": 3, "ispg": group, "cellb": (90, 90, 90), "origin": (0, 0, 0)}
    sizes = {"nx": layout.shape[-1], "ny": layout.shape[-2], "nz": math.prod(layout.shape[:-2])}
    # Statistics that contradict each other count as unknown.
    stamps = {
        "map": b"MAP ",
        "machst": [0x44, 0x44, 0, 0],
        "nversion": 20141,
        "dmax": -1,
        "dmean": -2,
        "rms": -1,
    }
    values: Json = (
        usual | {key: fields[key] for key in (*_CARRIED, "origin") if key in fields} | sizes | stamps
    )
    values["mode"] = _mrcfile(".utils").mode_from_dtype(dtype)
    values["exttyp"] = fields.get("exttyp", "").encode("latin-1")
    values |= {key: np.void(base64.b64decode(fields[key])) for key in ("extra1", "extra2") if key in fields}

    cell, samples, place = np.zeros(3), np.ones(3, int), np.array(values["origin"], float)
    for letter, axis, move in zip(_STARTS, _cell_axes(values), fields.get("moves", (0, 0, 0)), strict=True):
        step, unit = steps_of(stored).get(letter if letter in stored.axes else "X", (None, None))
        voxel = step * MICRONS[unit] / MICRONS["Å"] if step and unit in MICRONS else 0
        samples[axis] = layout.size(letter)
        cell[axis] = voxel * samples[axis]
        place[axis] += move * voxel * any(values["origin"])
        values[_STARTS[letter]] = values.get(_STARTS[letter], 0) + round(move)
    values |= dict(zip(("mx", "my", "mz"), samples, strict=True)) | {"cella": cell, "origin": place}

    task = stored.metadata.get("wlrtr", {}).get("task", "")
    labels = [*filter(str.strip, fields.get("labels", ())), f"napari-wlrtr {task}"][:_MOST_LABELS]
    header["label"][: len(labels)], header["nlabl"] = (
        [label.encode("latin-1") for label in labels],
        len(labels),
    )
    for key, value in values.items():
        header[key] = tuple(value) if header.dtype[key].names else value
    return header


FORMAT = Format(
    "mrc", "MRC", (".mrc", ".map", ".rec", ".mrcs", ".st", ".ali", ".map.gz", ".mrc.gz"), read, write,
    extra="microscopy", keeps_ending=True, files_of=lambda path: [path, record_file(path)],
    check=check, storable=storable, recut=recut,
    axes="`ZYX`, or `TYX` for a stack", keeps="Voxel size, origin, labels, the extended header",
)  # fmt: skip
