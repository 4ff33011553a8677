"""How often the precise method's errors are honest, on seeded problems with known answers.

Prints Markdown tables, and fails below 99% coverage or on a miss that was not reported.
`--solve` first recomputes the answers with the oracles, which takes several minutes.
"""

import argparse
import json
import os
import statistics
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1]))

from mnormtpy._engine.probability import structure
from tests.oracles import kinds, problems
from tests.oracles.scoring import TOLERANCES, score_moments, score_probability

COVERAGE = 0.99
SLOW = 1.0  # seconds


def solve(cases):
    lines = []
    for case in cases:
        print(f"{case.name:60}", end="\r", file=sys.stderr)
        lines.append(f'"{case.name}": {json.dumps(case.solve())}')
    problems.ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def warm(score, *arguments):
    """The faster of two runs, since the first may load or compile a kernel."""
    first = score(*arguments)
    if first.group > 50:
        return first
    return min(first, score(*arguments), key=lambda run: run.seconds)


def row(label, scores, has_estimates):
    def share(count):
        return f"{count} ({count / len(scores):.1%})"

    times = [1e3 * score.seconds for score in scores]
    cells = [label, len(scores)]
    if has_estimates:
        cells.append(share(sum(score.is_covered for score in scores)))
    cells += [
        share(sum(score.error <= score.tolerance for score in scores)),
        sum(score.said_missed for score in scores),
        sum(score.is_silent_miss for score in scores),
        f"{statistics.median(times):.2f}",
        f"{max(times):.0f}",
    ]
    print("|", " | ".join(map(str, cells)), "|")


def table(title, scores, has_estimates):
    heads = ["d", "Problems", *["Within `.error`"] * has_estimates, "Within tolerance"]
    heads += ["Said it missed", "Silent misses", "Median ms", "Worst ms"]
    print(f"\n### {title}\n\n|", " | ".join(heads), "|\n|---" + "|--:" * (len(heads) - 1) + "|")
    for below, group in zip([0, *TOLERANCES], TOLERANCES, strict=False):
        if members := [score for score in scores if score.group == group]:
            row(f"{below + 1} to {group}", members, has_estimates)
    row("all", scores, has_estimates)
    print()
    for score in scores:
        faults = {
            "silent miss": score.is_silent_miss,
            "said it missed": score.said_missed,
            f"reported {score.reported:.1e}": has_estimates and not score.is_covered,
            f"took {score.seconds:.1f} s": score.seconds > SLOW,
        }
        if found := ", ".join(fault for fault, holds in faults.items() if holds):
            print(f"- {score.name}: error {score.error:.1e} of {score.tolerance:.0e}, {found}")


def by_kind(count, only):
    print("| Kind | Problems | Within `.error` | Said it missed | Worst error / `.error` |")
    print("|---|--:|--:|--:|--:|")
    is_short = False
    for kind in (x for x in kinds.KINDS if only in x):
        found = kinds.trials(kind, count)
        covered, missed = sum(x.error <= x.reported for x in found), sum(not x.met for x in found)
        worst = max(x.error / x.reported for x in found)
        print(f"| {kind} | {count} | {covered} | {missed} | {worst:.2g} |", flush=True)
        is_short |= bool(covered < COVERAGE * count)
    return is_short


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solve", action="store_true", help="recompute the oracles' answers")
    parser.add_argument("--only", default="", help="run the problems with this in their name")
    parser.add_argument("--plain", action="store_true", help="switch the structured methods off")
    parser.add_argument("--kinds", type=int, default=0, help="run so many of each kind instead")
    options = parser.parse_args()
    if options.kinds:
        return by_kind(options.kinds, options.only)
    if options.plain:
        structure.find = lambda box: None
    cases = [problems.problem(index) for index in range(problems.COUNT)]
    if options.solve:
        solve(cases)
    pairs = [(case, problems.answers()[case.name]) for case in cases if options.only in case.name]

    masses = [warm(score_probability, *pair) for pair in pairs]
    table("Probabilities (`pmvnormt`)", masses, has_estimates=True)
    moments = [warm(score_moments, case, answer) for case, answer in pairs if "offset" in answer]
    if moments:
        table("Means and covariances (`meanvarTMD`)", moments, has_estimates=False)
    is_covered = sum(score.is_covered for score in masses) >= COVERAGE * len(masses)
    return not is_covered or any(score.is_silent_miss for score in masses + moments)


if __name__ == "__main__":
    sys.exit(main())
