"""Lay a directed graph out in ranks along the flow (Sugiyama's method). It knows nothing of what the nodes are."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import accumulate, combinations, pairwise
from statistics import fmean

_SWEEPS = 8
_LANE = 9.0  # the room on each side of a line that passes through a rank
_MOST_UNTANGLED = 3000  # links; counting crossings is quadratic


@dataclass(eq=False)
class Node:
    before: float = _LANE  # the room that it needs on each side of its axis, across the flow
    after: float = _LANE
    rank: int = 0
    across: float = 0.0


@dataclass(eq=False)
class Edge:
    source: Node
    target: Node
    source_offset: float = 0.0  # of its ports from each node's axis
    target_offset: float = 0.0
    yields: bool = False  # it is the one to run backwards if it closes a loop
    backward: bool = False
    lanes: list[Node] = field(default_factory=list)  # in the order in which it passes them


Link = tuple[Node, float, Node, float]  # two nodes that should line up, each with its port's offset


def arrange(nodes: Sequence[Node], edges: Sequence[Edge]) -> list[list[Node]]:
    """Set `rank` and `across` of every node and `lanes` of every edge. Returns the ranks, lanes included."""
    _mark_loops(nodes, edges)
    _rank(nodes, edges)
    links = [link for edge in edges for link in _lay_lanes(edge)]
    ranks: list[list[Node]] = [[] for _ in range(1 + max(node.rank for node in nodes))]
    lanes = [lane for edge in sorted(edges, key=lambda edge: edge.backward) for lane in edge.lanes]
    for node in (*nodes, *lanes):
        ranks[node.rank].append(node)
    neighbours: dict[Node, list[tuple[Node, float]]] = defaultdict(list)
    for first, first_offset, second, second_offset in links:
        neighbours[first].append((second, second_offset - first_offset))
        neighbours[second].append((first, first_offset - second_offset))
    if len(links) <= _MOST_UNTANGLED:
        _untangle(ranks, links, neighbours)
    _align(ranks, neighbours)
    return ranks


def _mark_loops(nodes: Sequence[Node], edges: Sequence[Edge]) -> None:
    """An edge runs backwards if those kept before it already lead from its target to its source."""
    leaving: dict[Node, list[Edge]] = defaultdict(list)
    for edge in edges:
        leaving[edge.source].append(edge)
    targets = {edge.target for edge in edges}
    order = [node for node in nodes if node not in targets]
    for node in order:
        order += dict.fromkeys(e.target for e in leaving[node] if not e.yields and e.target not in order)
    place = {node: index for index, node in enumerate(dict.fromkeys([*order, *nodes]))}
    onward: dict[Node, list[Node]] = defaultdict(list)
    for edge in sorted(edges, key=lambda e: (e.yields, place[e.target] <= place[e.source], place[e.source])):
        reached, waiting = {edge.target}, [edge.target]
        while waiting:
            new = set(onward[waiting.pop()]) - reached
            reached |= new
            waiting += new
        edge.backward = edge.source in reached
        if not edge.backward:
            onward[edge.source].append(edge.target)


def _rank(nodes: Sequence[Node], edges: Sequence[Edge]) -> None:
    upstream: dict[Node, list[Node]] = {node: [] for node in nodes}
    downstream: dict[Node, list[Node]] = {node: [] for node in nodes}
    for edge in edges:
        if not edge.backward:
            upstream[edge.target].append(edge.source)
            downstream[edge.source].append(edge.target)
    for node in TopologicalSorter(upstream).static_order():
        node.rank = max((other.rank + 1 for other in upstream[node]), default=0)
    for node in nodes:
        if not upstream[node] and downstream[node]:  # a later feed stands beside the unit that it feeds
            node.rank = min(other.rank for other in downstream[node]) - 1


def _lay_lanes(edge: Edge) -> list[Link]:
    first, last = edge.source.rank, edge.target.rank
    edge.lanes = [Node(rank=r) for r in (range(first, last - 1, -1) if edge.backward else range(first + 1, last))]
    stops = [
        (edge.source, edge.source_offset),
        *((lane, 0.0) for lane in edge.lanes),
        (edge.target, edge.target_offset),
    ]
    return [(*first_stop, *second_stop) for first_stop, second_stop in pairwise(stops)]


def _untangle(ranks: list[list[Node]], links: list[Link], neighbours: dict[Node, list[tuple[Node, float]]]) -> None:
    """Order each rank by the mean place of its neighbours, then swap while that removes crossings."""
    between: dict[int, list[Link]] = defaultdict(list)
    turns: dict[int, list[Link]] = defaultdict(list)
    for link in links:
        a, a_offset, b, b_offset = link
        if a.rank == b.rank:
            turns[a.rank].append(link)
        else:
            between[min(a.rank, b.rank)].append(link if a.rank < b.rank else (b, b_offset, a, a_offset))

    def number(rank: list[Node]) -> None:
        for index, node in enumerate(rank):
            node.across = 100.0 * index

    def tangle(index: int) -> float:
        ends = ([(a.across + i, b.across + j) for a, i, b, j in between[gap]] for gap in (index - 1, index))
        crossings = sum((p[0] - q[0]) * (p[1] - q[1]) < 0 for lines in ends for p, q in combinations(lines, 2))
        return crossings + sum(abs(a.across - b.across) for a, _, b, _ in turns[index]) / 100

    def swap(index: int) -> None:
        rank, least = ranks[index], tangle(index)
        for i in [*range(len(rank) - 1)] * 2 if len(rank) <= 12 else ():
            before = rank[:]
            rank[i : i + 2] = rank[i + 1], rank[i]
            number(rank)
            if (now := tangle(index)) < least:
                least = now
            else:
                rank[:] = before
                number(rank)

    for rank in ranks:
        number(rank)
    tried = []
    for sweep in range(_SWEEPS):
        step = -1 if sweep % 2 else 1
        for index in range(len(ranks))[::step]:
            near = {n: [o.across + d for o, d in neighbours[n] if o.rank == index - step] for n in ranks[index]}
            wishes = {node: fmean(places) for node, places in near.items() if places}
            for node in ranks[index]:  # where a recycle turns, its lane keeps beside its unit
                beside = [wishes[o] + (1 if node.across > o.across else -1) for o, _ in neighbours[node] if o in wishes]
                wishes.setdefault(node, beside[0] if beside else node.across)
            ranks[index].sort(key=wishes.__getitem__)
            number(ranks[index])
        for index in range(len(ranks)):
            swap(index)
        tried.append((sum(map(tangle, range(len(ranks)))), sweep, [rank[:] for rank in ranks]))
    ranks[:] = min(tried)[2]


def _align(ranks: list[list[Node]], neighbours: dict[Node, list[tuple[Node, float]]]) -> None:
    """Move each node as near to its neighbours as the order and the room allow."""
    for rank in ranks:
        _place(rank, [0.0] * len(rank))
    for sweep in range(4 * _SWEEPS + 1):
        settling = sweep < 4 * _SWEEPS
        for rank in ranks[:: -1 if sweep % 2 else 1]:
            wishes = []
            for node in rank:
                near = [n.across + d for n, d in neighbours[node] if n.rank != node.rank] or [node.across]
                upstream = [n.across + d for n, d in neighbours[node] if n.rank < node.rank] or near
                wishes.append(fmean(near) if settling else min(upstream, key=lambda at: abs(at - node.across)))
            _place(rank, wishes)


def _place(rank: list[Node], wishes: list[float]) -> None:
    """Pool adjacent violators: nodes that would overlap move as one block."""
    packed = [0.0, *accumulate(a.after + b.before for a, b in pairwise(rank))]
    blocks: list[list[float]] = []
    for wish, least in zip(wishes, packed, strict=False):
        blocks.append([wish - least])
        while len(blocks) > 1 and fmean(blocks[-2]) > fmean(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    shifts = [shift for block in blocks for shift in [fmean(block)] * len(block)]
    for node, least, shift in zip(rank, packed, shifts, strict=False):
        node.across = least + shift
