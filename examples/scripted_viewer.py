"""Do a widget's work from a script. With napari.Viewer() in place of ViewerModel(), you can watch."""

from napari.components import ViewerModel

from napari_wlrtr import samples
from napari_wlrtr.widgets import restore_layer

viewer = ViewerModel()
layer = viewer.add_image(samples.load("striped").data, name="scan")
restore_layer(viewer, layer, "destripe", axes="CYX", quality="fast")
print([layer.name for layer in viewer.layers])
