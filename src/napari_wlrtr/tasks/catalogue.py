"""The tasks by name. Any folder here whose module `task` has a `TASK` is one."""

import importlib
import pkgutil
from importlib.util import find_spec
from pathlib import Path

from .pipeline import Task

_folders = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.ispkg]
_modules = [f"{__package__}.{folder}.task" for folder in _folders]
_tasks: list[Task] = [importlib.import_module(name).TASK for name in _modules if find_spec(name)]

TASKS = {task.name: task for task in _tasks}
