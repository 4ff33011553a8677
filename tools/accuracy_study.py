"""How often the precise method's errors are honest, on seeded problems with known answers.

Prints a Markdown table, and fails below 99% coverage or on a miss that was not reported. A miss is
an error beyond the tolerance of docs/accuracy.md, with the allowances that it lists.
`--solve` first recomputes the answers with the oracles, which takes several minutes.
"""

import argparse
import json
import os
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


def row(label, masses, moments):
    both = masses + moments
    cells = [label, len(masses), sum(score.is_covered for score in masses), len(moments)]
    cells += [sum(score.said_missed for score in both), sum(score.is_silent_miss for score in both)]
    print("|", " | ".join(map(str, cells)), "|")


def table(masses, moments):
    print("| d | Probabilities | Within `.error` | Moments | Reported misses | Silent misses |")
    print("|---" + "|--:" * 5 + "|")
    for below, group in zip([0, *TOLERANCES], TOLERANCES, strict=False):
        members = [[x for x in scores if x.group == group] for scores in (masses, moments)]
        if any(members):
            row(f"{below + 1} to {group}", *members)
    row("All", masses, moments)


def list_faults(what, scores):
    for score in scores:
        faults = {
            "silent miss": score.is_silent_miss,
            "said it missed": score.said_missed,
            f"reported {score.reported:.1e}": score.error > score.reported,
            f"took {score.seconds:.1f} s": score.seconds > SLOW,
        }
        if found := ", ".join(fault for fault, holds in faults.items() if holds):
            errors = f"error {score.error:.1e} of {score.tolerance:.0e}"
            print(f"- {what} of {score.name}: {errors}, {found}")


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

    masses = [score_probability(*pair) for pair in pairs]
    moments = [score_moments(case, answer) for case, answer in pairs if "offset" in answer]
    table(masses, moments)
    print()
    list_faults("Probability", masses)
    list_faults("Moments", moments)
    is_covered = sum(score.is_covered for score in masses) >= COVERAGE * len(masses)
    return not is_covered or any(score.is_silent_miss for score in masses + moments)


if __name__ == "__main__":
    sys.exit(main())
