"""Check mnormtpy on known values, compile any kernel that is missing, and say where they are."""

import argparse
import sys

from mnormtpy._warmup import warm_up

if __name__ == "__main__":
    argparse.ArgumentParser("python -m mnormtpy", description=__doc__).parse_args()
    sys.exit(0 if warm_up() else 1)
