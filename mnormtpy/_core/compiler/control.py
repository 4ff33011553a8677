"""The two cells through which another thread follows and stops a long kernel."""

STOP, DONE, CELLS = range(3)
