"""The napari side: widgets, and the call that does a widget's work from a script."""

from .layers.session import restore_layer

__all__ = ["restore_layer"]
