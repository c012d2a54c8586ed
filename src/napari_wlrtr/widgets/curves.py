"""What the Inspect widget plots, as plain arrays."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..axes import Layout
from ..files import staged
from .request import Outcome

# A profile is the mean of at most this many rows, from the middle.
PROFILE_ROWS = 1024
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Curves:
    x_label: str
    x: np.ndarray
    y_label: str
    lines: dict[str, np.ndarray]

    def to_csv(self, path: Path) -> None:
        with (
            staged(path, overwrite=True) as temporary,
            temporary.open("w", newline="", encoding="utf-8-sig") as file,
        ):
            # A spreadsheet would run a heading that looks like a formula.
            headings = ["'" * name.startswith(_FORMULA_STARTS) + name for name in (self.x_label, *self.lines)]
            csv.writer(file).writerows(
                [headings, *zip(*(v.tolist() for v in (self.x, *self.lines.values())), strict=True)]
            )


def _by_band(outcome: Outcome, y_label: str, lines: dict[str, Any]) -> Curves:
    cube = outcome.result.cube
    lines = {name: np.atleast_1d(np.asarray(values, float)) for name, values in lines.items()}
    if cube.wavelengths is None:
        label = "time point" if cube.layout.band_letter == "T" else "band"
        return Curves(label, np.arange(cube.layout.bands), y_label, lines)
    unit = (cube.metadata or {}).get("wavelength_units")
    return Curves("wavelength" + (f" ({unit})" if unit else ""), cube.wavelengths, y_label, lines)


def _three_views(outcome: Outcome, fine: Sequence[Any]) -> dict[str, np.ndarray]:
    coarse = tuple(i if isinstance(i, slice) else i // z for i, z in zip(fine, outcome.zoom, strict=True))
    views = {"before": outcome.before[coarse], "after": outcome.result.restored[tuple(fine)]}
    views |= {} if outcome.reference is None else {"reference": outcome.reference[tuple(fine)]}
    return {name: np.asarray(view, float) for name, view in views.items()}


def spectrum(outcome: Outcome, voxel: Sequence[int]) -> Curves:
    axis = outcome.result.cube.layout.band_axis
    return _by_band(
        outcome,
        "value",
        _three_views(outcome, [slice(None) if i == axis else v for i, v in enumerate(voxel)]),
    )


def noise_levels(outcome: Outcome, _: Sequence[int]) -> Curves:
    return _by_band(outcome, "noise level", {"noise level": outcome.result.sigma})


def column_profile(outcome: Outcome, voxel: Sequence[int]) -> Curves:
    if max(outcome.zoom) > 1:
        raise ValueError("Before and after have different columns in super-resolution.")
    layout: Layout = outcome.result.cube.layout
    along, across = "XY" if outcome.result.settings.get("direction") == "horizontal" else "YX"
    first = max((layout.size(along) - PROFILE_ROWS) // 2, 0)
    planes = {along: slice(first, first + PROFILE_ROWS), across: slice(None)}
    views = _three_views(outcome, [planes.get(a, v) for a, v in zip(layout.axes, voxel, strict=True)])
    axis = int(layout.axes.index(along) > layout.axes.index(across))
    means = {name: np.ma.masked_invalid(view).mean(axis).filled(np.nan) for name, view in views.items()}
    return Curves("column" if across == "X" else "row", np.arange(layout.size(across)), "mean", means)


def metrics(outcome: Outcome, _: Sequence[int]) -> Curves:
    if outcome.comparison is None:
        raise ValueError("Metrics need a reference. Choose one under Advanced, and run again.")
    return _by_band(
        outcome,
        "PSNR (dB)",
        {"PSNR (dB)": outcome.comparison.band_psnr, "SSIM": outcome.comparison.band_ssim},
    )


def response(outcome: Outcome, _: Sequence[int]) -> Curves:
    curves = outcome.result.settings.get("response")
    if curves is None:
        raise ValueError("Only super-resolution has a spectral response.")
    bands = (
        outcome.region[axis] if (axis := outcome.result.cube.layout.band_axis) is not None else slice(None)
    )
    return _by_band(outcome, "response", {f"channel {i}": curve[bands] for i, curve in enumerate(curves)})


PLOTS = {
    "Spectrum at cursor": spectrum,
    "Noise level by band": noise_levels,
    "Column profile": column_profile,
    "Metrics by band": metrics,
    "Guide's response": response,
}
