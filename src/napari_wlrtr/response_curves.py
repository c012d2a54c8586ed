"""A guide's spectral response, from an array or a CSV file, at a cube's bands."""

import csv
import os
from pathlib import Path
from typing import Any

import numpy as np

from .files import decode_text

# Wavelengths that differ by about this factor are in µm and in nm.
_UNIT_RATIO = 1000
_SHORTEST_WAVELENGTH = 0.2  # In µm. A curve that rises steadily starts lower.


def response_matrix(response: Any, channels: int, bands: int, wavelengths: np.ndarray | None) -> np.ndarray:
    """Guide channels x bands, from such a table, its transpose, or one with wavelengths first."""
    is_file = isinstance(response, str | os.PathLike)
    try:
        table = read_table(Path(response)) if is_file else np.atleast_2d(np.array(response, float))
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
            raise ValueError(
                "A channel of the response is 0 at all of the image's bands. Check the wavelengths."
            )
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
    sampled_at = sampled_at * _UNIT_RATIO ** np.round(
        np.log(np.median(wavelengths) / np.median(sampled_at)) / np.log(_UNIT_RATIO)
    )
    order, rank = np.argsort(sampled_at), np.argsort(np.argsort(wavelengths))
    # A band stands for the wavelengths around it, but not for a gap in the spectrum.
    steps = np.diff(np.sort(wavelengths)) if bands > 1 else np.ones(1)
    steps = np.minimum(np.r_[steps[0], steps, steps[-1]], 2 * np.median(steps))
    widths = (steps[1:] + steps[:-1])[rank]
    within = np.clip(wavelengths, sampled_at.min(), sampled_at.max())
    values = np.array([np.interp(within, sampled_at[order], curve[order]) for curve in curves])
    return values * np.isclose(within, wavelengths) * widths / widths.mean()


def read_table(path: Path) -> np.ndarray:
    """The numbers of a CSV file, less any titles, headings, labels, notes and empty rows or columns."""
    lines = [
        (n, line) for n, line in enumerate(decode_text(path.read_bytes()).split("\n"), 1) if line.strip()
    ]
    lines = [(n, line) for n, line in lines if not line.lstrip().startswith("#")]
    last = lines[-1][1] if lines else ""
    delimiter = next(
        (d for d in "\t;|," if sum(d in line for _, line in lines) > len(lines) / 2 and d in last), None
    )
    rows = [
        (
            n,
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if delimiter
            else line.split(),
        )
        for n, line in lines
    ]
    rows = [(n, [cell.strip() for cell in cells]) for n, cells in rows if any(cell.strip() for cell in cells)]
    # Titles and headings come before the first row that is numbers after its first cell.
    while rows and not _is_data(rows[0][1]):
        rows.pop(0)
    if not rows:
        raise ValueError(f"{path} holds no rows of numbers.")
    width = max(len(cells) for _, cells in rows)
    cells = np.array([row + [""] * (width - len(row)) for _, row in rows])
    cells = cells[:, [any(_number(cell) is not None for cell in column) for column in cells.T]]
    for (line, _), row in zip(rows, cells, strict=True):
        for cell in row:
            if _number(cell) is None:
                raise ValueError(
                    f"{path}, line {line}: {str(cell)!r} is not a number. Every cell of the table needs one."
                )
    return np.array([[_number(cell) for cell in row] for row in cells], float)


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = [_number(cell) is not None for cell in filled]
    return numbers[0] or (2 * sum(numbers) >= len(numbers) > 1 and numbers[1])


def _number(cell: str) -> float | None:
    text = cell.replace("\u2212", "-").lstrip("'")
    try:
        return float(text.replace(",", ".") if "." not in text else text)
    except ValueError:
        return None
