"""A layer's place in the world, carried over to its results."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.transforms import CompositeAffine

from ..axes import SPACE


@dataclass(frozen=True)
class Geometry:
    """`axes` has a letter for each of the layer's dimensions: colour, in an RGB layer, is none."""

    axes: str
    scale: np.ndarray
    translate: np.ndarray
    rotate: np.ndarray
    shear: np.ndarray
    affine: np.ndarray
    units: tuple[Any, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Image, axes: str) -> "Geometry":
        shear = np.array(layer.shear, float)
        if shear.ndim == 1:
            upper, shear = shear, np.eye(layer.ndim)
            shear[np.triu_indices(layer.ndim, 1)] = upper
        arrays = (np.array(a, float) for a in (layer.scale, layer.translate, layer.rotate))
        scale, translate, rotate = arrays
        affine = np.array(layer.affine.affine_matrix)
        return cls(
            axes[: layer.ndim],
            scale,
            translate,
            rotate,
            shear,
            affine,
            tuple(layer.units),
            tuple(layer.axis_labels),
        )

    def keywords(self) -> dict[str, Any]:
        values = {name: value for name, value in vars(self).items() if name != "axes"}
        return {
            name: value.copy() if isinstance(value, np.ndarray) else value for name, value in values.items()
        }

    def regridded(self, start: Any, step: Any) -> "Geometry":
        """For pixels of `step` old ones, the first of which begins at the old pixel `start`."""
        first_centre = np.add(start[: len(self.axes)], (np.array(step[: len(self.axes)]) - 1) / 2)
        place = CompositeAffine(self.scale, self.translate, rotate=self.rotate, shear=self.shear)
        return replace(
            self, scale=self.scale * step[: len(self.axes)], translate=np.array(place(first_centre))
        )

    def with_space_of(self, other: "Geometry") -> "Geometry":
        letters = [a for a in self.axes if a in SPACE and a in other.axes]
        own, theirs = ([geometry.axes.index(a) for a in letters] for geometry in (self, other))
        values = self.keywords()
        for name in ("scale", "translate"):
            values[name][own] = getattr(other, name)[theirs]
        for name, last in (("rotate", []), ("shear", []), ("affine", [-1])):
            values[name][np.ix_(own + last, own + last)] = getattr(other, name)[
                np.ix_(theirs + last, theirs + last)
            ]
        units = dict(zip(own, (other.units[i] for i in theirs), strict=True))
        values["units"] = tuple(units.get(i, unit) for i, unit in enumerate(self.units))
        return Geometry(self.axes, **values)
