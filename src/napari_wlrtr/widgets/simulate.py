"""The Simulate widget: degrade a clean layer in a known way, to try the tasks on it."""

import math
from concurrent.futures import Future
from typing import Any

import numpy as np
from magicgui import widgets as mw
from napari.components import ViewerModel
from napari.layers import Image

from .. import simulation
from ..api.destination import refuse_if_too_large
from ..api.kernels import checked_psf
from ..cube import Cube
from .background import Background
from .controls import Dock, Numbers, button, choice, form
from .cubes import full_data, guess_axes, layer_cube, layer_metadata
from .form import AXES_HELP
from .geometry import Geometry
from .psf_picker import PsfPicker
from .session import evaluated
from .wording import number

# What is left empty is this share of the layer's contrast range.
NOISE_SHARE = {"noise": 0.1, "stripes": 0.02, "blur": 0.005, "downsampling": 0.0}
STRIPE_SHARE = 0.2
GUIDE_CHANNELS = 3
WORKING_ARRAYS = 6
_NEXT_WIDGET = {"noise": "Denoise", "stripes": "Destripe", "blur": "Deblur", "downsampling": "Super-resolve"}


class SimulateWidget(Dock):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.layer = self.layer_box("layer", "A clean image.", label="Layer")
        self.axes = mw.LineEdit(name="axes", label="Axes", tooltip=AXES_HELP)
        self.kind = choice(
            "kind", list(NOISE_SHARE), "What to do to it. Noise is added last, in every case.", label="Add"
        )
        self.sigma = Numbers(
            "sigma", "The noise's standard deviation, in the image's units.", label="Noise level"
        )
        self.amplitude = Numbers(
            "amplitude", "The largest offset of a stripe, in the image's units.", label="Amplitude"
        )
        self.share = mw.FloatSlider(
            name="share",
            label="Share",
            value=0.2,
            min=0,
            max=1,
            tooltip="The share of columns with a stripe.",
        )
        self.direction = choice(
            "direction", ["vertical", "horizontal"], "Which way the stripes run.", label="Direction"
        )
        self.psf = PsfPicker(self)
        self.factor = mw.SpinBox(
            name="factor",
            label="Factor",
            value=4,
            min=2,
            max=64,
            tooltip="How many pixels, along Y and X, become one.",
        )
        self.seed = mw.SpinBox(
            name="seed", label="Seed", max=9999, tooltip="The same seed gives the same noise."
        )
        self._own: dict[str, list[Any]] = {
            "stripes": [self.amplitude, self.share, self.direction],
            "blur": self.psf.controls,
            "downsampling": [self.factor],
        }
        self.run_button = button(
            "run", "Simulate", "Add the degraded copy as a new layer.", self.guarded(self.run)
        )
        own = [control for controls in self._own.values() for control in controls]
        self.extend(
            [
                form(self.layer, self.axes, self.kind, *own, self.sigma, self.seed),
                self.run_button,
                self.status,
            ]
        )
        self.native.layout().addStretch()
        self._work = Background(self.native)
        self.kind.changed.connect(self._show_own)
        self.layer.changed.connect(self._layer_changed)
        self._show_own()
        self._layer_changed()

    @property
    def busy(self) -> bool:
        return self._work.busy

    def _show_own(self, *_: Any) -> None:
        for kind, controls in self._own.items():
            for control in controls:
                control.visible = kind == self.kind.value
        if self.kind.value == "blur":
            self.psf.show()

    def _layer_changed(self, *_: Any) -> None:
        if self.layer.value is not None:
            self.axes.value = guess_axes(self.layer.value)

    def run(self) -> None:
        if (source := self.layer.value) is None:
            raise ValueError("There is no image layer. Open a clean image first.")
        clean, kind, seed = layer_cube(source, self.axes.value.strip()), self.kind.value, self.seed.value
        refuse_if_too_large(math.prod(clean.layout.shape), WORKING_ARRAYS, "Simulate on a crop of it.")
        contrast = float(np.ptp(source.contrast_limits))
        sigma = _amount(self.sigma, NOISE_SHARE[kind] * contrast)
        stripes = (
            _amount(self.amplitude, STRIPE_SHARE * contrast),
            self.share.value,
            self.direction.value == "horizontal",
        )
        psf = evaluated({"psf": self.psf.read(clean.layout.spatial_axes)})["psf"] if kind == "blur" else None
        psf, factor = full_data(psf) if isinstance(psf, Image) else psf, self.factor.value

        def degrade(_: Any) -> dict[str, Cube]:
            degraded, others = clean, {}
            if kind == "stripes":
                degraded = simulation.with_stripes(clean, *stripes, seed)
            elif kind == "blur":
                degraded = simulation.blurred(clean, checked_psf(psf, clean.layout, per_band=False)[0])
            elif kind == "downsampling":
                degraded, fine = (
                    simulation.downsampled(clean, factor),
                    simulation.cropped_to_blocks(clean, factor),
                )
                bands = np.arange(clean.layout.bands)
                channels = GUIDE_CHANNELS if len(bands) > 2 * GUIDE_CHANNELS else 1
                others["guide"] = simulation.broadband(fine, np.array_split(bands, channels))
                others |= {"cropped reference": fine} if fine.data.shape != clean.layout.shape else {}
            return others | {kind: simulation.with_noise(degraded, sigma, seed)}

        def finish(future: Future[dict[str, Cube]]) -> None:
            for role, cube in future.result().items():
                self._add(source, clean, role, cube, factor if role == "downsampling" else 1)
            self.status.say(
                f"The noise level is {number(sigma)}. In {_NEXT_WIDGET[kind]}, choose the new layer, "
                "and the clean one as Advanced > Reference."
            )

        self.status.say("Working…")
        self._work.start(degrade, lambda future: self.guarded(lambda: finish(future))())

    def _add(self, source: Image, clean: Cube, role: str, cube: Cube, factor: int) -> None:
        geometry = Geometry.of(source, clean.axes).regridded(
            [0] * len(clean.axes), simulation.zoom_of(clean, factor)
        )
        rgb = source.rgb and cube.layout.bands > 1
        if source.rgb and not rgb:
            cube = Cube(cube.data[..., 0], cube.axes[:-1])
        self.viewer.add_image(
            cube.data, name=f"{source.name}, simulated {role}", rgb=rgb, colormap=source.colormap,
            contrast_limits=source.contrast_limits, auto_contrast=source.auto_contrast,
            metadata=layer_metadata(cube), **geometry.keywords(),
        )  # fmt: skip


def _amount(control: Numbers, default: float) -> float:
    value = control.read()
    if isinstance(value, tuple) or not 0 <= (value or 0) < np.inf:
        raise ValueError(f"{control.label} takes one number of 0 or more. Clear it for the default.")
    return default if value is None else value
