"""Denoise a fluorescence stack and an MRI volume, each with its own kind of noise."""

import napari_wlrtr as wlrtr
from napari_wlrtr import samples

nuclei = samples.load("nuclei")
result = wlrtr.denoise(nuclei, noise="poisson")
print("Camera:", result.settings["noise"])
print(f"Mean intensity: {nuclei.data.mean():.0f} -> {result.restored.mean():.0f}")

result = wlrtr.denoise(samples.load("mri"), noise="rician")
print(f"MRI noise level: {result.sigma[0]:.1f}, with patches of {result.settings['patch']} voxels")
