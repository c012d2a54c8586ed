"""Undo a simulated Gaussian blur of a real cube."""

import napari_wlrtr as wlrtr
from napari_wlrtr import samples

blurred, clean = samples.load("blurred"), samples.load("clean")
result = wlrtr.deblur(blurred, wlrtr.psf.gaussian(1.5))

print(f"PSNR: {wlrtr.compare(blurred, clean).psnr:.1f} dB -> {wlrtr.compare(result.cube, clean).psnr:.1f} dB")
