"""The samples that ship with the package. CREDITS.md, beside this file, has their licences."""

from collections.abc import Callable
from importlib import resources

import numpy as np

from ..cube import Cube

__all__ = ["load"]


def load(name: str) -> Cube:
    """A sample by name; its `metadata` has a "title" and a "credit".

    >>> load("indian_pines").data.shape
    (200, 128, 112)
    """
    if name not in _SAMPLES:
        raise ValueError(f"There is no sample {name!r}. Choose one of {', '.join(_SAMPLES)}.")
    return _SAMPLES[name]()


def _arrays(name: str) -> dict[str, np.ndarray]:
    with resources.files(__name__).joinpath(f"{name}.npz").open("rb") as file:
        return dict(np.load(file))


def _indian_pines() -> Cube:
    arrays = _arrays("indian_pines")
    credit = "Baumgardner, Biehl and Landgrebe (2015), doi:10.4231/R7RX991C; CC BY 3.0; cropped"
    metadata = {"title": "Indian Pines", "credit": credit, "wavelength_units": "nm"}
    return Cube(arrays["data"], "CYX", wavelengths=arrays["wavelengths"], metadata=metadata)


def _nuclei() -> Cube:
    metadata = {"title": "Nuclei", "credit": "Allen Institute for Cell Science; CC0; cropped"}
    return Cube(_arrays("nuclei")["data"], "ZYX", spacing=(0.29, 0.26, 0.26), units="µm", metadata=metadata)


def _mri() -> Cube:
    metadata = {"title": "Brain MRI", "credit": "The NiBabel authors; MIT; cropped"}
    return Cube(_arrays("mri")["data"], "ZYX", spacing=(2.2, 2.0, 2.0), units="mm", metadata=metadata)


_SAMPLES: dict[str, Callable[[], Cube]] = {"indian_pines": _indian_pines, "nuclei": _nuclei, "mri": _mri}
