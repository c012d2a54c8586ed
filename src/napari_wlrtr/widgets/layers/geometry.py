"""A layer's place in the world, carried over to its results."""

import copy
from dataclasses import dataclass, replace

import numpy as np
from napari.layers import Image
from napari.utils.transforms import CompositeAffine
from numpy.typing import ArrayLike

from ...core import SPACE, Json


@dataclass(frozen=True)
class Geometry:
    """`axes` has a letter for each of the layer's dimensions: colour, in an RGB layer, is none."""

    axes: str
    scale: np.ndarray
    translate: np.ndarray
    rotate: np.ndarray
    shear: np.ndarray
    affine: np.ndarray
    units: tuple[object, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Image, axes: str) -> "Geometry":
        shear = np.array(layer.shear, float)
        if shear.ndim == 1:
            upper, shear = shear, np.eye(layer.ndim)
            shear[np.triu_indices(layer.ndim, 1)] = upper
        scale, translate, rotate = (np.array(a, float) for a in (layer.scale, layer.translate, layer.rotate))
        place = scale, translate, rotate, shear, np.array(layer.affine.affine_matrix)
        return cls(axes[: layer.ndim], *place, tuple(layer.units), tuple(layer.axis_labels))

    def keywords(self) -> Json:
        return {name: copy.copy(value) for name, value in vars(self).items() if name != "axes"}

    def to_world(self, voxel: ArrayLike) -> np.ndarray:
        return (self.affine @ np.r_[self._place(voxel), 1])[:-1]

    @property
    def _place(self) -> CompositeAffine:
        return CompositeAffine(self.scale, self.translate, rotate=self.rotate, shear=self.shear)

    def regridded(self, start: ArrayLike, step: ArrayLike) -> "Geometry":
        """For pixels of `step` old ones, the first of which begins at the old pixel `start`."""
        start, step = (np.asarray(values)[: len(self.axes)] for values in (start, step))
        return replace(self, scale=self.scale * step, translate=np.array(self._place(start + (step - 1) / 2)))

    def with_space_of(self, other: "Geometry") -> "Geometry":
        letters = [a for a in self.axes if a in SPACE and a in other.axes]
        own, theirs = ([geometry.axes.index(a) for a in letters] for geometry in (self, other))
        values = self.keywords()
        for name in ("scale", "translate"):
            values[name][own] = getattr(other, name)[theirs]
        for name, last in (("rotate", []), ("shear", []), ("affine", [-1])):
            part = getattr(other, name)[np.ix_(theirs + last, theirs + last)]
            values[name][np.ix_(own + last, own + last)] = part
        units = dict(zip(own, (other.units[i] for i in theirs), strict=True))
        values["units"] = tuple(units.get(i, unit) for i, unit in enumerate(self.units))
        return Geometry(self.axes, **values)
