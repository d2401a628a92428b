"""A left-to-right layered graph layout (Sugiyama's method) for the report's plant diagram."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

Point = tuple[float, float]
Edge = tuple[str, str]

COLUMN_WIDTH, LANE_HEIGHT, GAP, MARGIN = 200.0, 4.0, 20.0, 75.0
_SWEEPS = 6


@dataclass(frozen=True)
class Placement:
    """The size of a laid-out graph, and the coordinates of its nodes and edges."""

    width: float
    height: float
    centres: Mapping[str, Point]
    via: Mapping[Edge, list[Point]]
    """The waypoints at which each edge crosses the columns between its two ends."""


def place(heights: Mapping[str, float], edges: Sequence[Edge]) -> Placement:
    """Lay out nodes of the given heights in columns, ordered to reduce edge crossings.

    Earlier edges take priority: an edge that would close a cycle runs from right to left.
    """
    column = _columns(list(heights), edges)
    stacks: list[list[Hashable]] = [[] for _ in range(max(column.values()) + 1)]
    for node in heights:
        stacks[column[node]].append(node)
    chains: dict[Edge, list[Hashable]] = {}
    for edge in edges:
        first, last = (column[node] for node in edge)
        between = range(first, last, 1 if first < last else -1)[1:]
        chains[edge] = [edge[0], *((edge, c) for c in between), edge[1]]
        for c in between:
            stacks[c].append((edge, c))

    sizes: dict[Hashable, float] = {item: LANE_HEIGHT for stack in stacks for item in stack}
    sizes.update(heights.items())
    neighbours: dict[Hashable, list[Hashable]] = {item: [] for item in sizes}
    for a, b in (pair for chain in chains.values() for pair in pairwise(chain)):
        neighbours[a].append(b)
        neighbours[b].append(a)
    y = dict.fromkeys(sizes, 0.0)
    for sweep in range(_SWEEPS):
        for stack in stacks:
            if sweep:
                stack.sort(key=lambda item: fmean(y[n] for n in neighbours[item] or [item]))
            y |= _stacked(stack, sizes)

    top = min(y[item] - size / 2 for item, size in sizes.items()) - GAP / 2
    points = {
        item: (MARGIN + c * COLUMN_WIDTH, y[item] - top)
        for c, stack in enumerate(stacks)
        for item in stack
    }
    return Placement(
        2 * MARGIN + (len(stacks) - 1) * COLUMN_WIDTH,
        -2 * top,
        {node: points[node] for node in heights},
        {edge: [points[item] for item in chain[1:-1]] for edge, chain in chains.items()},
    )


def _columns(nodes: list[str], edges: Sequence[Edge]) -> dict[str, int]:
    """Assign each node a column by its longest path, ignoring edges that would close a cycle."""
    after: dict[str, set[str]] = {node: set() for node in nodes}
    forward = []
    for origin, target in edges:
        if origin not in after[target]:
            forward.append((origin, target))
            for node, later in after.items():
                if node == origin or origin in later:
                    later |= {target, *after[target]}
    column = dict.fromkeys(nodes, 0)
    for node in sorted(nodes, key=lambda node: -len(after[node])):
        for origin, target in forward:
            if origin == node:
                column[target] = max(column[target], column[node] + 1)
    # A node that nothing feeds moves up to what it feeds.
    for node in set(nodes) - {target for _, target in forward}:
        column[node] = min((column[t] - 1 for origin, t in forward if origin == node), default=0)
    return column


def _stacked(stack: list[Hashable], sizes: Mapping[Hashable, float]) -> dict[Hashable, float]:
    """Return the vertical centres of one column's items, from top to bottom around zero."""
    edge = -sum(sizes[item] + GAP for item in stack) / 2
    centres = {}
    for item in stack:
        centres[item] = edge + (sizes[item] + GAP) / 2
        edge += sizes[item] + GAP
    return centres
