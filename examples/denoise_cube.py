"""Denoise a real hyperspectral cube, and save it as ENVI."""

import tempfile
from pathlib import Path

import numpy as np

import napari_wlrtr as wlrtr
from napari_wlrtr import samples

result = wlrtr.denoise(samples.load("indian_pines"))
print(f"Noise level: {result.sigma.min():.1f} to {result.sigma.max():.1f} over {len(result.sigma)} bands")
print(f"Median of the error map: {np.median(result.error_map):.2f} (about 1 where the model fits)")

with tempfile.TemporaryDirectory() as folder:
    wlrtr.write(Path(folder, "denoised.hdr"), result.cube)
    print("Wrote", sorted(file.name for file in Path(folder).iterdir()))
