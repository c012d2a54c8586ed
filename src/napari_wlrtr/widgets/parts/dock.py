"""A column of controls that follows a viewer's layers."""

import functools
import weakref
from collections.abc import Callable
from concurrent.futures import Future

from magicgui import widgets as mw
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import Event, EventEmitter
from qtpy.QtWidgets import QFileDialog

from ..layers.session import unproxied
from .controls import Message, choice

_NONE = "none\u200b"  # The invisible space tells it from a layer of that name.


def is_image(layer: Layer) -> bool:
    return isinstance(layer, Image)


class Dock(mw.Container):
    """A column of controls with a line of status, whose layer boxes follow the viewer."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(labels=False, scrollable=False)
        self.viewer = unproxied(viewer)
        self.status = Message(name="status")
        self._layer_boxes: list[mw.ComboBox] = []
        for event in ("inserted", "removed", "moved", "renamed"):
            self.follow(getattr(self.viewer.layers.events, event), self.reset_choices)
        self.native.layout().setSpacing(4)

    def follow(self, emitter: EventEmitter, method: Callable[[Event], None]) -> None:
        """Connect a viewer's event to a method, for as long as the dock lives."""
        reference = weakref.WeakMethod(method)

        def slot(event: Event) -> None:
            if (alive := reference()) is not None:
                alive(event)

        emitter.connect(slot, position="last")
        self.native.destroyed.connect(lambda *_: emitter.disconnect(slot))

    def reset_choices(self, *_: object) -> None:
        # A box that is refilled reports changes even where it ends on the same layer.
        for box in self._layer_boxes:
            before = box.value
            with box.changed.blocked():
                box.reset_choices()
                if before in box.choices:
                    box.value = before
            if box.value is not before:
                box.changed.emit(box.value)

    def layer_box(
        self, name: str, label: str, tooltip: str, optional: bool = True, accepts: Callable = is_image
    ) -> mw.ComboBox:
        def choices(_: object) -> list[tuple[str, Layer | None]]:
            layers = [(layer.name, layer) for layer in self.viewer.layers if accepts(layer)]
            return [(_NONE, None)] * optional + layers

        self._layer_boxes.append(choice(name, label, tooltip, choices))
        return self._layer_boxes[-1]

    def guarded(self, action: Callable[[], object]) -> Callable[..., None]:
        """`action` as a slot whose errors become the status."""

        def slot(*_: object) -> None:
            try:
                action()
            except Exception as error:
                self.status.fail(error)

        return slot

    def guarded_finish(self, finish: Callable[[Future], None]) -> Callable[[Future], None]:
        return lambda future: self.guarded(functools.partial(finish, future))()

    def ask_path(self, caption: str, pattern: str, suggestion: str | None = None) -> str:
        """A file to open or, given a `suggestion`, to save to; empty if the user backs out."""
        if suggestion is None:
            return QFileDialog.getOpenFileName(self.native, caption, "", pattern)[0]
        return QFileDialog.getSaveFileName(self.native, caption, suggestion, pattern)[0]
