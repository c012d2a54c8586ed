"""Rewrites the manual's tables of options and formats from the code: `python docs/tables.py`."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from napari_wlrtr.cli.flags import flag_of
from napari_wlrtr.io.formats import FORMATS
from napari_wlrtr.tasks.catalogue import TASKS
from napari_wlrtr.tasks.options.option import REQUIRED, Option
from napari_wlrtr.tasks.options.shared import SHARED_OPTIONS
from napari_wlrtr.tasks.options.types import Callback, Choice, StorePath

MARKED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (headings, ["---"] * len(headings), *rows))


def literal(value: object) -> str:
    return f'`"{value}"`' if isinstance(value, str) else f"`{value}`"


def option_row(option: Option) -> list[str]:
    control = f"**{option.label}**" + " (Advanced)" * option.advanced if option.label else ""
    keyword = f"`{option.name}=False`" if option.default is True else f"`{option.name}`"
    flag = "" if isinstance(option.type, Callback | StorePath) else f"`{flag_of(option)}`"
    default = "off" if isinstance(option.default, bool) else option.unset or literal(option.default)
    meaning = option.help
    if isinstance(option.type, Choice):
        meaning += f" One of {', '.join(map(literal, option.type.labels))}."
    return [control, keyword, flag, "needed" if option.default is REQUIRED else default, meaning]


def tables() -> dict[str, str]:
    options = {"shared": SHARED_OPTIONS} | {name: task.own_options for name, task in TASKS.items()}
    headings = "Control", "Keyword", "Flag", "Default", "Meaning"
    found = {name: table(headings, map(option_row, own)) for name, own in options.items()}
    rows = []
    for kind in FORMATS:
        endings = ", ".join(f"`{ending}`" for ending in kind.endings)
        written = f"`{kind.name}`" if kind.write else f"goes to `{kind.nearest}`"
        rows.append([kind.title, endings, written, kind.extra, kind.lazy, kind.axes, kind.keeps])
    headings = "Format", "Endings", "Written as", "Extra", "Lazy", "Axes", "Also kept"
    return found | {"formats": table(headings, rows)}


def updated_pages() -> dict[Path, str]:
    current = tables()
    pages = {page: page.read_text(encoding="utf-8") for page in Path(__file__).parent.glob("*.md")}
    if unplaced := set(current) - {mark[2] for text in pages.values() for mark in MARKED.finditer(text)}:
        raise ValueError(f"No page has <!-- table: {unplaced.pop()} --> and <!-- end -->. Add them.")
    return {page: MARKED.sub(lambda m: m[1] + current[m[2]] + m[3], text) for page, text in pages.items()}


if __name__ == "__main__":
    for page, text in updated_pages().items():
        page.write_text(text, encoding="utf-8")
