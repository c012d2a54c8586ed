"""A small picture of a PSF: from above and, for a volume, from the side."""

from collections.abc import Sequence

import numpy as np
from magicgui import widgets as mw
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel

from .controls import row

EDGE = 72  # Of each picture, in the screen's pixels.
# Brightness is shown to this power, which brings out the faint rings and haze.
GAMMA = 0.5


class PsfView:
    def __init__(self) -> None:
        tooltip = "The PSF in use, through its brightest voxel. Of several, the first channel's."
        self.widget = row(
            *(mw.Label(name=f"psf_{name}", tooltip=tooltip) for name in ("xy", "xy_name", "xz", "xz_name")),
            label="PSF in use",
        )

    def show(self, psf: np.ndarray | None, voxel: Sequence[float] = (1, 1, 1)) -> None:
        """`psf` is ZYX, and `voxel` keeps it in proportion."""
        planes: dict[str, np.ndarray] = {}
        if psf is not None:
            z, y, _ = np.unravel_index(np.argmax(psf), psf.shape)
            planes = {"XY": psf[z]} | ({"XZ": psf[:, y]} if len(psf) > 1 else {})
        for name, height in (("XY", voxel[1]), ("XZ", voxel[0])):
            picture, caption = self.widget[f"psf_{name.lower()}"], self.widget[f"psf_{name.lower()}_name"]
            picture.visible = caption.visible = name in planes
            if name in planes:
                caption.value = name
                _draw(picture.native, planes[name], height / voxel[2])
        self.widget.visible = psf is not None


def _draw(label: QLabel, plane: np.ndarray, aspect: float) -> None:
    grey = np.ascontiguousarray(255 * (np.maximum(plane, 0) / plane.max()) ** GAMMA, np.uint8)
    rows, columns = grey.shape
    image = QImage(grey.tobytes(), columns, rows, columns, QImage.Format.Format_Grayscale8).copy()
    scale = EDGE / max(rows * aspect, columns)
    size = max(round(columns * scale), 1), max(round(rows * aspect * scale), 1)
    label.setPixmap(QPixmap.fromImage(image).scaled(*size, Qt.AspectRatioMode.IgnoreAspectRatio))
