"""The commands that only print: `info` and `compare`."""

import argparse
import json
import sys
from typing import Any

import numpy as np

from ..api.compare import compare
from ..cube import Cube
from ..errors import explained
from ..io.formats import read

_VALUE_WIDTH = 100


def comparison(arguments: argparse.Namespace) -> int:
    image, reference = (
        read(path, variable=arguments.variable) for path in (arguments.image, arguments.reference)
    )
    if (reference.metadata or {}).get("axes_guessed") and reference.data.shape == image.data.shape:
        reference = Cube(reference.data, arguments.axes or image.axes)
    found = compare(image, reference, axes=arguments.axes, peak=arguments.peak)
    print(
        f"PSNR   {found.psnr:.2f} dB\nSSIM   {found.ssim:.4f}\nERGAS  {found.ergas:.4g}\nSAM    "
        f"{found.sam:.4g} rad"
    )
    return 0


def info(arguments: argparse.Namespace) -> int:
    failed = False
    for path in arguments.inputs:
        try:
            facts = _facts(read(path, variable=arguments.variable))
        except Exception as error:
            failed = True
            print(f"error: {explained(error)}", file=sys.stderr)
            continue
        print(
            path,
            *(f"  {name:<12} {_printable(value)}" for name, value in facts.items() if value is not None),
            sep="\n",
        )
    return int(failed)


def _facts(cube: Cube) -> dict[str, Any]:
    metadata, wavelengths = cube.metadata or {}, cube.wavelengths
    steps = zip(cube.axes, cube.spacing or (), cube.units or [None] * len(cube.axes), strict=False)
    record = metadata.get("wlrtr", {})
    return {
        "axes": cube.axes + " (guessed)" * bool(metadata.get("axes_guessed") and len(cube.axes) > 2),
        "shape": " x ".join(map(str, cube.layout.shape)),
        "type": cube.data.dtype.name,
        "spacing": ", ".join(f"{a} {step:g} {unit or ''}".strip() for a, step, unit in steps if a not in "CN")
        or None,
        "wavelengths": None
        if wavelengths is None
        else f"{wavelengths.min():g} to {wavelengths.max():g} {metadata.get('wavelength_units', '')}",
        "bad bands": np.flatnonzero(np.logical_not(metadata.get("good_bands", []))).tolist() or None,
        "no-data": metadata.get("nodata"),
        "affine": None if cube.affine is None else cube.affine[:-1].round(6).tolist(),
        "map": metadata.get("crs") or metadata.get("map_projection"),
        "made by": f"napari-wlrtr {record['made_by']} {record['task']}" if record else None,
        "noise": record.get("noise_found"),
        **{f"  {name}": json.dumps(value) for name, value in record.get("settings", {}).items()},
    }


def _printable(value: Any) -> str:
    text = "".join(c if c.isprintable() else " " for c in str(value))
    return text if len(text) <= _VALUE_WIDTH else text[: _VALUE_WIDTH - 3] + "..."
