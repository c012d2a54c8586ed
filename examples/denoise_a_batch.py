"""Measure a detector's noise once, and denoise several frames with it."""

import numpy as np

import napari_wlrtr as wlrtr
from napari_wlrtr import samples

nuclei = samples.load("nuclei").data
frames = np.random.default_rng(0).poisson(30 * nuclei[8:12] / nuclei.max())

noise = wlrtr.measure_noise(frames[0])
print(noise)
for frame in frames[1:]:
    print(wlrtr.denoise(frame, noise=noise).verdict)
