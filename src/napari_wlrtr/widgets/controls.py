"""The controls that the widgets are built from, all made to fit a narrow dock."""

import re
import weakref
from collections.abc import Callable
from typing import Any

from magicgui import widgets as mw
from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QFileDialog, QSizePolicy

from ..errors import explained
from ..noise.verdict import Verdict
from .session import unproxied

LABEL_WIDTH = 100
_ERROR_STYLE = "color: #e5534b;"
_WARNING_STYLE = "color: #d9892b;"
_NONE = "none\u200b"  # The invisible space tells it from a layer of that name.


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

    def follow(self, emitter: Any, method: Callable[[Any], None]) -> None:
        """Connect a viewer's event to a method, for as long as the dock lives."""
        reference = weakref.WeakMethod(method)

        def slot(event: Any) -> None:
            if (alive := reference()) is not None:
                alive(event)

        emitter.connect(slot, position="last")
        self.native.destroyed.connect(lambda *_: emitter.disconnect(slot))

    def reset_choices(self, *_: Any) -> None:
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
        self,
        name: str,
        tooltip: str,
        optional: bool = False,
        accepts: Callable[[Layer], bool] = lambda layer: isinstance(layer, Image),
        **keywords: Any,
    ) -> mw.ComboBox:
        def choices(_: Any) -> list[tuple[str, Any]]:
            layers = [(layer.name, layer) for layer in self.viewer.layers if accepts(layer)]
            return [(_NONE, None)] * optional + layers

        self._layer_boxes.append(choice(name, choices, tooltip, **keywords))
        return self._layer_boxes[-1]

    def guarded(self, action: Callable[[], Any]) -> Callable[..., None]:
        """`action` as a slot whose errors become the status."""

        def slot(*_: Any) -> None:
            try:
                action()
            except Exception as error:
                self.status.fail(error)

        return slot

    def ask_path(self, caption: str, pattern: str, suggestion: str | None = None) -> str:
        """A file to open or, given a `suggestion`, to save to; empty if the user backs out."""
        if suggestion is None:
            return QFileDialog.getOpenFileName(self.native, caption, "", pattern)[0]
        return QFileDialog.getSaveFileName(self.native, caption, suggestion, pattern)[0]


class Message(mw.Label):
    """Wrapping text that is never read as markup, whatever names it quotes."""

    def __init__(self, label: str = " ", **keywords: Any) -> None:
        super().__init__(label=label, **keywords)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def say(self, text: str, style: str = "") -> None:
        if style != self.native.styleSheet():  # Setting it restyles the label, which is slow.
            self.native.setStyleSheet(style)
        self.value = text

    def fail(self, error: BaseException) -> None:
        self.say(explained(error), _ERROR_STYLE)


def verdict_style(verdict: Verdict) -> str:
    return "" if verdict.ok else _WARNING_STYLE


def choice(name: str, choices: Any, tooltip: str, **keywords: Any) -> mw.ComboBox:
    box = mw.ComboBox(name=name, choices=choices, tooltip=tooltip, **keywords)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(8)
    return box


def button(name: str, text: str, tooltip: str, action: Callable[..., Any], **keywords: Any) -> mw.PushButton:
    pushed = mw.PushButton(name=name, text=text, tooltip=tooltip, **keywords)
    pushed.changed.connect(action)
    return pushed


class _Form(mw.Container):
    def _unify_label_widths(self) -> None:
        # magicgui measures with the default font, which is narrower than napari's.
        for control in self:
            if self.labels and (labelled := control._labeled_widget()):
                labelled.label_width = LABEL_WIDTH


def form(*controls: mw.Widget, **keywords: Any) -> mw.Container:
    container = _Form(widgets=controls, **keywords)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


def row(*controls: mw.Widget, **keywords: Any) -> mw.Container:
    return form(*controls, layout="horizontal", labels=False, **keywords)


class Numbers(mw.LineEdit):
    """Numbers as text, or nothing for automatic. A spin box can't hold both 0.0004 and 40000."""

    def __init__(
        self, name: str, tooltip: str, whole: bool = False, hint: str = "automatic", **keywords: Any
    ) -> None:
        super().__init__(name=name, tooltip=tooltip, **keywords)
        self._kind = int if whole else float
        self.native.setMaxLength(2**20)
        self.native.setPlaceholderText(hint)

    def read(self) -> Any:
        """None, a number or a tuple."""
        text = self.value.strip().strip("()[]")
        if text.lower() in ("", "auto", "automatic"):
            return None
        if self._kind is float and re.search(r"\d,\d", text):
            raise ValueError(
                f"{self.label}: write a decimal point, or a space after each comma of a list, not {text!r}."
            )
        try:
            values = tuple(map(self._kind, text.replace(",", " ").replace(";", " ").split()))
        except ValueError:
            kind = "whole numbers" if self._kind is int else "numbers"
            raise ValueError(f"{self.label} takes {kind}, not {text!r}. Clear it for the default.") from None
        return values[0] if len(values) == 1 else values

    def write(self, value: Any) -> None:
        values = [] if value is None else list(value) if isinstance(value, tuple | list) else [value]
        self.value = ", ".join(map(repr, values[:1] if len(set(values)) == 1 else values))
