"""Where PyInstaller finds the hook that bundles this package."""

import os


def hook_directories() -> list[str]:
    """This folder."""
    return [os.path.dirname(__file__)]
