import numpy as np
import pytest
import tifffile
from scipy import special

import napari_wlrtr as wlrtr
from napari_wlrtr import psf

LENS = {"aperture": 0.4, "wavelength": 500, "immersion": "air"}


def half_width(line, step):
    """The full width at half maximum of a symmetric peak."""
    falling = line[len(line) // 2 :] / line.max()
    end = np.argmax(falling < 0.5)
    return 2 * step * np.interp(0.5, falling[[end, end - 1]], [end, end - 1])


def widths(kernel, voxel):
    _, y, x = np.array(kernel.shape) // 2
    return half_width(kernel[:, y, x], voxel[0]), half_width(kernel[len(kernel) // 2, y], voxel[2])


def test_a_weak_lens_gives_the_airy_pattern():
    kernel = psf.microscope(aperture=0.1, wavelength=500, voxel_size=0.25)
    y, x = np.indices(kernel.shape) - len(kernel) // 2
    phase = np.maximum(2 * np.pi * 0.1 / 0.5 * 0.25 * np.hypot(y, x), 1e-9)
    np.testing.assert_allclose(kernel / kernel.max(), (2 * special.j1(phase) / phase) ** 2, atol=3e-3)


def test_the_widths_are_those_of_theory():
    voxel = (0.3, 0.08, 0.08)
    axial, lateral = widths(psf.microscope(**LENS, voxel_size=voxel), voxel)
    assert lateral == pytest.approx(0.51 * 0.5 / 0.4, rel=0.03)
    assert axial == pytest.approx(0.88 * 0.5 / (1 - np.sqrt(1 - 0.4**2)), rel=0.03)


@pytest.mark.parametrize(
    ("optics", "share"),
    [
        ({"kind": "confocal", "excitation": 500, "pinhole": 0.05}, 0.72),
        ({"kind": "confocal", "excitation": 500, "pinhole": 3}, 1.0),
        ({"kind": "two-photon", "excitation": 1000}, 2 * 0.72),
    ],
)
def test_a_squared_psf_is_narrower_by_the_known_share(optics, share):
    voxel = (0.3, 0.08, 0.08)
    plain, other = (widths(psf.microscope(**LENS, voxel_size=voxel, **more), voxel) for more in ({}, optics))
    assert other[1] / plain[1] == pytest.approx(share, rel=0.03)


def test_widefield_planes_near_the_focus_hold_the_same_light():
    planes = psf.microscope(aperture=1.4, wavelength=520, voxel_size=(0.2, 0.1, 0.1)).sum(axis=(1, 2))
    np.testing.assert_allclose(planes[8:-8], planes.max(), rtol=0.08)


def test_an_ome_tiff_gives_the_optics_of_each_channel(tmp_path):
    channels = "".join(
        f'<Channel ID="Channel:{n}" SamplesPerPixel="1" AcquisitionMode="SpinningDiskConfocal" '
        f'EmissionWavelength="{light}" EmissionWavelengthUnit="µm" ExcitationWavelength="{lamp}"/>'
        for n, (light, lamp) in enumerate([(0.45, 405), (0.6, 561)])
    )
    document = (
        '<?xml version="1.0" encoding="UTF-8"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3" Immersion="Air"/>'
        '<Objective ID="Objective:1" LensNA="1.2" Immersion="Water"/></Instrument>'
        '<Image ID="Image:0"><ObjectiveSettings ID="Objective:1"/><Pixels ID="Pixels:0" Type="uint8" '
        'DimensionOrder="XYZCT" SizeX="8" SizeY="8" SizeZ="5" SizeC="2" SizeT="1" PhysicalSizeX="0.1" '
        f'PhysicalSizeY="0.1" PhysicalSizeZ="300" PhysicalSizeZUnit="nm">{channels}<TiffData/></Pixels>'
        "</Image></OME>"
    )
    tifffile.imwrite(
        tmp_path / "a.ome.tif", np.ones((10, 8, 8), "u1"), description=document.encode(), metadata=None
    )
    image = wlrtr.read(tmp_path / "a.ome.tif")
    optics = {"aperture": 1.2, "wavelength": (450, 600), "excitation": (405, 561), "immersion": "water"}
    bare = wlrtr.Cube(np.ones((2, 5, 8, 8)), "CZYX")
    expected = psf.microscope(bare, kind="confocal", voxel_size=(0.3, 0.1, 0.1), **optics)
    np.testing.assert_allclose(psf.microscope(image), expected)
    assert expected[0].max() > 1.5 * expected[1].max()
    wlrtr.write(tmp_path / "b.ome.tif", image)
    np.testing.assert_allclose(psf.microscope(wlrtr.read(tmp_path / "b.ome.tif")), expected)


def test_the_psf_follows_the_images_axes():
    optics = LENS | {"wavelength": (450, 600)}
    usual = psf.microscope(wlrtr.Cube(np.ones((2, 5, 8, 8)), "CZYX"), voxel_size=(2, 0.3, 0.4), **optics)
    turned = psf.microscope(wlrtr.Cube(np.ones((8, 8, 5, 2)), "XYZC"), voxel_size=(0.4, 0.3, 2), **optics)
    np.testing.assert_allclose(turned, usual.T)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"aperture": None}, "needs its aperture"),
        ({"aperture": 1.4}, "higher index"),
        ({"wavelength": 0.5}, "in nm"),
        ({"voxel_size": 100}, "in µm"),
        ({"voxel_size": (0.1, -1)}, "positive"),
        ({"kind": "STED"}, "widefield"),
        ({"immersion": "honey"}, "oil"),
    ],
)
def test_impossible_optics_are_refused(change, words):
    with pytest.raises(ValueError, match=words):
        psf.microscope(**LENS | {"voxel_size": 0.1} | change)
