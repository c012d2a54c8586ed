"""The command line's flags."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..api.deblur import BOUNDARIES
from ..api.destripe import DIRECTIONS
from ..api.options import NOISE_KINDS
from ..io.formats import WRITERS, ending_of
from ..noise.poisson import Poisson
from ..settings import VERSION
from ..tasks.presets import QUALITIES

EXTRAS = ("stripes", "outliers", "residual", "error-map", "noise-level")
_TASKS = {
    "denoise": ("remove random noise", "denoise scan.hdr -o clean.hdr"),
    "destripe": ("remove stripes and noise", "destripe scans/*.tif -o clean/ --also stripes"),
    "deblur": (
        "undo a known blur",
        "deblur stack.ome.tif --psf bead.tif --beads --nonnegative -o sharp.ome.tif",
    ),
    "super-resolve": (
        "sharpen a coarse cube with a fine guide",
        "super-resolve cube.hdr --guide rgb.png -o fine.zarr",
    ),
}
_AXES_HELP = "one letter an axis: Z, Y, X space, C bands, T time, N other (default: the file's own)"
_PSF_HELP = "a file, or gaussian:SIGMA, box:SIZE, disk:RADIUS or motion:LENGTH,ANGLE in pixels"


def numbers(kind: Callable[[str], Any]) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            values = tuple(map(kind, text.split(",")))
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{text!r} is no {'whole ' * (kind is int)}number, or list of them"
            ) from None
        return values[0] if len(values) == 1 else values

    return parse


def _sigma(text: str) -> Any:
    """Numbers, or the path of a map."""
    return Path(text) if ending_of(Path(text)) or Path(text).is_dir() else numbers(float)(text)


def _switch(word: str) -> Callable[[str], bool | str]:
    choices: dict[str, bool | str] = {"yes": True, "true": True, "no": False, "false": False, word: word}

    def parse(text: str) -> bool | str:
        if text.lower() not in choices:
            raise argparse.ArgumentTypeError(f"{text!r} is none of yes, no and {word}")
        return choices[text.lower()]

    return parse


def _noise(text: str) -> str | Poisson:
    kind, _, rest = text.partition(":")
    try:
        if kind in NOISE_KINDS and (not rest or kind == "poisson"):
            return Poisson(*map(float, rest.split(","))) if rest else kind
    except (ValueError, TypeError) as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    raise argparse.ArgumentTypeError(
        f"{text!r} is none of {', '.join(NOISE_KINDS)} or poisson:GAIN,OFFSET,READ_NOISE"
    )


def _region(text: str) -> tuple[slice, ...]:
    try:
        bounds = [part.split(":") for part in text.split(",")]
        return tuple(
            slice(int(start) if start else None, int(stop) if stop else None) for start, stop in bounds
        )
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is no region; write START:STOP for each axis, as in :,0:100,50:200"
        ) from None


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-wlrtr",
        description="Restore image cubes and volumes by weighted low-rank tensor recovery.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, example) in _TASKS.items():
        task = commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}.",
            epilog=f"example: napari-wlrtr {example}",
        )
        _add_files(task)
        _add_own(name, task.add_argument_group(name))
        _add_common(task.add_argument_group("settings (estimated or preset unless given)"))

    compare = commands.add_parser("compare", help="PSNR, SSIM, ERGAS and SAM against a reference")
    compare.add_argument("image", type=Path, help="the image to judge")
    compare.add_argument("reference", type=Path, help="the clean image")
    compare.add_argument("--axes", help=_AXES_HELP)
    compare.add_argument("--variable", help="which image, of files that hold several")
    compare.add_argument("--peak", type=float, help="the range for PSNR and SSIM (default: the reference's)")
    info = commands.add_parser("info", help="show what files hold, and how a result was made")
    info.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")
    info.add_argument("--variable", help="which image, of a file that holds several")
    demo = commands.add_parser(
        "demo", help="open napari on a sample; with no display, write a before/after picture"
    )
    demo.add_argument(
        "-o", "--output", type=Path, metavar="PNG", help="write the picture here, and open no viewer"
    )
    return parser


def _add_files(task: argparse.ArgumentParser) -> None:
    add = task.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="ENVI, MATLAB, NIfTI, TIFF, Zarr, .npy, or a folder of bands",
    )
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a file, whose ending gives the format; or a folder for several",
    )
    add(
        "--format",
        choices=WRITERS,
        help="the format to write (default: OUT's ending, or in a folder the input's)",
    )
    add("--variable", help="which image, of a file that holds several")
    add("--overwrite", action="store_true", help="replace existing outputs; never an input")
    add(
        "--also",
        action="append",
        choices=EXTRAS,
        default=[],
        help="write this beside OUT too; may be repeated",
    )
    add("--settings", type=Path, metavar="JSON", help="load settings; flags override them")
    add("--save-settings", type=Path, metavar="JSON", help="save the settings as resolved")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    add("-q", "--quiet", action="store_true", help="show no progress")


def _add_common(group: Any) -> None:
    add = group.add_argument
    add("--axes", help=_AXES_HELP)
    add(
        "--sigma",
        type=_sigma,
        help="the level of white noise in the image's units, one a band with commas, or a file with a map",
    )
    add(
        "--noise",
        type=_noise,
        help="auto (default), gaussian, rician, poisson or poisson:GAIN,OFFSET,READ_NOISE",
    )
    add("--noise-from", type=Path, metavar="FILE", help="measure the noise on this image, for every input")
    add("--quality", choices=QUALITIES, help="default: balanced")
    add("--strength", type=float, help="below 1 keeps more detail and noise (default: 1)")
    add("--mask", type=Path, metavar="FILE", help="an image that is 0 where data is invalid")
    add("--region", type=_region, help="restore only this part: START:STOP for each axis, with commas")
    add("--patch", type=numbers(int), help="the patch's edge, or one a spatial axis")
    add("--group-size", type=int, help="patches in a group")
    add("--search-radius", type=numbers(int), help="how far to look for similar patches")
    add("--tile", type=int, help="the tiles' edge in pixels")


def _add_own(name: str, group: Any) -> None:
    add = group.add_argument
    if name == "denoise":
        add(
            "--outliers",
            type=_switch("auto"),
            nargs="?",
            const=True,
            metavar="yes|no|auto",
            help="replace cosmic rays, hot pixels and impulses (default: when the noise is measured)",
        )
        add(
            "--fill",
            type=_switch("input"),
            nargs="?",
            const=True,
            metavar="yes|no|input",
            help="restore invalid voxels and dead lines, or keep the input's values there (default: no)",
        )
        add(
            "--phase",
            type=Path,
            metavar="FILE",
            help="the phase of a magnitude image; the restored one is written beside OUT",
        )
    elif name == "destripe":
        add("--direction", choices=DIRECTIONS, help="which way the stripes run (default: auto)")
        add(
            "--keep-noise",
            dest="remove_noise",
            action="store_false",
            default=None,
            help="remove the stripes only",
        )
    elif name == "deblur":
        add("--psf", help=_PSF_HELP)
        add(
            "--beads",
            action="store_true",
            help="the PSF file is a measured bead: subtract background, centre, crop",
        )
        add("--boundary", choices=BOUNDARIES, help="default: open")
        add("--nonnegative", action="store_true", default=None, help="keep the result at 0 or above")
    elif name == "super-resolve":
        add("--guide", type=Path, required=True, metavar="FILE", help="the fine image of the same area")
        add("--guide-variable", help="which image, of a guide file that holds several")
        add("--guide-axes", help="as --axes, for the guide")
        add("--guide-sigma", type=numbers(float), help="as --sigma, for the guide")
        add("--guide-mask", type=Path, metavar="FILE", help="as --mask, for the guide")
        add("--guide-offset", type=numbers(float), help="the guide's value for black, with --response")
        add("--psf", help=_PSF_HELP + " (default: estimated)")
        add("--response", type=Path, metavar="CSV", help="the guide's spectral response (default: estimated)")
