"""Sharpen a coarse cube with a four-channel guide, knowing neither sensor."""

import napari_wlrtr as wlrtr
from napari_wlrtr import samples

coarse, guide, clean = (samples.load(name) for name in ("coarse", "guide", "clean"))
result = wlrtr.super_resolve(coarse, guide)

print("Shape:", coarse.data.shape, "->", result.restored.shape)
print("The guide's channels centre on", (result.settings["response"] @ coarse.wavelengths).round(), "nm")
print(wlrtr.compare(result.cube, clean))
