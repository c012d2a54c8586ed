"""Results without the wait, for tests of what files keep."""

import numpy as np

import napari_wlrtr as wlrtr
from napari_wlrtr.cli import main

STACK = np.random.default_rng(0).integers(1, 250, (4, 12, 16)).astype(np.uint16)


def copied(source, target, region=None, axes=None, **options):
    """A run that changes no value, as there is no noise to remove."""
    wlrtr.write(target, wlrtr.denoise(wlrtr.read(source), sigma=0, region=region, axes=axes).cube, **options)


def command(line):
    return main([*line.split(), "--sigma", "0", "-q"])


def values(name, **options):
    return np.asarray(wlrtr.read(name, **options).data)
