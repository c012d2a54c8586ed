"""What a task's table of options is made of."""

from .array_types import Companion, Guide, NoiseLevel, PointSpread, Table, ValidPixels, checked_psf
from .option import REQUIRED, Checked, Option, OptionType
from .shared import (
    AXES,
    GROUP_SIZE,
    NOISE,
    OUT,
    OVERWRITE,
    PATCH,
    SEARCH_RADIUS,
    SHARED_OPTIONS,
    SIGMA,
    OutPath,
    Sizing,
    Slices,
)
from .types import Amount, Axes, Choice, Count, Edges, PerChannel, Region, Switch
