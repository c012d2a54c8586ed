"""Take simulated stripes out of a real cube, and compare them with the truth."""

import numpy as np

import napari_wlrtr as wlrtr
from napari_wlrtr import samples

striped, clean = samples.load("striped"), samples.load("clean")
result = wlrtr.destripe(striped, remove_noise=False)

truth = striped.data - clean.data
print("Direction:", result.settings["direction"])
print(f"Error of the stripe layer: {np.linalg.norm(result.stripes - truth) / np.linalg.norm(truth):.1%}")
print(f"PSNR: {wlrtr.compare(striped, clean).psnr:.1f} dB -> {wlrtr.compare(result.cube, clean).psnr:.1f} dB")
