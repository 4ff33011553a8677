"""The scripts of docs/analyses, loaded in both languages."""

import runpy
from pathlib import Path

from harness import evaluate, r

FOLDER = Path(__file__).parent.parent / "docs" / "analyses"


def script(name):
    """The variables of a Python script."""
    return runpy.run_path(str(FOLDER / f"{name}.py"))


def twins(name):
    """The variables of the Python script, and an R environment with those of the R script."""
    scope = evaluate("new.env(parent = globalenv())")
    evaluate("sys.source")(str(FOLDER / f"{name}.R"), scope)
    return script(name), scope


def bfi_items():
    return r("function() as.matrix(psych::bfi[, 1:25])")
