"""The Destripe dock."""

from ...tasks.catalogue import TASKS
from ..parts.task_dock import TaskWidget


class DestripeWidget(TaskWidget):
    task = TASKS["destripe"]
