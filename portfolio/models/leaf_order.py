"""Turns the branches of a dendrogram so that neighbouring leaves are alike.

For each cluster, a table holds the shortest path through its leaves from any leaf of one branch to
any of the other: Bar-Joseph, Gifford and Jaakkola, "Fast optimal leaf ordering for hierarchical
clustering". As in SciPy, whose order other libraries' HRP uses, each cluster turns its two branches
to suit its own shortest path. SciPy's routine alone takes longer than all the rest of HRP.
"""

import numpy as np

from portfolio.arrays import Floats, Integers

_MOST_SUMS = 2**17
"""At once, so that they stay in the cache."""


def optimal_leaves(tree: Floats, distances: Floats) -> Integers:
    """`tree` is a SciPy linkage, and `distances` is square."""
    count = len(distances)
    branches: list[list[int]] = tree[:, :2].astype(int).tolist()
    sizes: list[int] = [1] * count + tree[:, 3].astype(int).tolist()
    # In the plain order each cluster is one stretch of leaves.
    starts = [0] * (2 * count - 1)
    for cluster in range(2 * count - 2, count - 1, -1):
        left, right = branches[cluster - count]
        starts[left], starts[right] = starts[cluster], starts[cluster] + sizes[left]
    leaves = np.argsort(starts[:count])
    paths: list[Floats | None] = [None] * count
    turned = [False] * (2 * count - 1)
    for left, right in branches:
        middle, left_paths, right_paths = starts[right], paths[left], paths[right]
        rights = leaves[middle : middle + sizes[right]]
        if left_paths is not None:
            table = _through(left_paths, _between(distances, leaves[starts[left] : middle], rights))
            table = _through(right_paths, table.T).T
        elif right_paths is not None:
            table = _one_more(distances[left].take(rights), right_paths)
        else:
            table = distances[left : left + 1, right : right + 1]
        start, end = divmod(int(table.argmin()), sizes[right])
        turned[left] = left_paths is not None and start >= len(left_paths)
        turned[right] = right_paths is not None and end < len(right_paths)
        paths[left] = paths[right] = None
        paths.append(table)
    return _read_out(branches, turned)


def _between(distances: Floats, rows: Integers, columns: Integers) -> Floats:
    if len(rows) > len(columns):
        return _between(distances, columns, rows).T
    return distances.take(rows, axis=0).take(columns, axis=1)


def _through(paths: Floats | None, onward: Floats) -> Floats:
    """From each leaf of a cluster, through the rest of it, and on at these costs from each leaf."""
    if paths is None:
        return onward
    first, second = onward[: len(paths)], onward[len(paths) :]
    return np.concatenate((_cheapest(paths, second), _cheapest(paths.T, first)))


def _one_more(onward: Floats, paths: Floats) -> Floats:
    """`_through` for a single leaf that joins a cluster, as nearly all do in single linkage."""
    first, second = onward[: len(paths)], onward[len(paths) :]
    if len(paths) == 1:
        totals = paths[0] + second
        np.add(paths[0], onward[0], out=second)
        onward[0] = totals[totals.argmin()]
    else:
        first[:], second[:] = (paths + second).min(axis=1), (paths + first[:, None]).min(axis=0)
    return onward[None]


def _cheapest(first: Floats, second: Floats) -> Floats:
    """The matrix product, with + for × and min for +."""
    if len(second) == 1:
        return first + second
    flipped = len(first) > second.shape[1]  # NumPy is quick only along a long last axis
    first, second = (second.T, first.T) if flipped else (first, second)
    second = np.ascontiguousarray(second)
    rows = max(1, _MOST_SUMS // second.size)
    blocks = [
        (first[at : at + rows, :, None] + second).min(axis=1) for at in range(0, len(first), rows)
    ]
    product: Floats = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    return product.T if flipped else product


def _read_out(branches: list[list[int]], turned: list[bool]) -> Integers:
    count, order = len(branches) + 1, []
    waiting = [(2 * count - 2, False)]
    while waiting:
        cluster, backward = waiting.pop()
        if cluster < count:
            order.append(cluster)
            continue
        backward ^= turned[cluster]
        first, second = branches[cluster - count][:: -1 if backward else 1]
        waiting += (second, backward), (first, backward)
    return np.array(order, dtype=np.intp)
