"""The viewer that `napari-wlrtr demo` opens."""

import napari


def open_viewer(band: int) -> None:
    viewer = napari.Viewer(title="WLRTR demo: press Run")
    viewer.open_sample("napari-wlrtr", "indian_pines")
    viewer.dims.set_point(0, band)
    viewer.window.add_plugin_dock_widget("napari-wlrtr", "Denoise")
    napari.run()
