"""OME-TIFF."""

import json
from collections.abc import Sequence
from pathlib import Path

import tifffile

from ...core import MICRONS, Cube, Json, display_axes, transposed
from ..metadata import record_of, without_none
from .pages import Description, refuse_unnamed_axes, steps_of, write_pages

_STEP_KEYS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_MEDIA = {"Air": "air", "Water": "water", "WaterDipping": "water", "Glycerol": "glycerol", "Oil": "oil"}
_KINDS = {"WideField": "widefield", "MultiPhotonMicroscopy": "two-photon"}
_KINDS |= dict.fromkeys(("LaserScanningConfocalMicroscopy", "SpinningDiskConfocal"), "confocal")
_UNITS = ("nm", "µm", "mm", "cm", "m", "s", "ms")


def describe(tiff: tifffile.TiffFile, series: int) -> Description:
    document = tifffile.xml2dict(tiff.ome_metadata or "")["OME"]
    images = _listed(document["Image"])
    image = images[min(series, len(images) - 1)]
    pixels, steps = image["Pixels"], {}
    for letter, key in _STEP_KEYS.items():
        if pixels.get(key):
            steps[letter] = float(pixels[key]), pixels.get(key + "Unit", "s" if letter == "T" else "µm")
    channels = _listed(pixels.get("Channel"))
    emitted = _wavelengths(channels, "EmissionWavelength")
    optics = _objective(document, image) | {
        "excitation": _wavelengths(channels, "ExcitationWavelength") or None
    }
    optics["kind"] = _KINDS.get(channels[0].get("AcquisitionMode", "")) if channels else None
    # A single channel has no axis to carry its wavelength.
    optics["wavelength"] = emitted[0] if len(emitted) == 1 else None
    return Description(steps, emitted, images[0].get("Description"), without_none(optics))


def _listed(elements: list[Json] | Json | None) -> list[Json]:
    return [element for element in (elements if isinstance(elements, list) else [elements]) if element]


def _wavelengths(channels: Sequence[Json], key: str) -> list[float]:
    """In nm, if every channel has one."""
    units = [MICRONS.get(channel.get(key + "Unit", "nm")) for channel in channels]
    if not all(units) or not all(channel.get(key) for channel in channels):
        return []
    return [round(float(c[key]) * MICRONS[c.get(key + "Unit", "nm")] / MICRONS["nm"], 6) for c in channels]


def _objective(document: Json, image: Json) -> Json:
    """The aperture and immersion of the objective that the image names, or of the only one."""
    used = image.get("ObjectiveSettings") or {}
    objectives = [o for unit in _listed(document.get("Instrument")) for o in _listed(unit.get("Objective"))]
    objectives = [
        objective for objective in objectives if objective.get("ID") == used.get("ID")
    ] or objectives
    objective = objectives[0] if len(objectives) == 1 else {}
    medium = _MEDIA.get(used.get("Medium", "")) or _MEDIA.get(objective.get("Immersion", ""))
    return {"aperture": objective.get("LensNA"), "immersion": used.get("RefractiveIndex") or medium}


def write(path: Path, cube: Cube) -> None:
    refuse_unnamed_axes(cube)
    stored = transposed(cube, display_axes(cube.axes))
    steps, units = steps_of(cube)
    metadata: Json = {"Description": json.dumps(record_of(cube, stored.axes, stored.layout.shape))}
    for letter, key in _STEP_KEYS.items():
        if letter in steps and units.get(letter) in _UNITS:
            metadata |= {key: steps[letter], f"{key}Unit": units[letter]}
    write_pages(path, stored, metadata, "ome")
