"""The Deblur dock."""

from ...tasks.catalogue import TASKS
from ..parts.task_dock import TaskWidget


class DeblurWidget(TaskWidget):
    task = TASKS["deblur"]
