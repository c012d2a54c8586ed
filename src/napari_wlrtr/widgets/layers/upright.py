"""Shows a scan as radiologists do: head or face up, and the patient's left or back to the right."""

import numpy as np

from ...core import Cube


def upright_affine(cube: Cube, dimensions: int) -> np.ndarray | None:
    """For a layer. Its data stays as the file has it, so results go back to the file as they are."""
    if "nifti" not in cube.metadata or cube.affine is None or len(cube.affine) != 4:
        return None
    # A scan's world runs right, forwards and up. The screen should run against those, and down the latter.
    shown = [cube.affine[:3, cube.layout.spatial_axes.index(letter)] for letter in "YX"]
    world_axes = [int(np.argmax(np.abs(column))) for column in shown]
    turn = np.diag([-np.sign(column[axis]) or 1 for column, axis in zip(shown, world_axes, strict=True)])
    affine = np.eye(dimensions + 1)
    affine[-3:-1, -3:-1] = turn[::-1] if world_axes[1] > world_axes[0] else turn
    return None if np.array_equal(affine, np.eye(dimensions + 1)) else affine
