"""Prints the asset graph for Graphviz. Dagster's own drawing is too wide to read on a page."""

import dagster as dg

from dart_assets.definitions import defs

COLOURS = {
    "market_data": "#dbeafe",
    "forecast": "#dcfce7",
    "impact": "#fef3c7",
    "trading": "#ede9fe",
    "live": "#fee2e2",
}

graph = defs.resolve_asset_graph()


def ancestors(key: dg.AssetKey) -> set[dg.AssetKey]:
    return set(dg.AssetSelection.assets(key).upstream(include_self=False).resolve(graph))


print("digraph { graph [pad=0.2, ranksep=0.4, nodesep=0.25, dpi=90]")
print('node [shape=box, style="rounded,filled", fontname=Helvetica, fontsize=20]')
for key in graph.toposorted_asset_keys:
    parents = sorted(graph.get(key).parent_keys)
    print(f'{key.path[0]} [fillcolor="{COLOURS[graph.get(key).group_name]}"]')
    further_up = set().union(*(ancestors(parent) for parent in parents))
    for parent in parents:
        if parent not in further_up:
            print(f"{parent.path[0]} -> {key.path[0]}")
print("}")
