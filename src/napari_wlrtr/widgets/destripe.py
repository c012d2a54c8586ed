"""The Destripe widget."""

from collections.abc import Mapping
from typing import Any

from magicgui import widgets as mw

from ..api.destripe import DIRECTIONS
from .base import TaskWidget
from .controls import choice
from .request import Outcome


class DestripeWidget(TaskWidget):
    task = "destripe"
    any_noise = True

    def own_controls(self) -> list[mw.Widget]:
        self.direction = choice(
            "direction", list(DIRECTIONS), "Which way the stripes run; auto finds out.", label="Direction"
        )
        self.stripes_only = mw.CheckBox(
            name="stripes_only", text="Remove the stripes only", tooltip="Leave the random noise as it is."
        )
        return [self.direction, self.stripes_only]

    def read_own(self) -> dict[str, Any]:
        return {"direction": self.direction.value, "remove_noise": not self.stripes_only.value}

    def write_own(self, settings: Mapping[str, Any]) -> None:
        self.direction.value = settings.get("direction", "auto")
        self.stripes_only.value = not settings.get("remove_noise", True)

    def own_report(self, outcome: Outcome) -> str:
        return f"Direction: {outcome.result.settings['direction']}."
