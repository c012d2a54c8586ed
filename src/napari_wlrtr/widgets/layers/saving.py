"""Where a result is proposed to go, and in which formats."""

import itertools
import re
from pathlib import Path

from ...core import Cube
from ...io.formats import WRITABLE, ending_of, stem_of
from ...io.output import result_ending

_PICTURES = (".png", ".jpg", ".jpeg", ".bmp")


def proposed_path(cube: Cube, layer_name: str, participle: str) -> Path:
    """Beside the input and in its format, under a name that is free."""
    source = next(map(Path, cube.metadata.get("source", ())), None)
    if source is None:
        folder, stem = Path.home(), re.sub(r"[^\w -]+", "_", layer_name).strip()
        ending = ".hdr" if cube.wavelengths is not None and len(cube.axes) == 3 else ".ome.tif"
    else:
        folder, stem = source.parent, stem_of(source)
        ending = ".png" if ending_of(source) in _PICTURES else result_ending(source)
    names = (f"{stem}_{participle}{f'_{n}' * (n > 1)}{ending}" for n in itertools.count(1))
    return next(folder / name for name in names if not (folder / name).exists())


def file_filters(proposed: Path) -> str:
    """For a file dialog, with the proposed format first."""
    titles: dict[str, list[str]] = {}
    for kind in WRITABLE.values():
        titles.setdefault(kind.endings[0], []).append(kind.title)
    endings = sorted(titles, key=lambda ending: ending != ending_of(proposed))
    return ";;".join(f"{', '.join(titles[ending])} (*{ending})" for ending in endings)
