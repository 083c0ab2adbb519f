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

GEXF = """<?xml version="1.0" encoding="UTF-8"?>
<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz" version="1.3">
  <graph defaultedgetype="undirected">
    <attributes class="node"><attribute id="0" title="role" type="string"/></attributes>
    <attributes class="edge">
      <attribute id="0" title="capacity" type="integer"><default>7</default></attribute>
    </attributes>
    <nodes>
      <node id="0" label="Köln"><viz:position x="4.5" y="-2" z="0"/></node>
      <node id="1" label="New York"><attvalues><attvalue for="0" value="hub"/></attvalues></node>
      <node id="2" label="Oslo"/>
    </nodes>
    <edges>
      <edge source="0" target="1"><attvalues><attvalue for="0" value="3"/></attvalues></edge>
      <edge source="1" target="2" weight="9"/>
    </edges>
  </graph>
</gexf>
"""
SNDLIB_XML = """<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Köln"><coordinates><x>6.96</x><y>50.94</y></coordinates></node>
   <node id="New York"/>
   <node id="Oslo"/>
  </nodes>
  <links>
   <link id="L1"><source>Köln</source><target>New York</target>
    <preInstalledModule><capacity>3.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>40.0</capacity></addModule></additionalModules>
   </link>
   <link id="L2"><source>New York</source><target>Oslo</target>
    <preInstalledModule><capacity>7.0</capacity><cost>0.0</cost></preInstalledModule>
   </link>
  </links>
 </networkStructure>
 <demands><demand id="D1"><source>Köln</source><target>Oslo</target></demand></demands>
</network>
"""
CONTAINERLAB = """name: lab
topology:
  nodes:
    Köln: {kind: linux}
    New York:
    Oslo:
  links:
    - endpoints: ["Köln:eth1", "New York:eth1"]
      vars: {capacity: 3}
    - type: veth
      endpoints: [{node: New York, interface: eth2}, {node: Oslo, interface: eth1}]
      labels: {capacity: 7}
"""

FORMATS = {
    "graphml": GRAPHML,
    "gml": GML,
    "json": JSON,
    "csv": CSV,
    "edge list": EDGE_LIST,
    "gexf": GEXF,
    "sndlib xml": SNDLIB_XML,
    "containerlab": CONTAINERLAB,
}

SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
# <node_id> [(<longitude>, <latitude>)]
NODES (
  Ulm ( 9.99 48.40 )
  Hof ( 11.92 50.31 )
  Kiel
)
LINKS (
  L1 ( Ulm Hof ) 3.00 0.00 1.50 0.00 ( 622.00 4.00 155.00 2.00 )
  L2 (Hof Kiel) 7.00 0.00 0.00 0.00 ( ) # leased
)
DEMANDS (
  D1 ( Ulm Kiel ) 1 5.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 L2 )
  )
)
"""
BRITE = """Topology: ( 3 Nodes, 2 Edges )
Model (3 - ASWaxman):  3 1000 100 1  2  0.15 0.2 1 1 10.0 1024.0

Nodes: (3)
0 12.00 40.00 1 1 0 AS_NODE
1 75.00 81.00 2 2 1 AS_NODE
2 30.00 96.00 1 1 2 AS_NODE

Edges: (2):
0 1 0 75.17 0.25 3.00 1 0 E_AS U
1 1 2 47.43 0.16 7.00 1 2 E_AS U
"""
REPETITA = """NODES 3
label x y
Ulm 9.99 48.40
Hof 11.92 50.31
Kiel 10.13 54.32

EDGES 3
label src dest weight bw delay
edge_0 0 1 10 3000 2000
edge_1 1 0 10 3000 2000
edge_2 1 2 10 7000 4000
"""
INET = "3 2\n0\t120\t400\n1\t750\t810\n2\t300\t960\n0\t1\t3\n1\t2\t7\n"

RDMA = "3 1 2\n2\n0 2 25Gbps 1ms 0\n1 2 100Gbps 2000us 0.001\n\nFirst line: node #, switch #\n"

SECTIONED = {"sndlib": SNDLIB, "brite": BRITE, "repetita": REPETITA, "inet": INET, "rdma": RDMA}
"""Formats in which a name cannot hold a space, so they have other networks."""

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
    "rocketfuel-1221.latencies.intra": (108, 153, 3),
    "freifunk-leipzig.json": (210, 413, 1),
}
"""The nodes, links and parts of the public files."""


def capacities(topology):
    return {(link.a, link.b): link.capacity for link in topology.links}
