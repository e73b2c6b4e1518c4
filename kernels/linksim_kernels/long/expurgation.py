"""Rid a code whose symbols each lie in two checks of its short lattice vectors.

Those vectors cause the error floor, and nearly all of them lie on one cycle of the graph: along a path,
each symbol's value fixes the next one's. A cycle through a check is found as two paths from it that meet.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim_kernels.compiler import allocating_kernel, inlined, subroutine
from linksim_kernels.long.systematic import SparseRows

_MOST_PATHS = 4096
# A path: the slot and value that it starts with, the entry and value that it ends with, its squared length,
# and the path before it that ends in the same check.
_SLOT, _START, _ENTRY, _VALUE, _NORM, _EARLIER = range(6)


class Graph(NamedTuple):
    checks: SparseRows
    siblings: NDArray
    """For each entry of `checks`, the other entry of its symbol."""
    owners: NDArray
    """Each entry's check."""
    times: NDArray
    """The products modulo p."""
    inverses: NDArray


@inlined
def _square(value: int, p: int) -> int:
    return min(value, p - value) ** 2


@subroutine
def _grow_paths(graph: Graph, check: int, limit: int, paths: NDArray) -> int:
    """List the paths from a check, each up to its first step past half the limit. Returns their number."""
    checks, siblings, owners, times, inverses = graph
    p, first, count = len(inverses), checks.starts[check], 0
    for value in range(1, p // 2 + 1):
        for slot in range(checks.starts[check + 1] - first):
            paths[count, _SLOT], paths[count, _START], paths[count, _VALUE] = slot, value, value
            paths[count, _ENTRY], paths[count, _NORM] = siblings[first + slot], value**2
            count += 1
    done = 0
    while done < count:
        slot, start, entry, value, norm, _ = paths[done]
        done += 1
        if 2 * norm >= limit or owners[entry] == check:
            continue
        term = p - times[checks.values[entry], value]
        for onward in range(checks.starts[owners[entry]], checks.starts[owners[entry] + 1]):
            value = times[term, inverses[checks.values[onward]]]
            if onward != entry and count < len(paths):
                paths[count, _SLOT], paths[count, _START], paths[count, _VALUE] = slot, start, value
                paths[count, _ENTRY], paths[count, _NORM] = siblings[onward], norm + _square(value, p)
                count += 1
    return count


@subroutine
def _join_paths(graph: Graph, paths: NDArray, latest: NDArray, least: NDArray) -> None:
    """Lower least[i, j, r] to the norm of each cycle that is a codeword if coefficient i is r times j."""
    checks, _, owners, times, inverses = graph
    p = len(inverses)
    for path in range(len(paths)):
        slot, start, entry, value, norm, _ = paths[path]
        term = times[checks.values[entry], value]
        other = paths[path, _EARLIER] = latest[owners[entry]]
        latest[owners[entry]] = path
        while other >= 0:
            other_slot, other_start, other_entry, other_value, other_norm, other = paths[other]
            other_term = times[checks.values[other_entry], other_value]
            for sign in (1, p - 1):
                if other_entry != entry and times[sign, other_term] == term:
                    ratio = times[times[sign, other_start], inverses[start]]
                    least[slot, other_slot, ratio] = min(least[slot, other_slot, ratio], norm + other_norm)
    for path in range(len(paths)):
        latest[owners[paths[path, _ENTRY]]] = -1


@subroutine
def _shortest(graph: Graph, coefficients: NDArray, least: NDArray, limit: int) -> int:
    times, inverses = graph.times, graph.inverses
    for i in range(len(coefficients)):
        for j in range(len(coefficients)):
            if i != j:
                limit = min(limit, least[i, j, times[coefficients[i], inverses[coefficients[j]]]])
    return limit


@allocating_kernel
def expurgate(graph: Graph, choices: NDArray, limit: int) -> None:
    """Give each check the row of choices[its degree] that leaves the longest shortest cycle through it.

    A check with no cycle of squared length below `limit` is left alone.
    """
    checks, p, largest = graph.checks, len(graph.inverses), choices.shape[2]
    paths = np.empty((_MOST_PATHS + p * largest, 6), np.int32)
    latest, least = np.full(len(checks.starts), -1, np.int32), np.empty((largest, largest, p), np.int32)
    for check in range(len(checks.starts) - 1):
        least.fill(limit)
        _join_paths(graph, paths[: _grow_paths(graph, check, limit, paths)], latest, least)
        row = checks.values[checks.starts[check] : checks.starts[check + 1]]
        best = _shortest(graph, row, least, limit)
        for choice in range(choices.shape[1] if best < limit else 0):
            coefficients = choices[len(row), (check + choice) % choices.shape[1], : len(row)]
            norm = _shortest(graph, coefficients, least, limit)
            if norm > best:
                best = norm
                for slot in range(len(row)):
                    row[slot] = coefficients[slot]
