"""Nikon's ND2, through nd2."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...core import Box, Cube, Json
from ..format import chosen, damaged, import_extra, refusing_damage
from ..lazy import Fetch, FileArray, KeptOpen, chunks_for, from_planes, plane_chunks
from ..metadata import Channel, Steps, hex_colour, one_axis_of_bands
from .shared import EXTRA, microscope_cube, positive

if TYPE_CHECKING:
    from nd2 import ND2File

_LETTERS = {"X": "X", "Y": "Y", "Z": "Z", "T": "T", "C": "C", "S": "C"}
_IN_A_FRAME = "CYXS"
_POSITION = "P"


def _open(path: Path) -> "ND2File":
    return import_extra("nd2", EXTRA, "Nikon's ND2").ND2File(path)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Fetch]:
    with _open(path) as file:
        loops = [n for label, n in file.sizes.items() if label not in _IN_A_FRAME]
        frame_shape = file.shape[len(loops) :]

        def part(index: tuple[int, ...], box: Box) -> np.ndarray:
            with refusing_damage(path, "ND2 file"):
                return file.read_frame(np.ravel_multi_index(index, loops) if loops else 0).reshape(
                    frame_shape
                )[box]

        yield functools.partial(from_planes, part, len(loops))


def read(path: Path, variable: str | None = None) -> Cube:
    """The positions of the stage lie along an N axis, unless `variable` chooses one by its number."""
    with refusing_damage(path, "ND2 file"), _open(path) as file:
        sizes, dtype, is_rgb = dict(file.sizes), file.dtype, file.is_rgb
        steps, channels, optics = _steps(file), _channels(file), _optics(file)
        is_mapped = not file.is_legacy and file.attributes.compressionType in (None, "none")
        leading = sum(label not in _IN_A_FRAME for label in sizes)
        stored, expected = file.attributes.sequenceCount, int(np.prod(file.shape[:leading]))
    if stored < expected and is_mapped:
        raise damaged(path, "ND2 file", f"it holds {stored} of {expected} frames")
    letters, shape = [_LETTERS.get(label, "N") for label in sizes], tuple(sizes.values())
    axes = one_axis_of_bands(letters)
    chunks = chunks_for(axes, shape) if is_mapped else plane_chunks(axes, shape, leading, dtype)
    data = FileArray(path, shape, dtype, KeptOpen(functools.partial(_opened, path), maps=is_mapped)).lazy(
        chunks
    )
    if variable is not None:
        number = int(chosen(path, {str(i): "(a position)" for i in range(sizes.get(_POSITION, 1))}, variable))
        data = data[tuple(number if label == _POSITION else slice(None) for label in sizes)]
        axes = "".join(letter for letter, label in zip(axes, sizes, strict=True) if label != _POSITION)
    return microscope_cube(data, axes, steps, channels, optics, is_rgb)


def _described_channels(file: "ND2File") -> list:
    """The oldest files have no such description."""
    return [] if file.is_legacy else list(file.metadata.channels or ())


def _steps(file: "ND2File") -> Steps:
    channels = _described_channels(file)
    is_known = channels[0].volume.axesCalibrated if channels else [step != 1 for step in file.voxel_size()]
    steps = {
        a: (step, "µm") for a, step, known in zip("XYZ", file.voxel_size(), is_known, strict=True) if known
    }
    if (count := file.sizes.get("T", 1)) == 1 or not channels:
        return steps
    # The planned interval is 0 when frames were taken as fast as possible.
    later = next(i for i, index in enumerate(file.loop_indices) if index["T"] == count - 1)
    start, end = (file.frame_metadata(i).channels[0].time.relativeTimeMs for i in (0, later))  # type: ignore[union-attr]
    return steps | {"T": ((end - start) / (count - 1) / 1000, "s")}


def _channels(file: "ND2File") -> list[Channel]:
    described = [entry.channel for entry in _described_channels(file)]
    return [
        Channel(
            own.name,
            hex_colour(own.color[:3]),
            positive(own.emissionLambdaNm),
            positive(own.excitationLambdaNm),
        )
        for own in described
    ]


def _optics(file: "ND2File") -> Json:
    if not (channels := _described_channels(file)):
        return {}
    microscope = channels[0].microscope
    modes = " ".join(microscope.modalityFlags).lower()
    return {
        "aperture": positive(microscope.objectiveNumericalAperture),
        "immersion": positive(microscope.immersionRefractiveIndex),
        "kind": "two-photon"
        if "multiphoton" in modes
        else "confocal"
        if "confocal" in modes
        else "widefield",
    }
