"""Replay calls that were recorded in R, and compare the results with R's.

The exit status is 0 if every call has R's digits or lies within R's error, 1 if not, and 2 if the
file cannot be read.
"""

import argparse
import io
import sys

from mnormtpy.validate import RECORDER, RecordingError, replay


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m mnormtpy.validate", description=__doc__)
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("file", nargs="?", help="what record_calls() wrote in R")
    task.add_argument("--recorder", action="store_true", help="print the path of the R recorder")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        default=sys.stderr.isatty(),
        help="show progress on standard error; by default, if that is a terminal",
    )
    options = parser.parse_args(words)
    if options.recorder:
        print(RECORDER.as_posix())  # R would read a backslash as an escape
        return 0
    try:
        report = replay(options.file, progress=options.progress)
    except (OSError, RecordingError) as error:
        print(error, file=sys.stderr)
        return 2
    print(report.to_json() if options.json else report)
    return 0 if report.ok else 1


if __name__ == "__main__":
    if isinstance(sys.stdout, io.TextIOWrapper):  # R's messages may be in any language
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(main())
