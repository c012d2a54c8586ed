"""Point spread functions for `deblur` and `super_resolve`. Each sums to 1."""

from .beads import from_beads
from .optics import microscope
from .shapes import box, disk, gaussian, motion

__all__ = ["box", "disk", "from_beads", "gaussian", "microscope", "motion"]
