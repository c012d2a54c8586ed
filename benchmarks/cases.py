"""Degraded scenes with their truth. Cubes are YXC and volumes ZYX, from 0 to 255."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.data import astronaut, cell, chelsea, immunohistochemistry, retina

import napari_wlrtr as wlrtr
from napari_wlrtr import samples
from napari_wlrtr.samples import simulation

FACTOR = 8
# The scene goes on this far beyond a blurred image's frame.
MARGIN = 8
WARM_UP_SHAPE = (32, 32, 14)


@dataclass(frozen=True)
class Case:
    truth: np.ndarray
    image: np.ndarray
    sigma: float
    axes: str = "YXC"
    given: dict[str, Any] = field(default_factory=dict)

    def corner(self) -> "Case":
        """A small part, to warm a method up on."""
        if "guide" in self.given:
            edge = WARM_UP_SHAPE[0] // FACTOR
            guide = self.given["guide"][: edge * FACTOR, : edge * FACTOR]
            return replace(self, image=self.image[:edge, :edge], given={"guide": guide})
        return replace(self, image=self.image[tuple(map(slice, WARM_UP_SHAPE[: self.image.ndim]))])


def _centre(image: np.ndarray, size: int) -> np.ndarray:
    return image[tuple(slice(max((n - size) // 2, 0), (n + size) // 2) for n in image.shape[:2])]


def _sample(name: str) -> np.ndarray:
    data = samples.load(name).data.astype(np.float32)
    return (data - data.min()) / np.ptp(data) * 255


def cubes(folder: Path | None) -> Iterator[np.ndarray]:
    if folder is None:
        yield _sample("clean").transpose(1, 2, 0)
        return
    for scene in sorted(path for path in folder.iterdir() if path.is_dir()):
        data = np.asarray(wlrtr.read(scene).data)
        yield (data.transpose(1, 2, 0) / np.iinfo(data.dtype).max * 255).astype(np.float32)


def _unseen_cubes(folder: Path | None) -> Iterator[np.ndarray]:
    if folder is not None:
        airborne = np.asarray(wlrtr.read(folder / "remote/jasperRidge2_R198.mat").data)[..., ::6]
        for cube in (airborne, np.load(folder / "pan/worldview2.npz")["data"]):
            yield (cube / np.quantile(cube, 0.999) * 255).astype(np.float32)


def noisy(image: np.ndarray, sigma: float) -> np.ndarray:
    return (image + sigma * np.random.default_rng(0).standard_normal(image.shape)).astype(np.float32)


def make_cases(task: str, folder: Path | None, size: int) -> list[Case]:
    if task == "200_bands":  # A smaller crop, as some peers need minutes even for that.
        truth = _centre(_sample("indian_pines").transpose(1, 2, 0), size * 2 // 3)
        return [Case(truth, noisy(truth, 10), 10)]
    if task == "volume":
        truth = _sample("mri")[:, :size, :size]
        return [Case(truth, noisy(truth, 15), 15, "ZYX")]
    if task == "unseen_frames":
        greys = cell(), immunohistochemistry().mean(axis=-1), retina()[..., 1]
        return [replace(degraded("denoise", grey.astype(np.float32), 3 * size), axes="YX") for grey in greys]
    if task == "unseen_cubes":
        return [degraded("denoise", cube, size) for cube in _unseen_cubes(folder)]
    if task == "colour":  # The photographs that come with scikit-image.
        return [degraded("denoise", photo.astype(np.float32), 2 * size) for photo in (astronaut(), chelsea())]
    return [degraded(task, cube, size) for cube in cubes(folder and folder / "cave")]


def degraded(task: str, cube: np.ndarray, size: int) -> Case:
    truth = np.ascontiguousarray(_centre(cube, size))
    if task == "denoise":
        return Case(truth, noisy(truth, 30), 30)
    if task == "destripe":
        return Case(truth, noisy(simulation.with_stripes(wlrtr.Cube(truth, "YXC"), 40, 0.2).data, 30), 30)
    if task == "deblur":
        psf, wide, inner = wlrtr.psf.gaussian(2), _centre(cube, size + 2 * MARGIN), slice(MARGIN, -MARGIN)
        blurred = ndimage.convolve(wide, psf[..., None])[inner, inner]
        return Case(wide[inner, inner], noisy(blurred, 2.55), 2.55, given={"psf": psf})
    fine = simulation.cropped_to_blocks(wlrtr.Cube(truth, "YXC"), FACTOR)
    guide = simulation.broadband(fine, np.array_split(np.arange(fine.layout.bands), 3)).data
    return Case(fine.data, simulation.downsampled(fine, FACTOR).data, 0, given={"guide": guide})
