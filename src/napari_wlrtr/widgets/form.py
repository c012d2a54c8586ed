"""The settings that all four tasks share, as controls."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from magicgui import widgets as mw
from napari.layers import Labels, Shapes

from ..noise_models import Poisson
from ..tasks.presets import QUALITIES
from .controls import Dock, Message, Numbers, choice, form

MAX_STRENGTH = 3.0
AXES_HELP = (
    "One letter for each axis of the layer, first to last. Z, Y, X: space. C: bands or channels, "
    "restored together. T: time. N: unrelated images. This is a guess: please check it."
)
_NOISE_KINDS = [
    ("Gaussian", "gaussian"),
    ("Photon (Poisson)", "poisson"),
    ("MRI magnitude (Rician)", "rician"),
]


class CommonControls:
    """`main` is in plain view and `advanced` folded away; a task's own controls join both."""

    def __init__(self, dock: Dock, any_noise: bool) -> None:
        self.layer = dock.layer_box("layer", "The image to restore.", label="Layer")
        self.axes = mw.LineEdit(name="axes", label="Axes", tooltip=AXES_HELP)
        self.about = Message(
            name="about", visible=False, tooltip="What the layer's file says of its bands and voxels."
        )
        self.noise = choice(
            "noise",
            _NOISE_KINDS if any_noise else _NOISE_KINDS[:1],
            "Photon noise grows with brightness, as in fluorescence. Choose Rician for magnitude MRI.",
            label="Noise type",
            visible=any_noise,
        )
        self.sigma = Numbers(
            "sigma",
            "The noise's standard deviation in the image's units, or one a band. Empty: estimate it.",
            label="Noise level",
        )
        self.camera = Numbers(
            "camera",
            "Gain, offset and read noise, in the image's units. Empty: estimate them.",
            label="Camera",
            visible=False,
        )
        self.estimate = Message(
            "Estimated", name="estimate", tooltip="The noise that was found in this layer."
        )
        self.quality = choice("quality", QUALITIES, "Better takes longer.", label="Quality", value="balanced")
        self.strength = mw.FloatSlider(
            name="strength", label="Strength", value=1, min=0, max=MAX_STRENGTH, step=0.05,
            tooltip="Below 1 keeps more detail and noise; above 1 smooths more.",
        )  # fmt: skip
        self.reference = dock.layer_box(
            "reference",
            "A clean image of the same scene, to measure the result against.",
            True,
            label="Reference",
        )
        self.mask = dock.layer_box(
            "mask", "Only painted pixels are restored; the others count as missing.", True,
            lambda layer: isinstance(layer, Labels), label="Valid pixels",
        )  # fmt: skip
        self.area = dock.layer_box(
            "preview_area", "Preview the rectangle drawn in this layer instead of what is in view.", True,
            lambda layer: isinstance(layer, Shapes), label="Preview area",
        )  # fmt: skip
        self.sizes = [
            Numbers(
                "patch",
                "Edge of the patches compared, in pixels; or one for each spatial axis.",
                True,
                label="Patch",
            ),
            Numbers(
                "group_size", "How many similar patches are restored together.", True, label="Group size"
            ),
            Numbers(
                "search_radius",
                "How far to look for similar patches, in pixels.",
                True,
                label="Search radius",
            ),
            Numbers(
                "tile",
                "Edge of the pieces worked on, in pixels. Smaller needs less memory.",
                True,
                label="Tile",
            ),
        ]
        self.out = mw.LineEdit(
            name="out",
            label="Stream to",
            tooltip="A .zarr path, for results larger than memory. A stopped run resumes there.",
        )
        self.out.native.setPlaceholderText("memory")
        self.overwrite = mw.CheckBox(
            name="overwrite", text="Overwrite that store", tooltip="Replace a result that is already there."
        )
        self.keep = mw.CheckBox(
            name="keep",
            text="Keep earlier results",
            tooltip="Otherwise a run replaces the last run's layers, unless you renamed them.",
        )
        self.main = form(
            self.layer,
            self.axes,
            self.about,
            self.noise,
            self.sigma,
            self.camera,
            self.estimate,
            self.quality,
            self.strength,
            name="main",
        )
        self.advanced = form(
            self.reference,
            self.mask,
            self.area,
            *self.sizes,
            self.out,
            self.overwrite,
            self.keep,
            name="advanced",
        )
        self.noise.changed.connect(self._show_noise_controls)
        self._loaded: dict[str, Any] = {}
        self.layer.changed.connect(self._forget_loaded)

    def _show_noise_controls(self) -> None:
        self.camera.visible, self.sigma.visible = self.noise.value == "poisson", self.noise.value != "poisson"

    def _forget_loaded(self) -> None:
        self._loaded.clear()

    def read(self) -> dict[str, Any]:
        """The keywords for `restore_layer`; those left automatic are left out."""
        photons = self.noise.value == "poisson"
        out = str(Path(self.out.value.strip().strip('"')).expanduser()) if self.out.value.strip() else None
        options = {
            "axes": self.axes.value.strip() or None,
            "noise": self._camera() if photons else self.noise.value,
            "sigma": None if photons else self.sigma.read(),
            "quality": self.quality.value,
            "strength": round(self.strength.value, 6),
            **{control.name: control.read() for control in self.sizes},
            "mask": self.mask.value,
            "reference": self.reference.value,
            "out": out,
            "overwrite": (out and self.overwrite.value) or None,
            "keep": self.keep.value or None,
        }
        return self._loaded | {name: value for name, value in options.items() if value is not None}

    def _camera(self) -> str | Poisson:
        values = self.camera.read()
        if values is None:
            return "poisson"
        if not isinstance(values, tuple) or len(values) % 3:
            raise ValueError(
                "Camera takes three numbers: gain, offset, read noise. Clear it to estimate them."
            )
        return Poisson(*values) if len(values) == 3 else Poisson(values[0::3], values[1::3], values[2::3])

    def write(self, settings: Mapping[str, Any]) -> None:
        noise, strength = settings.get("noise", "gaussian"), settings.get("strength", 1.0)
        self.noise.value = "poisson" if isinstance(noise, Poisson) else noise
        self.camera.value = ", ".join(map(repr, _camera_numbers(noise))) if isinstance(noise, Poisson) else ""
        self.axes.value = settings.get("axes") or self.axes.value
        self.quality.value = settings.get("quality", "balanced")
        self.strength.max = max(MAX_STRENGTH, strength)
        self.strength.value = strength
        for control in (self.sigma, *self.sizes):
            control.write(settings.get(control.name))
        # These have no control of their own. They hold until another layer is chosen.
        self._loaded = {name: settings[name] for name in ("mask", "region") if settings.get(name) is not None}


def _camera_numbers(camera: Poisson) -> list[float]:
    return np.ravel(np.transpose(np.broadcast_arrays(camera.gain, camera.offset, camera.read_noise))).tolist()
