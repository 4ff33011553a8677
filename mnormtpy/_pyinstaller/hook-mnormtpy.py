"""Bundle the compiled kernels, and the source files by whose digest they are found."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

datas = collect_data_files("mnormtpy", includes=["_core/prebuilt/*", "validate/*.R"])
hiddenimports = collect_submodules("mnormtpy._core")
module_collection_mode = "py"
