"""Laying a diagram out: each automaton by itself, then the automata as boxes, in whichever way fits a page best.

Graphviz could do it all at once, but then wires cut through clusters, and one direction must suit every automaton.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import TYPE_CHECKING

from .palette import PANEL, RULE
from .placing import Placed, Point, Question, Route, new_graph, place, position
from .shapes import Cluster, Edge, Sheet

if TYPE_CHECKING:
    from graphviz import Digraph

_CLUSTER = {"style": "rounded,filled", "fillcolor": PANEL, "color": RULE}
_MARGIN, _GAP = 12.0, 10.0  # points
_PAGE = 1.5  # width over height
# Beyond these sizes only one layout is tried.
_FEW_AUTOMATA, _FEW_EDGES = 10, 60


def plain(sheet: Sheet) -> str:
    """DOT with no positions, for reading, editing and other tools."""
    graph = new_graph(compound="true", label=f"<{sheet.title}>", labelloc="t", labeljust="l", ranksep="0.6")
    for cluster in sheet.clusters:
        with graph.subgraph(name=f"cluster_{cluster.name}", graph_attr={**_CLUSTER, "label": ""}) as inner:
            for name, node in {cluster.name: cluster.card, **cluster.nodes}.items():
                inner.node(name, **node)
            for edge in cluster.edges:
                inner.edge(edge.tail, edge.head, **edge.attributes)
            if cluster.nodes:
                inner.edge(cluster.name, next(iter(cluster.nodes)), style="invis")
    for wire in sheet.wires:
        graph.edge(wire.tail, wire.head, ltail=f"cluster_{wire.tail}", lhead=f"cluster_{wire.head}", **wire.attributes)
    return str(graph.source)


def positioned(sheet: Sheet) -> tuple[str, float]:
    """DOT in which everything has its place, and its area in square points."""
    title = {"label": f"<{sheet.title}>"}
    texts = [Question({"text": node}) for node in (title, *(cluster.card for cluster in sheet.clusters))]
    [heading, *cards], *options = place([texts, *(list(_mode_graphs(cluster)) for cluster in sheet.clusters)])
    bodies = [_best(option, card) for card, option in zip(cards, options, strict=True)]
    parts = list(zip(sheet.clusters, cards, bodies, strict=True))
    sizes = {cluster.name: _size(card, body) for cluster, card, body in parts}
    page = _best(place([list(_pages(sizes, sheet.wires))])[0])

    width, height = max(page.width, heading.width), page.height + _GAP + heading.height
    graph = new_graph(pad="0.2", splines="true", bb=f"0,0,{width},{height}")
    graph.node("title", pos=position((heading.width / 2, height - heading.height / 2)), **title)
    for cluster, card, body in parts:
        _add_cluster(graph, cluster, card, body, page.nodes[cluster.name])
    for wire, route in zip(sheet.wires, page.routes, strict=True):
        graph.edge(wire.tail, wire.head, **wire.attributes, **route.attributes((0, 0)))
    return str(graph.source), width * height


def _add_cluster(graph: Digraph, cluster: Cluster, card: Placed, body: Placed, centre: Point) -> None:
    width, height = _size(card, body)
    left, bottom = centre[0] - width / 2, centre[1] - height / 2
    frame = {**_CLUSTER, "id": cluster.name, "bb": f"{left},{bottom},{left + width},{bottom + height}"}
    shift = (centre[0] - body.width / 2, bottom + _MARGIN)
    with graph.subgraph(name=f"cluster_{cluster.name}", graph_attr=frame) as inner:
        corner = (left + _MARGIN + card.width / 2, bottom + height - _MARGIN - card.height / 2)
        inner.node(cluster.name, pos=position(corner), **cluster.card)
        for name, node in cluster.nodes.items():
            inner.node(name, pos=position(body.nodes[name], shift), **node)
        for edge, route in zip(cluster.edges, body.routes, strict=True):
            inner.edge(edge.tail, edge.head, **edge.attributes, **route.attributes(shift))


def _size(card: Placed, body: Placed) -> Point:
    below = _GAP + body.height if body.nodes else 0
    return max(card.width, body.width) + 2 * _MARGIN, card.height + below + 2 * _MARGIN


def _best(options: list[Placed], card: Placed | None = None) -> Placed:
    """The layout that fits the smallest page, with short edges that seldom cross."""

    def cost(option: Placed) -> float:
        width, height = _size(card, option) if card else (option.width, option.height)
        page = max(width / _PAGE, height) + 0.5 * math.sqrt(width * height)
        crossings = sum(_cross(*pair) for pair in combinations(option.routes, 2))
        return page * (1 + 0.04 * crossings) + 0.08 * sum(route.length for route in option.routes)

    return min(options, key=cost) if len(options) > 1 else options[0]


def _cross(first: Route, second: Route) -> bool:
    def side(a: Point, b: Point, c: Point) -> float:
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

    return any(
        side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0
        for a, b in pairwise(first.curve[::3])
        for c, d in pairwise(second.curve[::3])
    )


def _mode_graphs(cluster: Cluster) -> Iterator[Question]:
    """The modes across and down, in the order in which they are declared and in which they are reached."""
    nodes, edges = cluster.nodes, cluster.edges
    if cluster.circular:
        yield Question(nodes, edges, layout="circo", mindist="0.3", splines="true")
        return
    few = len(edges) <= _FEW_EDGES
    for order in dict.fromkeys([tuple(nodes), _by_distance(list(nodes), edges)][not few :]):
        for direction in ("LR", "TB")[not few :]:
            yield Question(nodes, edges, order=order, threaded=True, rankdir=direction, nodesep="0.15", ranksep="0.35")


def _pages(sizes: Mapping[str, Point], wires: list[Edge]) -> Iterator[Question]:
    """The automata as boxes in the order of their wires: across or down, and winding through rows of a few."""
    boxes = {
        name: {"shape": "box", "fixedsize": "true", "label": "", "width": f"{w / 72}", "height": f"{h / 72}"}
        for name, (w, h) in sizes.items()
    }
    chain = _chain(list(sizes), wires)

    def in_rows(order: list[str], length: int, direction: str) -> Question:
        rows = [order[k : k + length] for k in range(0, len(order), length)]
        rows = [row[::-1] if wires and k % 2 else row for k, row in enumerate(rows)]
        order = [name for row in rows for name in row]
        question = Question(boxes, wires, order=order, rankdir=direction, nodesep="0.35", ranksep="0.45")
        for row in rows if length > 1 else ():
            question.graph.body.append(f"{{rank=same {' '.join(row)}}}\n")
        for above, below in pairwise(rows) if length > 1 else ():
            question.graph.edge(above[0], below[0], style="invis", weight="0" if wires else "1")
        return question

    if len(chain) > _FEW_AUTOMATA or len(wires) > _FEW_EDGES:
        widths, heights = (sum(side) for side in zip(*sizes.values(), strict=True))
        yield in_rows(chain, max(2, round(math.sqrt(len(chain) * _PAGE * heights / widths))), "TB")
        return
    for start in range(min(len(chain), 4) if wires else 1):
        order = chain[start:] + chain[:start]
        yield in_rows(order, 1, "LR")
        yield from (in_rows(order, length, "TB") for length in range(1, min(len(chain), 5)))


def _by_distance(names: list[str], edges: Sequence[Edge]) -> tuple[str, ...]:
    """`names` breadth first, from those that no edge enters."""
    following, entered = _following(names, edges), {edge.head for edge in edges}
    order = [name for name in names if name not in entered]
    seen = set(order)
    for name in order:
        fresh = [head for head in following[name] if head not in seen]
        seen.update(fresh)
        order += fresh
    return tuple(dict.fromkeys([*order, *names]))


def _chain(names: list[str], wires: Sequence[Edge]) -> list[str]:
    """`names` in an order in which each is followed, where it can be, by one that it is wired to."""
    following, left = _following(names, wires), dict.fromkeys(names)
    order: list[str] = []
    while left:
        wired = (name for name in (following[order[-1]] if order else ()) if name in left)
        order.append(next(wired, next(iter(left))))
        del left[order[-1]]
    return order


def _following(names: list[str], edges: Sequence[Edge]) -> dict[str, dict[str, None]]:
    following: dict[str, dict[str, None]] = {name: {} for name in names}
    for edge in edges:
        following[edge.tail][edge.head] = None
    return following
