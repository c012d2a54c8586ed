"""The types of options that hold words and numbers."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ...core import SPACE, Box, Layout, checked_choice
from ...prior import Triple
from ...tiling import Progress
from .option import Checked, OptionType


class Choice(OptionType[Checked]):
    """One of a few values. A mapping gives each a label for the docks."""

    def __init__(self, choices: Sequence[Checked] | Mapping[Checked, str]) -> None:
        self.labels = dict(choices) if isinstance(choices, Mapping) else {c: str(c) for c in choices}

    def check(self, name: str, value: object, layout: Layout) -> Checked:
        return checked_choice(name, value, self.labels)


@dataclass(frozen=True)
class Switch(OptionType[bool]):
    """On or off. One that is on by default names the flag and the control that turn it off."""

    off_flag: str = ""
    off_control: str = ""

    def check(self, name: str, value: object, layout: Layout) -> bool:
        if isinstance(value, str):  # Any text would count as true, even "false".
            raise TypeError(f"{name} must be True or False, not the text {value!r}.")
        return bool(value)

    def from_json(self, stored: object) -> object:
        return {"true": True, "false": False}.get(str(stored).lower(), stored)


@dataclass(frozen=True)
class Amount(OptionType[float]):
    """A number of 0 or more. A slider for it ends at `usual_most`."""

    usual_most: float

    def check(self, name: str, value: object, layout: Layout) -> float:
        if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
            raise ValueError(f"{name} must be a number of 0 or more, not {value!r}.")
        return float(value)


class Degrees(OptionType[float]):
    """An angle, either way from 0."""

    def check(self, name: str, value: object, layout: Layout) -> float:
        if not isinstance(value, Real) or isinstance(value, bool) or not abs(float(value)) <= 180:
            raise ValueError(f"{name} must be a number of degrees from -180 to 180, not {value!r}.")
        return float(value)


class WholeNumbers(OptionType[Checked]):
    def __init__(self, least: int, most: float = np.inf) -> None:
        self.least, self.most = least, most

    def from_json(self, stored: object) -> object:
        return tuple(map(as_whole, stored)) if isinstance(stored, list) else as_whole(stored)

    def _checked(self, name: str, value: object) -> int:
        number = int(value) if isinstance(value, Integral) and not isinstance(value, bool) else None
        if number is not None and self.least <= number <= self.most:
            return number
        span = f"of {self.least} or more" if self.most == np.inf else f"from {self.least} to {self.most}"
        raise ValueError(f"{name} must be a whole number {span}, or None to choose it, not {value!r}.")


class Count(WholeNumbers[int]):
    def check(self, name: str, value: object, layout: Layout) -> int:
        return self._checked(name, value)


class Edges(WholeNumbers[Triple]):
    """A number of pixels, or one per spatial axis in the image's order. It is checked into ZYX."""

    follows_axes = True

    def check(self, name: str, value: object, layout: Layout) -> Triple:
        letters, given = layout.spatial_axes, np.array(value, object)
        values = list(given) if given.ndim else [value] * len(letters)
        if len(values) != len(letters):
            raise ValueError(f"{name} has {len(values)} values, but needs one, or one for each of {letters}.")
        by_letter = {a: self._checked(name, v) for a, v in zip(letters, values, strict=True)}
        z, y, x = (by_letter.get(letter, self.least) for letter in SPACE)
        return z, y, x


class Axes(OptionType[str]):
    """One letter per axis."""


class PerChannel(OptionType[ArrayLike]):
    """A number, or one per band or channel."""


class Region(OptionType[Box]):
    """Slices as NumPy reads them. They are checked into one per axis, with plain bounds."""

    follows_axes = True

    def check(self, name: str, value: object, layout: Layout) -> Box:
        parts: list = list(value) if isinstance(value, tuple | list) else [value]
        shape = layout.shape
        if any(part is Ellipsis for part in parts):
            at = parts.index(Ellipsis)
            parts[at : at + 1] = [slice(None)] * max(len(shape) - len(parts) + 1, 0)
        if len(parts) > len(shape) or not all(isinstance(p, slice) and p.step in (None, 1) for p in parts):
            raise ValueError(
                f"{name} must be up to {len(shape)} slices without steps, one per axis, such as "
                f"np.s_[10:60, 20:90], not {value!r}."
            )
        parts += [slice(None)] * (len(shape) - len(parts))
        box = tuple(slice(*part.indices(length)[:2]) for part, length in zip(parts, shape, strict=True))
        if any(side.stop <= side.start for side in box):
            raise ValueError(f"{name} {value!r} is empty in an image of shape {shape}.")
        return box

    def from_json(self, stored: object) -> Box:
        return tuple(slice(*map(as_whole, bounds)) for bounds in cast(list, stored))


class StorePath(OptionType[Path]):
    def check(self, name: str, value: object, layout: Layout) -> Path:
        if not isinstance(value, str | os.PathLike) or Path(value).suffix.lower() != ".zarr":
            raise ValueError(f"{name} must be a path that ends in .zarr, not {value!r}. See also `write`.")
        return Path(value).expanduser().absolute()


class Callback(OptionType[Progress]):
    def check(self, name: str, value: object, layout: Layout) -> Progress:
        if not callable(value):
            raise TypeError(f"{name} must be a function of (done, total), not {value!r}.")
        return value


def as_whole(value: object) -> object:
    """Other programs write 5 as 5.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
