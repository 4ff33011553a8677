"""Bundle the compiled kernels, and the source files by whose digest they are found."""

from pathlib import Path

_SITE = Path(__file__).parents[2]
_FILES = [*_SITE.glob("mnormtpy/_core/prebuilt/*"), *_SITE.glob("mnormtpy/validate/*.R")]

datas = [(str(path), str(path.parent.relative_to(_SITE))) for path in _FILES]
module_collection_mode = "py"
