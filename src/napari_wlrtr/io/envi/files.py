"""Which header and which data file belong together."""

from pathlib import Path

from ..format import siblings
from .header import is_header, parse_header, unbraced

DATA_SUFFIXES = (".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".cube", ".envi")


def header_of(path: Path) -> Path | None:
    if path.suffix.lower() == ".hdr":
        return path
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return next(iter(siblings(path, [f"{name}.hdr" for name in (path.name, plain.name, plain.stem)])), None)


def _possible_data_files(header: Path) -> list[Path]:
    names = [header.stem + suffix + zipped for suffix in ("", *DATA_SUFFIXES) for zipped in ("", ".gz")]
    return siblings(header, names)


def data_file(header: Path, named: str, expected: int) -> Path:
    found = _possible_data_files(header)
    found = [file for file in found if file.name == named] or found
    if not found:
        raise FileNotFoundError(
            f"The data file of {header} is missing: expected {expected} bytes in {header.stem}, "
            f"or that name with {', '.join(DATA_SUFFIXES)}. Put it beside the header."
        )
    fitting = [file for file in found if file.stat().st_size == expected] or found
    if len(fitting) > 1:
        either = " or ".join(file.name for file in fitting)
        raise ValueError(f"{header} could describe {either}. Open the data file instead.")
    return fitting[0]


def files_of(path: Path) -> list[Path]:
    """The data file and the header."""
    is_header_path = path.suffix.lower() == ".hdr"
    return [path.with_suffix(".img"), path] if is_header_path else [path, path.with_suffix(".hdr")]


def sidecars(path: Path) -> list[Path]:
    """Other headers of the data file, its statistics, and the data of the result that the header held."""
    data, header = files_of(path)
    names = [f"{data.name}{ending}" for ending in (".hdr", ".aux.xml", ".ovr", ".msk", ".enp", ".sta")]
    found = siblings(data, [*names, header.name, f"{data.stem}.sta"])
    replaced = [file for file in others_described(path) if file.name == named_data_file(header)]
    # Where capitals don't count, a header spelled otherwise is the one that is written.
    return [file for file in found if not (header.exists() and file.samefile(header))] + replaced


def others_described(path: Path) -> list[Path]:
    """The data files that would lose their header if `path` were written."""
    data, header = files_of(path)
    described = [file for file in _possible_data_files(header) if header_of(file) == header]
    return [file for file in described if not (data.exists() and file.samefile(data))]


def named_data_file(header: Path) -> str:
    """Only this package's headers name their data file."""
    if not header.is_file() or not is_header(header):
        return ""
    try:
        return unbraced(parse_header(header).get("data file", ""))
    except ValueError:
        return ""
