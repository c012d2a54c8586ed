"""The Denoise widget."""

from .base import TaskWidget


class DenoiseWidget(TaskWidget):
    task = "denoise"
    any_noise = True
