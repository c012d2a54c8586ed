"""Gathers the evidence for a result's verdict."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..axes import Box, Layout
from ..noise.verdict import Trial, Verdict
from ..tiling.execute import Runner
from ..tiling.grid import box_shape
from ..tiling.sample import Place, fetch, verdict_places
from ..tiling.source import Source


def judge(
    trial: Trial, source: Source, region: Box, arrays: Mapping[str, Any], runner: Runner | None = None
) -> Verdict:
    """`arrays` are a task's outputs over a `region` of its `source`."""
    runner, whole = runner or Runner(), source.layout
    layout, bands = Layout(whole.axes, box_shape(region)), whole.band_slice(region)
    own_places = verdict_places(layout)
    places = [_in_image(whole, region, place) for place in own_places]

    def blocks(name: str) -> list[np.ndarray]:
        return fetch(Source(arrays[name], layout), own_places, runner)

    signals = blocks("predicted" if "predicted" in arrays else "restored")
    residuals = [
        seen[bands] - signal for seen, signal in zip(fetch(source, places, runner), signals, strict=True)
    ]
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
    moved = tuple(
        slice(side.start + start, side.stop + start) for side, start in zip(box, corner, strict=True)
    )
    return tuple(i + region[axis].start for i, axis in zip(frame, layout.frame_axes, strict=True)), moved
