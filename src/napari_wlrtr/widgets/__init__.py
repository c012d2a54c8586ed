"""The napari side: widgets, and the call that does a widget's work from a script."""

from .layers.cubes import cube_of
from .layers.session import restore_layer

__all__ = ["cube_of", "restore_layer"]
