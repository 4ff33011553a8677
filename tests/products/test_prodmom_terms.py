"""`prodmom_terms` against the tables of Kan and Pan, and against enumeration."""

from functools import cache
from itertools import combinations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mnormtpy as mn

TABLE_2 = {
    (1, 1): [2, 2, 3, 4],
    (4, 1): [5, 8, 18, 15],
    (4, 4): [19, 17, 60, 60],
    (10, 1): [11, 20, 48, 66],
    (10, 4): [46, 29, 144, 216],
    (10, 10): [146, 47, 336, 660],
    (100, 1): [101, 200, 498, 5151],
    (100, 4): [451, 209, 1404, 13356],
    (100, 10): [1766, 227, 3216, 31080],
    (100, 100): [88451, 497, 30396, 515100],
}
TABLE_4 = {
    (1, 1, 1): [4, 6, 4, 13, 8],
    (4, 1, 1): [12, 13, 11, 49, 40],
    (4, 4, 1): [45, 33, 25, 148, 125],
    (4, 4, 4): [213, 81, 60, 418, 434],
    (10, 1, 1): [27, 25, 23, 121, 154],
    (10, 4, 1): [117, 46, 38, 346, 440],
    (10, 4, 4): [624, 103, 85, 958, 1370],
    (10, 10, 1): [396, 87, 67, 796, 1331],
    (10, 10, 4): [2365, 207, 174, 2182, 3926],
    (10, 10, 10): [10836, 420, 435, 4954, 10640],
    (100, 1, 1): [252, 205, 203, 1201, 10504],
    (100, 4, 1): [1197, 226, 218, 3316, 26765],
    (100, 4, 4): [6834, 283, 265, 9058, 69410],
    (100, 10, 1): [4986, 268, 248, 7546, 62216],
    (100, 10, 4): [32062, 397, 367, 20542, 161066],
    (100, 10, 10): [179711, 655, 740, 46534, 372710],
    (100, 100, 1): [262701, 897, 697, 70996, 1030301],
    (100, 100, 4): [1883605, 2097, 1884, 192802, 2626706],
    (100, 100, 10): [13166076, 4470, 6735, 436414, 5947130],
    (100, 100, 100): [3321449001, 35745, 262020, 4090594, 77787650],
}
TABLE_5 = {
    (5,) * 5: [40165, 50544, 684450, 5741, 62821],
    (15,) + (1,) * 10: [113641, 106496, 869483, 7175, 123137],  # printed as 123127
    (40,) + (1,) * 10: [292841, 545792, 2408818, 7225, 123187],
    (10,) * 5: [893090, 2093650, 807739076, 68891, 10757011],  # printed as 20393650
}
TABLE_7 = {
    (2, 2, 2, 2): [123, 64, 86, 58, 86],
    (4, 4, 4, 4): [3810, 665, 459, 275, 459],
    (6, 6, 6, 6): [49006, 3656, 1312, 788, 1312],
    (10, 2, 2, 2): [667, 109, 119, 127, 326],
    (20, 2, 2, 2): [1352, 129, 139, 207, 626],
    (20, 20, 2, 2): [45138, 962, 823, 1328, 4730],
    (20, 20, 20, 2): [3596802, 23167, 5387, 2812, 35726],
}
INTRODUCTION = {
    (4,) * 5: [99450, 2692],
    (2,) * 10: [63673506, 137819],  # printed as 63637506
    (1,) * 20: [23758664096, 5505005],
}


@pytest.mark.parametrize(
    ("table", "methods"),
    [
        (TABLE_2, "explicit decomposition recurrence kan"),
        (TABLE_4, "explicit decomposition univariate recurrence kan"),
        (TABLE_5, "recurrence kan explicit decomposition univariate"),
        (INTRODUCTION, "explicit decomposition"),
    ],
)
def test_tables(table, methods):
    assert {s: [mn.prodmom_terms(s, method) for method in methods.split()] for s in table} == table


@pytest.mark.parametrize("s", TABLE_7)
def test_table_7(s):
    splits = [mn.prodmom_terms(s, "split", split=m) for m in (1, 2, 3)]
    assert [mn.prodmom_terms(s, "explicit"), mn.prodmom_terms(s, "univariate"), *splits] == TABLE_7[
        s
    ]


def enumerated(s, pairs):
    """The ways to give each pair a multiplicity without using a variable more than `s` times."""

    @cache
    def ways(left, at):
        if min(left) < 0 or at == len(pairs):
            return int(min(left) >= 0)
        fewer = tuple(x - pairs[at].count(i) for i, x in enumerate(left))
        return ways(left, at + 1) + ways(fewer, at)

    return ways(tuple(s), 0)


def all_pairs(n, to_itself):
    return sorted([*combinations(range(n), 2)] + [(i, i) for i in range(n)] * to_itself)


def test_the_misprints():
    assert enumerated((2,) * 10, all_pairs(10, True)) == 63673506
    assert enumerated((15,) + (1,) * 10, all_pairs(11, False)) + 2 * (25 - 11) == 123137


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 6), min_size=2, max_size=5), st.integers(0, 3))
def test_counts_match_enumeration(s, m):
    n, m = len(s), 1 + m % (len(s) - 1)
    assert mn.prodmom_terms(s, "explicit") == enumerated(s, all_pairs(n, True))
    tables = mn.prodmom_terms(s[:m], "recurrence") + mn.prodmom_terms(s[m:], "recurrence")
    links = enumerated(s, list(product(range(m), range(m, n))))
    assert mn.prodmom_terms(s, "split", split=m) == tables + links


def test_the_default_splits_only_where_that_pays():
    assert mn.prodmom_terms([10] * 5) == TABLE_5[(10,) * 5][3]
    assert mn.prodmom_terms([1] * 20) == mn.prodmom_terms([1] * 20, "split", split=3) == 1250110


def test_order_and_zeros_are_irrelevant():
    assert mn.prodmom_terms([1, 0, 100, 4], "decomposition") == TABLE_4[100, 4, 1][1]
    assert mn.prodmom_terms([0, 0]) == 0


@pytest.mark.parametrize(
    ("s", "method", "split", "message"),
    [
        ([2, -1], "auto", None, "s holds -1"),
        ([2, 2], "fast", None, "method is 'fast'"),
        ([2, 2], "kan", 1, "must be 'split'"),
        ([2, 2, 0], "split", 2, "split is 2"),
        ([100] * 10, "explicit", None, "too many terms"),
        ([1] * 100, "auto", None, "100 positive exponents"),
    ],
)
def test_bad_input(s, method, split, message):
    with pytest.raises(ValueError, match=message):
        mn.prodmom_terms(s, method, split=split)
