"""The settings that all four tasks share, as controls."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from magicgui import widgets as mw
from napari.layers import Labels, Shapes

from ..noise.poisson import Poisson
from ..noise.storage import MeasuredSigma
from ..tasks.presets import QUALITIES
from .controls import Dock, Message, Numbers, choice, form
from .session import Stored

MAX_STRENGTH = 3.0
AXES_HELP = (
    "One letter for each axis of the layer, first to last. Z, Y, X: space. C: bands or channels, "
    "restored together. T: time. N: unrelated images. This is a guess: please check it."
)
_NOISE_KINDS = [
    ("Automatic", "auto"),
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
            _NOISE_KINDS if any_noise else _NOISE_KINDS[:2],
            "Automatic measures the noise, and suits nearly all data. Rician also removes MRI's bias.",
            label="Noise type",
            visible=any_noise,
        )
        self.sigma = Numbers(
            "sigma",
            "The noise's standard deviation in the image's units, or one a band. Empty: measure it.",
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
        self.noise_map = dock.layer_box(
            "noise_map", "An image of the noise's level at each place, such as a scaled g-factor map.", True,
            label="Noise map", visible=any_noise,
        )  # fmt: skip
        self.noise_from = dock.layer_box(
            "noise_from", "Measure the noise on this other image, such as a flat field or a repeat.", True,
            label="Noise from", visible=any_noise,
        )  # fmt: skip
        self.show_noise = mw.CheckBox(
            name="show_noise",
            text="Add the noise level as a layer",
            tooltip="The level that was found at each voxel.",
        )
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
            self.noise_map,
            self.noise_from,
            self.show_noise,
            *self.sizes,
            self.out,
            self.overwrite,
            self.keep,
            name="advanced",
        )
        # The advanced controls that change what a preview shows.
        self.previewed = [*self.sizes, self.mask, self.area, self.noise_map, self.noise_from]
        self.noise.changed.connect(self._show_noise_controls)
        self._loaded: dict[str, Any] = {}
        # A loaded sigma that is more than its numbers, with the text that stands for it.
        self._stored_sigma: tuple[str, Stored] | None = None
        self.layer.changed.connect(self._forget_loaded)

    def _show_noise_controls(self) -> None:
        self.camera.visible, self.sigma.visible = self.noise.value == "poisson", self.noise.value != "poisson"

    def _forget_loaded(self) -> None:
        self._loaded.clear()

    def read(self) -> dict[str, Any]:
        """The keywords for `restore_layer`; those left automatic are left out."""
        out = str(Path(self.out.value.strip().strip('"')).expanduser()) if self.out.value.strip() else None
        options = {
            "axes": self.axes.value.strip() or None,
            **self._noise_options(),
            "quality": self.quality.value,
            "strength": round(self.strength.value, 6),
            **{control.name: control.read() for control in self.sizes},
            "mask": self.mask.value,
            "reference": self.reference.value,
            "out": out,
            "overwrite": (out and self.overwrite.value) or None,
            "show_noise": self.show_noise.value or None,
            "keep": self.keep.value or None,
        }
        return self._loaded | {name: value for name, value in options.items() if value is not None}

    def _noise_options(self) -> dict[str, Any]:
        if self.noise_from.value is not None:
            if (
                self.noise.value != "auto"
                or self.noise_map.value is not None
                or self.sigma.read() is not None
            ):
                raise ValueError(
                    "Noise from measures the noise. Set Noise type to Automatic, and clear Noise level "
                    "and Noise map."
                )
            return {"noise": self.noise_from.value}
        if self.noise.value == "poisson":
            return {"noise": self._camera(), "sigma": self.noise_map.value}
        sigma = self.sigma.read()
        if self._stored_sigma is not None and self._stored_sigma[0] == self.sigma.value:
            sigma = self._stored_sigma[1]
        return {
            "noise": self.noise.value,
            "sigma": sigma if self.noise_map.value is None else self.noise_map.value,
        }

    def _camera(self) -> str | Poisson:
        values = self.camera.read()
        if values is None:
            return "poisson"
        if not isinstance(values, tuple) or len(values) % 3:
            raise ValueError(
                "Camera takes three numbers: gain, offset, read noise. Clear it to estimate them."
            )
        return Poisson(*values) if len(values) == 3 else Poisson(values[0::3], values[1::3], values[2::3])

    def write(self, settings: Mapping[str, Any], path: str | Path) -> None:
        """Show the settings that were loaded from `path`."""
        noise, strength = settings.get("noise", "auto"), settings.get("strength", 1.0)
        self.noise.value = "poisson" if isinstance(noise, Poisson) else noise
        self.camera.value = ", ".join(map(repr, _camera_numbers(noise))) if isinstance(noise, Poisson) else ""
        self.axes.value = settings.get("axes") or self.axes.value
        self.quality.value = settings.get("quality", "balanced")
        self.strength.max = max(MAX_STRENGTH, strength)
        self.strength.value = strength
        for control in self.sizes:
            control.write(settings.get(control.name))
        sigma = settings.get("sigma")
        is_map = isinstance(sigma, np.ndarray)
        self.sigma.write(None if is_map else sigma)
        self.noise_map.value = self.noise_from.value = None
        stored = Stored(path, "sigma", sigma)
        self._stored_sigma = (self.sigma.value, stored) if isinstance(sigma, MeasuredSigma) else None
        # These have no control of their own. They hold until another layer is chosen.
        self._loaded = {name: settings[name] for name in ("mask", "region") if settings.get(name) is not None}
        self._loaded |= {"sigma": stored} if is_map else {}


def _camera_numbers(camera: Poisson) -> list[float]:
    return np.ravel(np.transpose(np.broadcast_arrays(camera.gain, camera.offset, camera.read_noise))).tolist()
