"""Gathers the evidence for a result's verdict."""

from collections.abc import Mapping

import numpy as np

from ...core import Array, Box, Layout, Verdict
from ...noise import Trial
from ...tiling import Place, Runner, Source, box_shape, fetch, verdict_places


def judge(
    trial: Trial, source: Source, region: Box, arrays: Mapping[str, Array], runner: Runner | None = None
) -> Verdict:
    """`arrays` are a task's outputs over a `region` of its `source`."""
    runner, whole = runner or Runner(), source.layout
    layout, bands = Layout(whole.axes, box_shape(region)), whole.band_slice(region)
    own_places = verdict_places(layout)
    places = [_in_image(whole, region, place) for place in own_places]

    def blocks(name: str) -> list[np.ndarray]:
        return fetch(Source(arrays[name], layout), own_places, runner)

    signals = blocks("predicted" if "predicted" in arrays else "restored")
    observed = fetch(source, places, runner)
    residuals = [seen[bands] - signal for seen, signal in zip(observed, signals, strict=True)]
    for name in sorted(arrays.keys() & {"stripes", "outliers"}):
        residuals = [residual - part for residual, part in zip(residuals, blocks(name), strict=True)]
    evidence = [
        trial.weigh(residual, signal, whole.frame_number(frame), box, bands)
        for residual, signal, (frame, box) in zip(residuals, signals, places, strict=True)
    ]
    return trial.verdict(evidence)


def _in_image(layout: Layout, region: Box, place: Place) -> Place:
    frame, box = place
    corner = layout.along_space([side.start for side in region], 0)
    moved = tuple(slice(s.start + shift, s.stop + shift) for s, shift in zip(box, corner, strict=True))
    return tuple(i + region[axis].start for i, axis in zip(frame, layout.frame_axes, strict=True)), moved
