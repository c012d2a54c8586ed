"""Shows that a change leaves the results as they were, bit for bit.

python benchmarks/same_results.py before.pickle    # On the old code: records.
python benchmarks/same_results.py before.pickle    # On the new code: compares.
"""

import pickle
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from scipy import ndimage

import napari_wlrtr as wlrtr
from napari_wlrtr import samples

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import scenes

Run = tuple[str, Callable[[], wlrtr.Restoration]]
ARRAYS = ("restored", "stripes", "outliers", "sigma", "residual", "error_map", "noise_level")
CUBE = scenes.cube(64, 12) + 30
PLANE = scenes.cube(112, 1)[..., 0] + 30
VOLUME = scenes.volume() + 20
FRAMES = np.stack([scenes.cube(48, 3, seed) for seed in range(3)])
MASK = np.tri(64, k=40, dtype=bool)


def with_gaps(image: np.ndarray, share: float = 0.05) -> np.ndarray:
    return np.where(np.random.default_rng(3).random(image.shape) < share, np.nan, image)


def denoising() -> Iterator[Run]:
    cube = partial(wlrtr.denoise, scenes.noisy(CUBE, 10), axes="YXC")
    photons = scenes.photons(PLANE, 3)
    level = scenes.ramp(PLANE.shape, 3, 15)
    magnitude = np.hypot(scenes.noisy(VOLUME, 8), scenes.noisy(0 * VOLUME, 8, 2))
    phase = np.angle(np.exp(1j * np.arange(112) / 6)) * np.ones((112, 1))
    rays = 600 * (np.random.default_rng(2).random(CUBE.shape) < 0.002)
    for quality in ("fast", "balanced", "best"):
        yield f"cube {quality}", partial(cube, quality=quality)
        yield f"photons {quality}", partial(wlrtr.denoise, photons, quality=quality)
        yield f"volume {quality}", partial(wlrtr.denoise, magnitude, axes="ZYX", quality=quality)
    yield "sigma", partial(cube, sigma=9, strength=0.6, tile=40, mask=MASK, region=np.s_[4:50, :, 2:9])
    yield "sizes", partial(cube, noise="gaussian", strength=1.5, patch=(4, 5), group_size=9, search_radius=7)
    yield "poisson", partial(wlrtr.denoise, photons, noise="poisson")
    yield "camera", partial(wlrtr.denoise, photons, noise=wlrtr.Poisson(3, 0, 1))
    yield "measured", partial(wlrtr.denoise, photons.T, noise=wlrtr.measure_noise(photons))
    yield "rician", partial(wlrtr.denoise, magnitude, axes="XYZ", noise="rician")
    yield "map", partial(wlrtr.denoise, scenes.noisy(PLANE, level), sigma=level)
    yield "uneven", partial(wlrtr.denoise, scenes.noisy(PLANE, level))
    yield "smooth", partial(wlrtr.denoise, PLANE + scenes.smooth_noise(PLANE.shape, 1, 9))
    yield "shared", partial(wlrtr.denoise, CUBE + scenes.smooth_noise(CUBE.shape, (0, 0, 1), 9), axes="YXC")
    yield "rays", partial(wlrtr.denoise, scenes.noisy(CUBE, 5) + rays, axes="YXT")
    yield "fill", partial(wlrtr.denoise, with_gaps(scenes.noisy(CUBE, 5)), axes="YXC", fill=True)
    yield "input", partial(cube, mask=MASK, fill="input", outliers=False)
    yield "padding", partial(wlrtr.denoise, np.pad(photons, 20), tile=50)
    yield "phase", partial(wlrtr.denoise, scenes.noisy(PLANE, 9), phase=phase)
    yield "frames", partial(wlrtr.denoise, scenes.noisy(FRAMES, 9), axes="NYXC")
    yield "lazy", partial(wlrtr.denoise, da.from_array(photons, 40), tile=48)
    for name in ("indian_pines", "nuclei", "mri"):
        yield name, partial(wlrtr.denoise, samples.load(name), quality="fast")


def destriping() -> Iterator[Run]:
    stripes = scenes.stripes(CUBE.shape, 0.2, 30)
    striped = scenes.noisy(CUBE + stripes, 4)
    cube = partial(wlrtr.destripe, striped, axes="YXC")
    faulty = scenes.noisy(CUBE * (1 + stripes / 200), 2)
    faulty[:, 20, 3] = 0
    faulty[:30, 40, 5] += 40
    yield "cube", cube
    yield "both", partial(cube, direction="both", remove_noise=False, mask=MASK)
    yield "sigma", partial(cube, sigma=4, tile=40, region=np.s_[4:50], quality="fast")
    yield "map", partial(cube, sigma=np.full((64, 64), 4.0))
    yield "gaussian", partial(cube, noise="gaussian")
    yield "measured", partial(cube, noise=wlrtr.measure_noise(scenes.photons(CUBE, 1), axes="YXC"))
    yield "gains", partial(wlrtr.destripe, with_gaps(faulty), axes="XYC")
    yield "photons", partial(wlrtr.destripe, scenes.photons(CUBE, 2) + stripes, axes="YXC")
    yield "plane", partial(wlrtr.destripe, striped[..., 0])
    yield "volume", partial(wlrtr.destripe, striped, axes="YXZ")
    yield "frames", partial(wlrtr.destripe, scenes.noisy(FRAMES + stripes[:48, :48, :3], 3), axes="NYXC")
    yield "sample", partial(wlrtr.destripe, samples.load("striped"))


def deblurring() -> Iterator[Run]:
    psf = wlrtr.psf.gaussian(1.2)
    blurred = ndimage.convolve(CUBE, psf[..., None], mode="wrap")
    cube = partial(wlrtr.deblur, scenes.noisy(blurred, 2), psf, axes="YXC")
    each = np.stack([np.pad(wlrtr.psf.gaussian(1 + band / 50), 0)[:9, :9] for band in range(12)], axis=-1)
    stack = scenes.noisy(ndimage.gaussian_filter(VOLUME, 1), 2)
    for quality in ("fast", "balanced", "best"):
        yield quality, partial(cube, quality=quality)
    yield "periodic", partial(cube, boundary="periodic", tile=40, sigma=2)
    yield "exact", partial(wlrtr.deblur, blurred, psf, axes="YXC", boundary="periodic", sigma=0)
    yield "weak", partial(cube, strength=0.5, nonnegative=True, mask=MASK, noise="gaussian")
    yield "strong", partial(cube, strength=2, region=np.s_[4:50], tile=40)
    yield "linear", partial(cube, strength=0)
    yield "one a band", partial(wlrtr.deblur, scenes.noisy(blurred, 2), each, axes="YXC", nonnegative=True)
    yield "volume", partial(wlrtr.deblur, stack, wlrtr.psf.gaussian(1, 3), axes="ZYX", quality="fast")
    yield "frames", partial(wlrtr.deblur, scenes.noisy(FRAMES, 2), wlrtr.psf.motion(3, 30), axes="NYXC")


def super_resolving() -> Iterator[Run]:
    _, coarse, guide, psf, response = scenes.pair()
    pair = partial(wlrtr.super_resolve, scenes.noisy(coarse, 1), axes="YXC")
    for quality in ("fast", "balanced", "best"):
        yield quality, partial(pair, scenes.noisy(guide, 1), quality=quality)
    yield "given", partial(pair, guide, psf=psf, response=response, guide_offset=0, sigma=1, guide_sigma=0.1)
    yield "gaps", partial(pair, with_gaps(guide), guide_mask=MASK, strength=0.5, tile=32)
    yield "pan", partial(pair, guide.mean(axis=2), strength=2, region=np.s_[2:12])
    yield "linear", partial(pair, guide, strength=0, response=response)
    yield "frames", partial(wlrtr.super_resolve, np.stack([coarse, coarse / 2]), guide, axes="NYXC")
    yield "sample", partial(wlrtr.super_resolve, samples.load("coarse"), samples.load("guide"))


def outcome(result: wlrtr.Restoration) -> dict[str, object]:
    arrays = {name: getattr(result, name) for name in ARRAYS}
    found: dict[str, object] = {name: np.asarray(part) for name, part in arrays.items() if part is not None}
    with tempfile.TemporaryDirectory() as folder:
        wlrtr.save_settings(Path(folder, "settings.json"), dict(sorted(result.settings.items())))
        found["settings"] = Path(folder, "settings.json").read_text()
    return found | {"verdict": result.verdict.message, "record": result.cube.metadata["wlrtr"]}


def is_same(old: object, new: object) -> bool:
    if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
        return old.dtype == new.dtype and np.array_equal(old, new, equal_nan=True)
    return type(old) is type(new) and old == new


def main(path: Path) -> int:
    warnings.simplefilter("ignore", UserWarning)
    outcomes = {}
    for runs in (denoising, destriping, deblurring, super_resolving):
        start = time.monotonic()
        outcomes |= {f"{runs.__name__}, {name}": outcome(run()) for name, run in runs()}
        print(f"{runs.__name__}: {time.monotonic() - start:.1f} s")
    if not path.exists():
        path.write_bytes(pickle.dumps(outcomes))
        print(f"Recorded {len(outcomes)} runs.")
        return 0
    changed = 0
    for name, old in pickle.loads(path.read_bytes()).items():
        new = outcomes[name]
        if parts := [part for part in old | new if not is_same(old.get(part), new.get(part))]:
            changed += 1
            print(f"{name}: {', '.join(parts)}")
    print(f"{changed} of {len(outcomes)} runs changed.")
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
