"""DICOM series, through pydicom.

Only what `frames` lists is taken from the files, so no patient's details.
"""

from ..format import Format
from . import frames, series

FORMAT = Format(
    "dicom", "DICOM series", (".dcm", ".ima", ".dicom"), series.read, extra=frames.EXTRA, holds_several=True,
    nearest="nifti", claims=series.claims, shown_variables=series.variables,
    axes="`TZYX`", keeps="Affine, timing, b-values and gradients; nothing about the patient",
)  # fmt: skip
