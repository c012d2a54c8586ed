"""Sorts the frames of a folder's files into series, and a series into a volume over time."""

import functools
import itertools
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core import Box, Cube, Json, warn
from ..format import chosen, first_bytes, refusing_damage, unique_names
from ..lazy import FileArray, from_planes, plane_chunks
from ..metadata import calibrated, source_type, steps_of
from ..nifti.bids import diffusion_texts
from ..nifti.reading import in_scanner_space
from .frames import Frame, frames_of, has_pixels, header_of

_MARK = slice(128, 132)
_ENDINGS = (".dcm", ".ima", ".dicom")
# Set by hand. Positions are stored as decimals, so those this close in mm are one.
_SAME_PLACE = 1e-2
_EVEN_WITHIN = 0.05
_FILES_ASKED = 32
_TO_RAS = np.diag([-1.0, -1, 1])


def _is_dicom(file: Path) -> bool:
    if not file.is_file() or file.name.startswith(".") or file.name == "DICOMDIR":
        return False
    return file.suffix.lower() in _ENDINGS or first_bytes(file, _MARK.stop)[_MARK] == b"DICM"


def claims(path: Path) -> bool:
    """Scanners often give their files no ending."""
    return any(map(_is_dicom, itertools.islice(_candidates(path), _FILES_ASKED) if path.is_dir() else [path]))


def _candidates(folder: Path) -> Iterator[Path]:
    """A scanner's export has its series in folders below its index."""
    is_export = (folder / "DICOMDIR").is_file()
    return (file for file in folder.glob("**/*" if is_export else "*") if file.is_file())


def _series_in(path: Path) -> dict[str, list[Frame]]:
    """A folder's series by their numbers. A file stands for its own series, in the files beside it."""
    files = sorted(filter(_is_dicom, _candidates(path) if path.is_dir() else path.parent.iterdir()))
    found: dict[object, list[Frame]] = {}
    numbers, wanted = {}, None
    for file in sorted(files, key=lambda file: file != path):
        with refusing_damage(file, "DICOM file"), warnings.catch_warnings(action="ignore"):
            header = header_of(file)
            identity = header.get("SeriesInstanceUID") or (file.parent if path.is_dir() else file)
            wanted = identity if file == path else wanted
            if wanted not in (None, identity):
                continue
            if "Rows" in header and not has_pixels(header):
                raise ValueError("its pixels are missing")
            for frame in frames_of(file, header) if has_pixels(header) else ():
                # A localiser's views share a series, and a magnitude may share one with its phase.
                view = (
                    frame.shape,
                    tuple(np.round(frame.orientation or (), 2) + 0),
                    str(header.get("ImageType")),
                )
                found.setdefault((identity, view), []).append(frame)
                numbers[identity, view] = str(header.get("SeriesNumber") or "")
    names = unique_names([f"series {number}" if number else None for number in numbers.values()])
    series = dict(zip(names, found.values(), strict=True))
    return {
        name: frames
        for name, frames in series.items()
        if path.is_dir() or any(f.file == path for f in frames)
    }


def variables(path: Path) -> list[str]:
    return list(_series_in(path))


def read(path: Path, variable: str | None = None) -> Cube:
    series = _series_in(path)
    variable = f"series {variable}" if f"series {variable}" in series else variable
    frames = series[chosen(path, {name: f"({len(own)} frames)" for name, own in series.items()}, variable)]
    grid, first = _sorted(path, frames), frames[0]
    scalings = {(frame.slope, frame.intercept) for frame in frames}
    dtype = np.dtype(first.dtype) if scalings == {(1, 0)} else np.promote_types(first.dtype, np.float32)
    kept = [letter for letter, n in zip("TZ", grid.shape, strict=True) if n > 1]
    stack = grid.reshape([n for n in grid.shape if n > 1])
    axes, shape = "".join(kept) + "YXC"[: len(first.shape)], (*stack.shape, *first.shape)
    array = FileArray(
        path, shape, dtype, functools.partial(from_planes, functools.partial(_part, stack), stack.ndim)
    )

    metadata: Json = {"source": list(dict.fromkeys(map(str, (path, *(frame.file for frame in frames)))))}
    metadata |= source_type(first.dtype, *scalings.pop()) if len(scalings) == 1 else {}
    metadata |= {"rgb": True} if "C" in axes else {}
    cube = Cube(array.lazy(plane_chunks(axes, shape, stack.ndim, dtype)), axes, metadata=metadata)
    rows, columns = (first.pixel or (None, None))[:2]
    acquisition = first.acquisition
    interval = acquisition.get("FrameTime") or acquisition.get("RepetitionTime")
    cube = calibrated(cube, {"Y": (rows, "mm"), "X": (columns, "mm"), "T": (interval, "s")})
    return _placed(path, cube, grid) if first.orientation and first.position and first.pixel else cube


def _part(stack: np.ndarray, index: tuple[int, ...], box: Box) -> np.ndarray:
    frame: Frame = stack[index]
    values = frame.values()[box]
    return values if (frame.slope, frame.intercept) == (1, 0) else values * frame.slope + frame.intercept


def _depths(frames: Sequence[Frame]) -> np.ndarray:
    if not all(frame.orientation and frame.position for frame in frames):
        return np.zeros(len(frames))
    orientation = np.reshape(frames[0].orientation or (), (2, 3))
    return np.array([frame.position for frame in frames]) @ np.cross(*orientation)


def _sorted(path: Path, frames: Sequence[Frame]) -> np.ndarray:
    """The frames by time and depth. File names and numbers don't tell the order of slices."""
    depths = _depths(frames)
    order = np.argsort(depths, kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(depths[order]) > _SAME_PLACE) + 1)
    if len(counts := sorted(set(map(len, places)))) > 1:
        raise ValueError(
            f"The series in {path} is incomplete: some slices occur {counts[0]} times, and others "
            f"{counts[-1]}. "
            "Copy all of its files, and each once."
        )
    return np.array(
        [sorted((frames[i] for i in place), key=lambda frame: frame.order) for place in places], object
    ).T


def _placed(path: Path, cube: Cube, grid: np.ndarray) -> Cube:
    first, positions = grid[0, 0], np.array([frame.position for frame in grid[0]])
    along_row, down_column = np.reshape(first.orientation, (2, 3))
    through = np.cross(along_row, down_column) * first.acquisition.get("SliceThickness", 1)
    if len(positions) > 1:
        through, gaps = (positions[-1] - positions[0]) / (len(positions) - 1), np.diff(_depths(list(grid[0])))
        if np.ptp(gaps) > _EVEN_WITHIN * gaps.mean():
            warn(
                f"The slices of {path.name} lie {gaps.min():.3g} to {gaps.max():.3g} mm apart. Is a file "
                "missing?"
            )
    columns = along_row * first.pixel[1], down_column * first.pixel[0], through, positions[0]
    affine = np.vstack([_TO_RAS @ np.column_stack(columns), [0, 0, 0, 1]])

    volumes: list[Frame] = list(grid[:, 0])
    echoes = [frame.acquisition.get("EchoTime") for frame in volumes]
    fields = first.acquisition | ({"EchoTime": echoes} if len(set(echoes)) > 1 else {})
    texts = {".json": json.dumps(fields, indent=1) + "\n"} if fields else {}
    if any(frame.b_value for frame in volumes):
        values = np.array([frame.b_value or 0 for frame in volumes])
        texts |= diffusion_texts(values, np.array([frame.gradient for frame in volumes]) @ _TO_RAS, affine)
    cube = calibrated(cube, {**steps_of(cube), "Z": (float(np.linalg.norm(through)), "mm")})
    own = ["XYZ".index(letter) for letter in cube.layout.spatial_axes]
    return replace(cube, affine=affine[:, [*own, 3]], metadata=cube.metadata | in_scanner_space(texts))
