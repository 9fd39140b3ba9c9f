"""Invasion percolation, with a search of the whole defender before every step."""

import networkx as nx


def invade(sites, bonds, faces, thresholds, by_bonds, trapping):
    """Return the invaded sites, the invaded elements in their order, and the trapped sites."""
    graph = nx.Graph(bonds)
    graph.add_nodes_from(range(sites))
    graph.add_edges_from(("outlet", site) for site in faces[1])
    invaded, taken = set(faces[0]) if by_bonds else set(), []
    while True:
        defender = set(range(sites)) - invaded
        free = nx.node_connected_component(graph.subgraph({*defender, "outlet"}), "outlet")
        allowed = defender & free if trapping else defender
        if by_bonds:
            reach = [
                e
                for e, ends in enumerate(bonds)
                if e not in taken and invaded & {*ends} and (allowed & {*ends} or not trapping)
            ]
        else:
            reach = [s for s in allowed if s in faces[0] or invaded & set(graph[s])]
        if invaded & set(faces[1]) or not reach:
            return invaded, taken, defender - free
        taken.append(min(reach, key=lambda element: (thresholds[element], element)))
        invaded |= {*bonds[taken[-1]]} if by_bonds else {taken[-1]}
