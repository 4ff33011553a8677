"""Write `docs/api.md` from the package's signatures and docstrings."""

import inspect
from pathlib import Path

import mnormtpy as mn

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
INTRODUCTION = """\
# API reference

Every public name, with its signature. `help(mn.sadmvn)` gives the parameters, the result and an
example of each. `python tools/write_api.py` writes this page.
"""


def summary(item):
    return inspect.getdoc(item).split("\n\n")[0].replace("\n", " ").replace("|", "\\|")


def signature(function):
    given = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in given.parameters.values()]
    return str(given.replace(parameters=bare, return_annotation=given.empty))


def page():
    others = [name for name in mn.__all__ if name not in mn.mnormt.__all__ + mn.momtrunc.__all__]
    classes = [name for name in others if inspect.isclass(getattr(mn, name))]
    sections = {
        "`mnormtpy.mnormt`": mn.mnormt.__all__,
        "`mnormtpy.momtrunc`": mn.momtrunc.__all__,
        "Product moments and the random stream": [name for name in others if name not in classes],
    }
    lines = [INTRODUCTION]
    for title, names in sections.items():
        lines.append(f"## {title}\n")
        for name in names:
            function = getattr(mn, name)
            lines.append(f"**{name}**`{signature(function)}`\\\n{summary(function)}\n")
    lines.append("## Classes\n\n| Class | What it is |\n|---|---|")
    lines.extend(f"| `{name}` | {summary(getattr(mn, name))} |" for name in classes)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
