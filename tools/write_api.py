"""Write `docs/api.md` from the package's signatures and docstrings."""

import inspect
from pathlib import Path

import mnormtpy as mn

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
INTRODUCTION = """\
# API reference

This page lists every public name with its signature. `help(mn.sadmvn)` gives the parameters, the
result and an example of each. To find a function by its job, see [the tasks](tasks.md).
`python tools/write_api.py` writes this page.
"""


def summary(item):
    return inspect.getdoc(item).split("\n\n")[0].replace("\n", " ").replace("|", "\\|")


def signature(function):
    given = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in given.parameters.values()]
    return str(given.replace(parameters=bare, return_annotation=given.empty))


def page():
    classes = [name for name in mn.__all__ if inspect.isclass(getattr(mn, name))]
    sections = {f"`{part.__name__}`": part.__all__ for part in (mn.mnormt, mn.momtrunc, mn.mvtnorm)}
    sections["Likelihoods and gradients"] = ["censored_loglik", "censored_gradient", "box_gradient"]
    sections["Product moments"] = ["prodmom", "prodmom_terms"]
    others = [name for name in mn.__all__ if not any(name in names for names in sections.values())]
    sections["Base R, truncnorm, tmvtnorm and MASS"] = others
    lines = [INTRODUCTION]
    for title, names in sections.items():
        lines.append(f"## {title}\n")
        for name in (name for name in names if name not in classes):
            function = getattr(mn, name)
            lines.append(f"**{name}**`{signature(function)}`\\\n{summary(function)}\n")
    lines.append("## Classes\n\n| Class | What it is |\n|---|---|")
    lines.extend(f"| `{name}` | {summary(getattr(mn, name))} |" for name in classes)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
