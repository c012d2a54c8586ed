"""Runs the plugin from the installation in the given folder, in a real viewer."""

import sys
import time

import napari
from qtpy.QtWidgets import QApplication

import napari_wlrtr

assert napari_wlrtr.__file__.startswith(sys.argv[1]), f"imported {napari_wlrtr.__file__}"
viewer = napari.Viewer()
viewer.open_sample("napari-wlrtr", "striped")
_, widget = viewer.window.add_plugin_dock_widget("napari-wlrtr", "Denoise")
widget.run()
deadline = time.monotonic() + 600
while widget.busy and time.monotonic() < deadline:
    QApplication.processEvents()
    time.sleep(0.05)
assert viewer.layers[-1].name.endswith("denoised"), widget.status.value
print("Installed plugin:", widget.status.value)
viewer.close()
