"""The single pictures in a DICOM file: where each lies, and how to get its values."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core import Json
from ..format import damaged, import_extra

if TYPE_CHECKING:
    from pydicom import Dataset

EXTRA = "medical"
# The settings of the scanner that a result may repeat, by their names in BIDS. Times there are in seconds.
_SECONDS = ("RepetitionTime", "EchoTime", "InversionTime")
_AS_THEY_ARE = (
    "FlipAngle",
    "MagneticFieldStrength",
    "SliceThickness",
    "SpacingBetweenSlices",
    "PixelBandwidth",
)
_ENHANCED_NAMES = {"EchoTime": "EffectiveEchoTime"}
_SIEMENS = "SIEMENS MR HEADER"
_SIEMENS_B_VALUE, _SIEMENS_GRADIENT = 0x0C, 0x0E
_DEFERRED_BYTES = 2**16  # Set by hand: pixels are left unread, and Siemens' own headers mostly too.


@dataclass(frozen=True)
class Frame:
    """`number` counts the file's frames. `corner` is where a slice begins in a mosaic of them.

    Positions and directions are in DICOM's millimetres, which run left, backwards and up. `order` sorts
    the frames of one position.
    """

    file: Path
    number: int
    shape: tuple[int, ...]
    dtype: str
    slope: float
    intercept: float
    pixel: tuple[float, ...] | None
    orientation: tuple[float, ...] | None
    position: tuple[float, ...] | None
    order: tuple[float, ...]
    b_value: float | None
    gradient: tuple[float, ...]
    acquisition: Json
    is_zipped: bool
    corner: tuple[int, int] = (0, 0)

    def values(self) -> np.ndarray:
        try:
            with warnings.catch_warnings(action="ignore"):
                # A file that is zipped as a whole can't be read a frame at a time.
                source = pydicom().dcmread(self.file, force=True) if self.is_zipped else self.file
                whole = pydicom(".pixels").pixel_array(source, index=self.number)
        except (RuntimeError, NotImplementedError) as error:
            mend = "Install the decoder that it names, or decompress the series with dcmtk or GDCM."
            raise ValueError(f"The pixels of {self.file} can't be decoded: {error} {mend}") from None
        except (ValueError, AttributeError, EOFError, StopIteration) as error:
            raise damaged(self.file, "DICOM file", error) from None
        (top, left), (rows, columns) = self.corner, self.shape[:2]
        return whole[top : top + rows, left : left + columns]


def pydicom(part: str = "") -> ModuleType:
    return import_extra("pydicom" + part, EXTRA, "DICOM")


def header_of(file: Path) -> "Dataset":
    return pydicom().dcmread(file, defer_size=_DEFERRED_BYTES, force=True)


def has_pixels(header: "Dataset") -> bool:
    return "Rows" in header and any(
        key in header for key in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
    )


def frames_of(file: Path, header: "Dataset") -> Iterator[Frame]:
    own_groups = header.get("PerFrameFunctionalGroupsSequence") or ()
    shared = _flattened(header.get("SharedFunctionalGroupsSequence") or ())
    count = int(header.get("NumberOfFrames") or 1)
    for number in range(count):
        frame = _frame(file, number, header, shared | _flattened(own_groups[number : number + 1]))
        if count > 1 and not own_groups:
            frame = _placed_by_offset(frame, header)
        yield from _slices(frame, header) if "MOSAIC" in header.get("ImageType", ()) else [frame]


def _flattened(groups: Iterable["Dataset"]) -> Json:
    """An enhanced file nests each frame's attributes in sequences."""
    return {
        element.keyword: element.value for group in groups for element in group.iterall() if element.keyword
    }


def _frame(file: Path, number: int, header: "Dataset", own: Json) -> Frame:
    def numbers(keyword: str) -> tuple[float, ...] | None:
        return _numbers(own.get(keyword, header.get(keyword)))

    def number_of(keyword: str, default: float = 0) -> float:
        return (numbers(keyword) or (default,))[0]

    samples = int(header.get("SamplesPerPixel") or 1)
    slope = number_of("RescaleSlope", 1) * number_of("DoseGridScaling", 1)
    b_value = numbers("DiffusionBValue") or _siemens(header, _SIEMENS_B_VALUE)
    times = ("TemporalPositionIndex", "TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber")
    acquisition = {key: number_of(key) for key in _AS_THEY_ARE}
    acquisition |= {
        key: (number_of(key) or number_of(_ENHANCED_NAMES.get(key, key))) / 1000 for key in _SECONDS
    }
    acquisition["FrameTime"] = number_of("FrameTime") / 1000
    return Frame(
        file,
        number,
        (int(header.Rows), int(header.Columns), *[samples] * (samples > 1)),
        pydicom(".pixels.utils")
        .pixel_dtype(header, as_float="PixelData" not in header)
        .newbyteorder("=")
        .name,
        slope or 1.0,
        number_of("RescaleIntercept"),
        numbers("PixelSpacing") or numbers("ImagerPixelSpacing"),
        numbers("ImageOrientationPatient"),
        numbers("ImagePositionPatient"),
        (acquisition["EchoTime"], *map(number_of, times), number),
        b_value[0] if b_value else None,
        numbers("DiffusionGradientOrientation") or _siemens(header, _SIEMENS_GRADIENT) or (0, 0, 0),
        {key: value for key, value in acquisition.items() if value},
        header.file_meta.get("TransferSyntaxUID") == pydicom(".uid").DeflatedExplicitVRLittleEndian,
    )


def _numbers(value: Any) -> tuple[float, ...] | None:  # noqa: ANN401
    try:
        return None if value in (None, "") else tuple(np.array(value, float).ravel().tolist())
    except (ValueError, TypeError):
        return None


def _siemens(header: "Dataset", offset: int) -> tuple[float, ...] | None:
    try:
        return _numbers(header.private_block(0x0019, _SIEMENS)[offset].value)
    except KeyError:
        return None


def _placed_by_offset(frame: Frame, header: "Dataset") -> Frame:
    """The frames of an older file are a movie, unless it says how far apart they lie."""
    offsets, distance = (
        _numbers(header.get("GridFrameOffsetVector")),
        frame.acquisition.get("SpacingBetweenSlices", 0),
    )
    if not (offsets or distance):
        return frame
    orientation = frame.orientation or (1, 0, 0, 0, 1, 0)
    along = offsets[frame.number] - offsets[0] if offsets else frame.number * distance
    position = np.add(frame.position or (0, 0, 0), along * np.cross(orientation[:3], orientation[3:]))
    return replace(frame, orientation=orientation, position=tuple(position))


def _slices(mosaic: Frame, header: "Dataset") -> Iterator[Frame]:
    """Siemens tiles a volume's slices into one picture, and NiBabel knows where those lie."""
    with warnings.catch_warnings(action="ignore"):
        volume = import_extra("nibabel.nicom.dicomwrappers", EXTRA, "A DICOM mosaic").wrapper_from_data(
            header
        )
    if not volume.is_mosaic:
        raise ValueError(
            f"{mosaic.file} is a mosaic that lacks its Siemens header. Convert it with dcm2niix."
        )
    (rows, columns, count), affine = map(int, volume.image_shape), volume.affine
    if (b_value := volume.b_value) is not None and mosaic.b_value is None:
        csa = import_extra("nibabel.nicom.csareader", EXTRA, "A DICOM mosaic")
        gradient = _numbers(csa.get_g_vector(volume.csa_header)) or (0, 0, 0)
        mosaic = replace(mosaic, b_value=csa.get_b_value(volume.csa_header) or b_value, gradient=gradient)
    for index in range(count):
        row, column = divmod(index, math.ceil(math.sqrt(count)))
        position = tuple(affine[:3] @ [0, 0, index, 1])
        yield replace(mosaic, shape=(rows, columns), position=position, corner=(row * rows, column * columns))
