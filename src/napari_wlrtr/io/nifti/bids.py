"""The files beside a scan: b-values, gradient directions and the JSON of BIDS.

`Cube.metadata["bids"]` holds their text by ending, so that they come back as they were.
"""

import json
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core import Json, Origin, Span, decode_text
from ...tasks.pipeline.settings import SETTINGS_FORMAT

_TABLES = (".bval", ".bvec", ".bvals", ".bvecs")
_JSON = ".json"


def beside(path: Path, ending: str) -> Path:
    return path.with_name(re.sub(r"\.\w+(\.gz)?$", "", path.name, flags=re.IGNORECASE) + ending)


def sidecars(path: Path) -> list[Path]:
    """Saved settings may have the scan's name too, and are none."""
    files = [file for ending in (*_TABLES, _JSON) if (file := beside(path, ending)).is_file()]
    return [file for file in files if SETTINGS_FORMAT not in decode_text(file.read_bytes())]


def texts_beside(path: Path) -> Json:
    return {file.suffix: decode_text(file.read_bytes()) for file in sidecars(path)}


def write_beside(path: Path, texts: Json) -> None:
    for ending in texts.keys() & {*_TABLES, _JSON}:
        beside(path, ending).write_bytes(texts[ending].encode())


def table_text(rows: Sequence[Sequence[object]]) -> str:
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def diffusion_texts(values: np.ndarray, directions: np.ndarray, affine: np.ndarray) -> Json:
    """From one b-value and one direction in the world a volume. The affine's columns are for X, Y and Z.

    FSL wants directions along the voxel axes, with the first flipped if those are right-handed.
    """
    voxel_axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    vectors = np.linalg.solve(voxel_axes, directions.T)
    vectors[0] *= -np.sign(np.linalg.det(voxel_axes))
    vectors /= np.where((lengths := np.linalg.norm(vectors, axis=0)) > 0, lengths, 1)
    rows = [[f"{value + 0:g}" for value in row] for row in np.round([values, *vectors], 6)]
    return {".bval": table_text(rows[:1]), ".bvec": table_text(rows[1:])}


def recut(texts: Json, origin: Origin) -> Json:
    texts, volumes = dict(texts), origin.bands
    for ending in texts.keys() & set(_TABLES) if not volumes.is_whole else ():
        rows = [line.replace(",", " ").split() for line in texts[ending].splitlines() if line.strip()]
        is_by_column = rows and len(rows[0]) == volumes.whole
        texts[ending] = table_text(list(map(volumes.cut, rows)) if is_by_column else volumes.cut(rows))
    if _JSON in texts:
        texts[_JSON] = _recut_json(texts[_JSON], origin, volumes)
    return texts


def _recut_json(text: str, origin: Origin, volumes: Span) -> str:
    try:
        fields = dict(json.loads(text))
    except (ValueError, TypeError):
        return text
    slices = origin.along({"i": "X", "j": "Y"}.get(str(fields.get("SliceEncodingDirection"))[0], "Z"))
    step = -1 if str(fields.get("SliceEncodingDirection")).endswith("-") else 1
    cut = (
        {"SliceTiming": slices.cut(fields["SliceTiming"][::step])[::step]} if "SliceTiming" in fields else {}
    )
    per_volume = ("VolumeTiming", "EchoTime", "FrameTimesStart", "FrameDuration", "PostLabelingDelay")
    cut |= {key: volumes.cut(fields[key]) for key in per_volume if isinstance(fields.get(key), list)}
    return text if fields == fields | cut else json.dumps(fields | cut, indent=1) + "\n"
