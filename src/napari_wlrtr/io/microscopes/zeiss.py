"""Zeiss's CZI, through czifile. A file is a heap of tiles, each with its place along every axis."""

import contextlib
import functools
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...core import Box, Cube, Json
from ..format import chosen, import_extra, refusing_damage
from ..lazy import PLANE_CHUNK_BYTES, Fetch, FileArray, KeptOpen, from_planes, plane_chunks
from ..metadata import Channel, Steps, one_axis_of_bands
from ..tiff.ome import KINDS, MEDIA
from .shared import EXTRA, microscope_cube, positive, usual_step

if TYPE_CHECKING:
    from czifile import CziFile
    from czifile.czifile import DirectoryEntryDV

_LETTERS = {"Z": "Z", "T": "T", "C": "C"}
_SCENE = "S"
_IN_A_TILE = ("Y", "X", "0")
# Derived: CZI's codes for LZW and two kinds of Zstandard, which czifile doesn't decode.
_LZW, _ZSTD, _ZSTD_WITH_HEADER = 2, 5, 6
_MOSAIC_CHUNK_EDGE = 1024  # Set by hand, near the size of a camera's frame.
_IMAGE = "Metadata/Information/Image"


@dataclass(frozen=True)
class _Scene:
    """`tiles` has, for each plane, the number of each tile in the file with its top, left, height and "
    "width."""

    sizes: dict[str, int]
    plane: tuple[int, ...]
    tiles: dict[tuple[int, ...], list[tuple[int, ...]]]


def _open(path: Path) -> "CziFile":
    with warnings.catch_warnings(action="ignore"):
        return import_extra("czifile", EXTRA, "Zeiss's CZI").CziFile(path)


def _scenes(file: "CziFile") -> list[_Scene]:
    entries = list(enumerate(file.subblock_directory))
    # Smaller tiles are the levels of a pyramid.
    entries = [(i, entry) for i, entry in entries if entry.stored_shape == entry.shape] or entries
    entries.sort(key=lambda pair: pair[1].mosaic_index or 0)
    starts = {i: dict(zip(entry.axes, map(int, entry.start), strict=True)) for i, entry in entries}
    labels = [label for label in entries[0][1].axes if label not in (_SCENE, *_IN_A_TILE)]
    used = {label: sorted({start.get(label, 0) for start in starts.values()}) for label in labels}
    places = {
        label: {value: i for i, value in enumerate(values)}
        for label, values in used.items()
        if len(values) > 1
    }

    scenes = []
    for scene in sorted({start.get(_SCENE, 0) for start in starts.values()}):
        own = [(i, entry) for i, entry in entries if starts[i].get(_SCENE, 0) == scene]
        top, left = (min(starts[i][label] for i, _ in own) for label in "YX")
        tiles: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
        for i, entry in own:
            sizes = dict(zip(entry.axes, map(int, entry.shape), strict=True))
            if any(sizes.get(label, 1) > 1 for label in labels):
                raise ValueError("its tiles span several planes, which is not read; export it from ZEN")
            index = tuple(place[starts[i].get(label, 0)] for label, place in places.items())
            tiles.setdefault(index, []).append(
                (i, starts[i]["Y"] - top, starts[i]["X"] - left, sizes["Y"], sizes["X"])
            )
        boxes = np.array([tile[1:] for plane in tiles.values() for tile in plane])
        plane = (*(boxes[:, :2] + boxes[:, 2:]).max(axis=0).tolist(), *[sizes["0"]] * (sizes["0"] > 1))
        scenes.append(_Scene({label: len(place) for label, place in places.items()}, plane, tiles))
    return scenes


def _decoded(entry: "DirectoryEntryDV") -> np.ndarray:
    block = entry.data_segment()
    if entry.compression not in (_LZW, _ZSTD, _ZSTD_WITH_HEADER):
        if entry.compression:
            import_extra("imagecodecs", "codecs", "A compressed CZI")
        return block.data()
    codecs, raw = import_extra("imagecodecs", "codecs", "A compressed CZI"), block.data(raw=True)
    header = raw[: raw[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    decode = codecs.lzw_decode if entry.compression == _LZW else codecs.zstd_decode
    values = np.frombuffer(decode(raw[len(header) :]), np.uint8)
    if header[1:3] == b"\x01\x01":  # All low bytes come first, and then all high ones.
        values = values.reshape(2, -1).T.ravel()
    tile = values.view(np.dtype(entry.dtype).base).reshape(entry.stored_shape)
    return tile[..., [2, 1, 0, 3][: tile.shape[-1]]] if tile.shape[-1] > 1 else tile


@contextlib.contextmanager
def _opened(path: Path, scenes: list[_Scene], dtype: np.dtype) -> Iterator[Fetch]:
    with _open(path) as file:

        def part(index: tuple[int, ...], box: Box) -> np.ndarray:
            scene, (rows, columns) = scenes[index[0]], box[:2]
            plane = np.zeros((rows.stop - rows.start, columns.stop - columns.start, *scene.plane[2:]), dtype)
            for number, top, left, height, width in scene.tiles.get(index[1:], ()):
                inside = _overlap(rows, top, height), _overlap(columns, left, width)
                if all(own.start < own.stop for own, _ in inside):
                    with refusing_damage(path, "CZI file"):
                        tile = _decoded(file.subblock_directory[number]).reshape(
                            height, width, *scene.plane[2:]
                        )
                    plane[tuple(own for own, _ in inside)] = tile[tuple(theirs for _, theirs in inside)]
            return plane[:, :, *box[2:]]

        yield functools.partial(from_planes, part, 1 + len(scenes[0].sizes))


def _overlap(side: slice, start: int, length: int) -> tuple[slice, slice]:
    """Of a window and a tile, in the window's pixels and in the tile's."""
    low, high = max(side.start, start), min(side.stop, start + length)
    return slice(low - side.start, high - side.start), slice(low - start, high - start)


def variables(path: Path) -> list[str]:
    """The scenes, unless they are read as one image."""
    with refusing_damage(path, "CZI file"), _open(path) as file:
        planes = [scene.plane for scene in _scenes(file)]
    return list(map(str, range(len(planes)))) if len(set(planes)) > 1 else []


def read(path: Path, variable: str | None = None) -> Cube:
    """Scenes of one size lie along an N axis, unless `variable` chooses one by its number."""
    with refusing_damage(path, "CZI file"), _open(path) as file:
        scenes, dtype = _scenes(file), np.dtype(file.dtype)
        root = ElementTree.fromstring(file.metadata() or "<ImageDocument/>")
    if variable is not None or len({scene.plane for scene in scenes}) > 1:
        scenes = [
            scenes[int(chosen(path, {str(i): scene.plane for i, scene in enumerate(scenes)}, variable))]
        ]
    sizes, plane = scenes[0].sizes, scenes[0].plane
    axes = one_axis_of_bands(["N", *(_LETTERS.get(label, "N") for label in sizes), *"YXC"[: len(plane)]])
    shape, leading = (len(scenes), *sizes.values(), *plane), 1 + len(sizes)
    is_large = np.prod(plane) * dtype.itemsize > PLANE_CHUNK_BYTES
    window = [min(n, _MOSAIC_CHUNK_EDGE) for n in plane] if is_large else plane
    array = FileArray(path, shape, dtype, KeptOpen(functools.partial(_opened, path, scenes, dtype)))
    data = array.lazy(plane_chunks(axes, (*shape[:leading], *window), leading, dtype))
    data, axes = (data, axes) if len(scenes) > 1 else (data[0], axes[1:])
    channels = root.findall(f"{_IMAGE}/Dimensions/Channels/Channel")
    return microscope_cube(
        data, axes, _steps(root), list(map(_channel, channels)), _optics(root, channels), len(plane) > 2
    )


def _steps(root: Element) -> Steps:
    metres = {
        own.get("Id"): positive(own.findtext("Value"))
        for own in root.iterfind("Metadata/Scaling/Items/Distance")
    }
    steps = {letter: (1e6 * (metres.get(letter) or 0), "µm") for letter in "XYZ"}
    times = f"{_IMAGE}/Dimensions/T/Positions"
    listed = usual_step(list(map(float, root.findtext(f"{times}/List/Offsets", "").split())))
    return {**steps, "T": (listed or positive(root.findtext(f"{times}/Interval/Increment")), "s")}


def _channel(element: Element) -> Channel:
    # A colour begins with its opacity.
    colour = re.fullmatch("#(?:..)?([0-9a-f]{6})", element.findtext("Color", "").lower())
    emission, excitation = (
        positive(element.findtext(key)) for key in ("EmissionWavelength", "ExcitationWavelength")
    )
    return Channel(element.get("Name"), f"#{colour[1]}" if colour else None, emission, excitation)


def _optics(root: Element, channels: list[Element]) -> Json:
    objectives = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    used = [link.get("Id") for link in root.iterfind(f"{_IMAGE}/ObjectiveSettings/ObjectiveRef")]
    objective = next(
        (own for own in objectives if own.get("Id") in used or len(objectives) == 1), Element("Objective")
    )
    index = positive(root.findtext(f"{_IMAGE}/ObjectiveSettings/RefractiveIndex"))
    return {
        "aperture": positive(objective.findtext("LensNA")),
        "immersion": index or MEDIA.get(objective.findtext("Immersion", "")),
        "kind": KINDS.get(channels[0].findtext("AcquisitionMode", "")) if channels else None,
    }
