"""One small network in every format: Köln –3– New York –7– Oslo."""

LINKS = {("Köln", "New York"): 3, ("New York", "Oslo"): 7}

GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label" attr.type="string"/>
  <key id="d1" for="edge" attr.name="capacity" attr.type="int"><default>7</default></key>
  <graph edgedefault="undirected">
    <node id="0"><data key="d0">Köln</data></node>
    <node id="1"><data key="d0">New York</data></node>
    <node id="2"><data key="d0">Oslo</data></node>
    <edge source="0" target="1"><data key="d1">3</data></edge>
    <edge source="1" target="2"/>
  </graph>
</graphml>
"""
GML = """Creator "a tool"
graph [
  node [ id 0 label "Köln" ]
  node [ id 1 label "New York" ]
  node [ id 2 label "Oslo" ]
  edge [ source 0 target 1 capacity 3 ]
  edge [ source 1 target 2 capacity 7.0 ]
]
"""
JSON = """{"nodes": [
  {"id": 0, "name": "Köln"}, {"id": 1, "name": "New York"}, {"id": 2, "name": "Oslo"}],
 "edges": [
  {"source": 0, "target": 1, "capacity": 3},
  {"source": 1, "target": 2, "capacity": 7}]}
"""
CSV = "source,target,capacity\nKöln,New York,3\nNew York,Oslo,7\n"
EDGE_LIST = """Köln "New York" {'capacity': 3}\n"New York" Oslo {'capacity': 7}\n"""

FORMATS = {"graphml": GRAPHML, "gml": GML, "json": JSON, "csv": CSV, "edge list": EDGE_LIST}

PUBLIC = {
    "Abilene.graphml": (11, 14, 1),
    "Geant2012.graphml": (40, 61, 1),
    "Rediris.graphml": (19, 31, 1),
    "Rediris.gml": (19, 31, 1),
    "Cogentco.graphml": (197, 243, 1),
    "Kdl.graphml": (754, 895, 1),
    "Ntt.graphml": (47, 63, 16),
    "Istar.graphml": (23, 23, 1),
    "IntNetworkmap.graphml": (89, 92, 2),
    "Interoute.gml": (110, 146, 1),
    "Arpanet19728.gml": (29, 32, 1),
    "KentmanApr2007.gml": (23, 23, 2),
    "topohub-Abilene.json": (11, 14, 1),
    "topohub-south_america.gml": (401, 528, 1),
    "yafs-network.json": (101, 197, 1),
    "nsfnet_chen.txt": (14, 22, 1),
}
"""The nodes, links and parts of the public files."""


def capacities(topology):
    return {(link.a, link.b): link.capacity for link in topology.links}
