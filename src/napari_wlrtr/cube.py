"""An array with its axes and its place in the world."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from .arrays import as_numpy_or_dask
from .axes import SPACE, Layout, axis_order, checked_axes

# Entries of `Cube.metadata` that hold one value a band.
PER_BAND_METADATA = ("good_bands", "band_names", "fwhm", "scales", "offsets")


@dataclass(frozen=True, eq=False)
class Cube:
    """An image with what is known about it.

    Parameters
    ----------
    data : array
        A NumPy, Dask, Zarr or memory-mapped array.
    axes : str
        One letter an axis: Z, Y, X for space, C for bands, T for time, N for anything else.
    spacing, units : sequence, optional
        The step along each axis and its unit (None where there is none). Values for the spatial
        axes alone are accepted too.
    affine : array, optional
        Maps the indices of the spatial axes, in the order of `axes` and followed by 1, to the
        world. Index 0 is the centre of the first pixel.
    wavelengths : sequence, optional
        One a band. Their unit is `metadata["wavelength_units"]`.
    metadata : mapping, optional
        What else a format needs to be written back.
    """

    data: Any
    axes: str
    _: KW_ONLY
    spacing: Sequence[float] | None = None
    units: Sequence[str | None] | None = None
    affine: Any = None
    wavelengths: Any = None
    metadata: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        def put(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        if not hasattr(self.data, "shape"):
            put("data", np.asarray(self.data))
        put("axes", checked_axes(self.axes, tuple(self.data.shape)))
        put("metadata", dict(self.metadata or {}))
        if self.spacing is not None:
            put("spacing", tuple(map(float, self._one_an_axis("spacing", self.spacing, 1.0))))
            if not all(0 < step < np.inf for step in self.spacing):
                raise ValueError(f"spacing must be positive and finite, not {self.spacing}.")
        if self.units is not None:
            put("units", self._one_an_axis("units", self.units, None))
        if self.affine is not None:
            put("affine", np.array(self.affine, float))
            columns = len(self.layout.spatial_axes) + 1
            if self.affine.ndim != 2 or self.affine.shape[1] != columns:
                raise ValueError(
                    f"affine has shape {self.affine.shape}, but needs {columns} columns: one for "
                    f"each of {self.layout.spatial_axes} and one for the offset."
                )
        if self.wavelengths is not None:
            put("wavelengths", np.array(self.wavelengths, float).ravel())
            if len(self.wavelengths) != self.layout.bands:
                raise ValueError(
                    f"There are {len(self.wavelengths)} wavelengths for {self.layout.bands} bands. "
                    "Give one a band, or check the axes."
                )

    @property
    def layout(self) -> Layout:
        return Layout(self.axes, tuple(self.data.shape))

    def _one_an_axis(self, name: str, values: Any, default: Any) -> tuple[Any, ...]:
        spatial = self.layout.spatial_axes
        values = [values] * len(spatial) if np.isscalar(values) else list(values)
        if len(values) == len(self.axes):
            return tuple(values)
        if len(values) != len(spatial):
            raise ValueError(f"{name} has {len(values)} values, but needs one for each of {self.axes}.")
        return tuple(values[spatial.index(a)] if a in SPACE else default for a in self.axes)


def relabelled(cube: Cube, axes: str) -> Cube:
    """`cube` with other axis letters, keeping what still applies."""
    old, new = cube.layout, Layout(axes, cube.layout.shape)
    same_space = [a in SPACE for a in old.axes] == [a in SPACE for a in axes]
    return replace(
        cube,
        axes=axes,
        affine=cube.affine if same_space else None,
        wavelengths=cube.wavelengths if old.band_axis == new.band_axis else None,
    )


def transposed(cube: Cube, axes: str) -> Cube:
    """`cube` with its axes in another order. N axes keep their order among themselves."""
    order = axis_order(cube.axes, axes)
    if order == sorted(order):
        return cube
    old = cube.layout.spatial_axes
    columns = [old.index(letter) for letter in axes if letter in SPACE] + [len(old)]
    return replace(
        cube,
        data=as_numpy_or_dask(cube.data).transpose(order),
        axes=axes,
        spacing=cube.spacing and [cube.spacing[i] for i in order],
        units=cube.units and [cube.units[i] for i in order],
        affine=None if cube.affine is None else cube.affine[:, columns],
    )


def regridded(cube: Cube, data: Any, start: Sequence[int], zoom: Sequence[float]) -> Cube:
    """`cube` holding `data`, which is `zoom` times finer and begins at the fine index `start`."""
    layout, metadata = cube.layout, dict(cube.metadata or {})
    spatial = [i for i, letter in enumerate(cube.axes) if letter in SPACE]
    spacing, affine, wavelengths = cube.spacing, cube.affine, cube.wavelengths
    if spacing is not None:
        spacing = tuple(np.divide(spacing, zoom))
    if affine is not None:
        to_coarse = np.diag([*(1 / zoom[i] for i in spatial), 1.0])
        to_coarse[:-1, -1] = [(start[i] + 0.5) / zoom[i] - 0.5 for i in spatial]
        affine = affine @ to_coarse
    if layout.band_axis is not None and data.shape[layout.band_axis] != layout.bands:
        kept = slice(start[layout.band_axis], start[layout.band_axis] + data.shape[layout.band_axis])
        wavelengths = None if wavelengths is None else wavelengths[kept]
        metadata |= {key: metadata[key][kept] for key in PER_BAND_METADATA if key in metadata}
    return replace(
        cube, data=data, spacing=spacing, affine=affine, wavelengths=wavelengths, metadata=metadata
    )
