"""What the vendors' readers share."""

from collections.abc import Sequence

import numpy as np

from ...core import Array, Cube, Keywords
from ..metadata import Channel, Steps, calibrated, with_channels

EXTRA = "microscopy"


def microscope_cube(
    data: Array, axes: str, steps: Steps, channels: Sequence[Channel], optics: Keywords, is_rgb: bool
) -> Cube:
    # The entry "ome" makes a .tif of it an OME-TIFF, which alone has room for all of this.
    cube = Cube(data, axes, metadata={"ome": ""} | ({"rgb": True} if is_rgb else {}))
    return with_channels(calibrated(cube, steps), () if is_rgb else channels, optics)


def usual_step(values: Sequence[float] | np.ndarray) -> float | None:
    return float(np.median(np.diff(values))) if len(values) > 1 else None


def positive(value: object) -> float | None:
    try:
        return number if (number := float(str(value))) > 0 else None
    except ValueError:
        return None
