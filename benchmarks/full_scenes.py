"""Whole CAVE scenes with simulated noise, whose level is given."""

import numpy as np
from cases import cubes, noisy
from real_data import data_folder
from tables import print_head, print_row

import napari_wlrtr as wlrtr

RUNS = ((10, "balanced"), (30, "fast"), (30, "balanced"), (30, "best"), (50, "balanced"), (100, "balanced"))


def main() -> None:
    scenes = list(cubes(data_folder(__doc__) / "cave"))
    print_head("Noise level", "Quality", "PSNR (dB)")
    for sigma, quality in RUNS:
        scores = []
        for scene in scenes:
            result = wlrtr.denoise(noisy(scene, sigma), axes="YXC", sigma=sigma, quality=quality)
            scores.append(wlrtr.compare(result.restored, scene, axes="YXC", peak=255).psnr)
        print_row(str(sigma), f"`{quality}`", np.mean(scores))


if __name__ == "__main__":
    main()
