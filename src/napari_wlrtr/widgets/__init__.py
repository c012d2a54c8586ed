"""The napari side: widgets, and the calls that do a widget's work from a script."""

from .layers.channels import cube_of
from .layers.opening import open_file
from .layers.session import restore_layer

__all__ = ["cube_of", "open_file", "restore_layer"]
