"""Whether a residual is noise alone, in plain words."""

import numpy as np

from .statistics import pooled

# White noise keeps its variance when pooled over blocks; a scene's outlines gain.
BLOCK_EDGE = 4
STRUCTURED_GAIN = 1.3
BAND_CORRELATION = 0.3
EXCESS_LEVEL = 1.3
# Allowance for chance, in standard errors.
CHANCE = 4.0


def describe_residual(residual: np.ndarray, sigma: np.ndarray, paired: bool) -> str:
    """Judge a CZYX residual, given each band's noise level. `paired` is for super-resolution."""
    noisy = (sigma > 0) & np.any(np.abs(residual) > 0, axis=(1, 2, 3))
    if not noisy.any():
        return "No noise was assumed or removed, so the residual was not judged."
    scaled = residual[noisy] / sigma[noisy, None, None, None]
    power, blocks = np.nanmean(scaled**2), pooled(scaled, BLOCK_EDGE)
    signs = []
    if (count := np.isfinite(blocks).sum()) and np.nanmean(blocks**2) > power * (
        STRUCTURED_GAIN + CHANCE * np.sqrt(2 / count)
    ):
        signs.append("neighbouring pixels are alike")
    products = scaled[1:] * scaled[:-1]
    if np.isfinite(products).any() and np.nanmean(products) > BAND_CORRELATION * power:
        signs.append("neighbouring bands are alike")
    if power > EXCESS_LEVEL**2:
        signs.append(f"it is {np.sqrt(power):.1f} times as strong as the noise")
    if not signs:
        return "The residual looks like noise: there is no sign that signal was removed."
    meaning = (
        "The cube and the guide disagree: check their alignment."
        if paired
        else "If it shows the scene, signal was removed: lower the strength. Else the noise is correlated."
    )
    return f"The residual holds structure ({'; '.join(signs)}). {meaning}"
