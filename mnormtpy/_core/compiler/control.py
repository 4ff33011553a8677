"""The two cells through which another thread follows and stops a long kernel."""

from mnormtpy._core.compiler.jit import inline
from mnormtpy._core.compiler.lanes import Ints, load_shared

STOP, DONE, CELLS = range(3)


@inline
def is_stopped(control: Ints) -> bool:
    """Whether the kernel is to give up. LLVM would move a plain read out of a loop."""
    return load_shared(control, STOP) != 0
