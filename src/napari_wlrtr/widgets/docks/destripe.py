"""The Destripe dock."""

from ...tasks.catalogue import TASKS
from ..layers.request import Outcome
from ..parts.task_dock import TaskWidget


class DestripeWidget(TaskWidget):
    task = TASKS["destripe"]

    def report(self, outcome: Outcome) -> str:
        return f"Direction: {outcome.result.settings['direction']}."
