"""A guide's spectral response, from an array or a CSV file, at a cube's bands."""

import os
from pathlib import Path

import numpy as np

from .csv_table import read_table

# Derived: wavelengths that differ by about this factor are in µm and in nm.
_UNIT_RATIO = 1000
_SHORTEST_WAVELENGTH = 0.2  # In µm. A curve that rises steadily starts lower.


def response_matrix(
    response: object, channels: int, bands: int, wavelengths: np.ndarray | None
) -> np.ndarray:
    """Guide channels x bands, from such a table, its transpose, or one with wavelengths first."""
    try:
        if isinstance(response, str | os.PathLike):
            table = read_table(Path(response))
        else:
            table = np.atleast_2d(np.array(response, float))
    except TypeError:
        raise TypeError(f"response must be an array or the path of a CSV file, not {response!r}.") from None
    if not np.isfinite(table).all():
        raise ValueError("The response holds NaN or infinities. Replace them by 0.")
    for rows in (table, table.T) if table.ndim == 2 else ():
        if rows.shape == (channels, bands):
            curves = rows
        elif len(rows) == channels + 1 and (ends := [i for i in (0, -1) if _are_wavelengths(rows[i])]):
            curves = _resampled(rows[ends[0]], np.delete(rows, ends[0], axis=0), bands, wavelengths)
        else:
            continue
        if not curves.any(axis=1).all():
            raise ValueError("A channel of the response is 0 at all bands. Check the wavelengths.")
        return curves
    raise ValueError(
        f"The response has shape {table.shape}, but needs {channels} guide channels x {bands} bands, "
        f"or a first or last row or column of wavelengths and {channels} curves."
    )


def _are_wavelengths(values: np.ndarray) -> bool:
    steps = np.sign(np.diff(values))
    return bool(len(steps) and abs(steps.sum()) == len(steps) and values.min() >= _SHORTEST_WAVELENGTH)


def _resampled(
    sampled_at: np.ndarray, curves: np.ndarray, bands: int, wavelengths: np.ndarray | None
) -> np.ndarray:
    if wavelengths is None:
        if len(sampled_at) == bands:
            return curves
        raise ValueError(
            f"The response is sampled at {len(sampled_at)} wavelengths, and the image's {bands} bands have "
            "none to match them to. Pass the image as Cube(data, axes, wavelengths=...)."
        )
    ratio = np.median(wavelengths) / np.median(sampled_at)
    sampled_at = sampled_at * _UNIT_RATIO ** np.round(np.log(ratio) / np.log(_UNIT_RATIO))
    order, rank = np.argsort(sampled_at), np.argsort(np.argsort(wavelengths))
    # A band stands for the wavelengths around it, but not for a gap in the spectrum.
    steps = np.diff(np.sort(wavelengths)) if bands > 1 else np.ones(1)
    steps = np.minimum(np.r_[steps[0], steps, steps[-1]], 2 * np.median(steps))
    widths = (steps[1:] + steps[:-1])[rank]
    within = np.clip(wavelengths, sampled_at.min(), sampled_at.max())
    values = np.array([np.interp(within, sampled_at[order], curve[order]) for curve in curves])
    return values * np.isclose(within, wavelengths) * widths / widths.mean()
