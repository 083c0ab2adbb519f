"""SNDlib, containerlab and meshviewer files, with all that their makers' documents put in them."""

import json

import pytest

from headrace.core.errors import InputError
from tests.topology.samples import capacities

NATIVE = """?SNDlib native format; type: network; version: 1.0
# network coast

META (
  granularity = 6month
  unit = MBITPERSEC
  origin = a survey (see the report
)

# <node_id> [(<longitude>, <latitude>)]
NODES (
  ki1.de ( 10.13 54.32 )
  Bad-Ems ( 7.71 50.33 )
  N3 (-0.12 51.5)
)

LINKS (
  ki1.de_Bad-Ems ( ki1.de Bad-Ems ) 40.00 0.00 1.00 156.00 ( 155.00 156.00 622.00 468.00 )
  L2 ( Bad-Ems N3 ) 9920.00 0.00 0.00 0.00 (  )
)

DEMANDS (
  D1 ( ki1.de N3 ) 1 195.00 UNLIMITED
)

ADMISSIBLE_PATHS (
  D1 (
    P_0 ( ki1.de_Bad-Ems L2 )
  )
)
"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><granularity>5min</granularity><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="ki1.de"><coordinates><x>10.13</x><y>54.32</y></coordinates></node>
   <node id="Bad-Ems"><coordinates><x>7.71</x><y>50.33</y></coordinates></node>
   <node id="N3"><coordinates><x>-0.12</x><y>51.5</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1">
    <source>ki1.de</source>
    <target>Bad-Ems</target>
    <preInstalledModule><capacity>40.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules>
     <addModule><capacity>155.0</capacity><cost>156.0</cost></addModule>
    </additionalModules>
   </link>
   <link id="L2">
    <source>Bad-Ems</source>
    <target>N3</target>
    <preInstalledModule><capacity>9920.0</capacity><cost>0.0</cost></preInstalledModule>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1">
   <source>ki1.de</source><target>N3</target><demandValue> 195.0 </demandValue>
   <admissiblePaths>
    <admissiblePath id="P_0"><linkId>L1</linkId><linkId>L2</linkId></admissiblePath>
   </admissiblePaths>
  </demand>
 </demands>
</network>
"""


@pytest.mark.parametrize("text", [NATIVE, XML], ids=["native", "XML"])
def test_a_whole_sndlib_instance_is_read(read, text):
    topology = read(text)
    assert capacities(topology) == {("ki1.de", "Bad-Ems"): 40, ("Bad-Ems", "N3"): 9920}
    assert topology.coordinates["N3"] == (-0.12, 51.5)


def test_an_sndlib_traffic_matrix_is_refused_for_having_no_links(read):
    text = NATIVE.partition("LINKS")[0] + "LINKS (\n)\nDEMANDS (\n D1 ( ki1.de N3 ) 1 2.5 3\n)"
    with pytest.raises(InputError, match="no links"):
        read(text)


LAB = """# yaml-language-server: $schema=clab.schema.json
---
name: fabric-__gitBranch__
prefix: ""
mgmt:
  network: oob
  ipv4-subnet: 172.100.100.0/24
topology:
  defaults:
    kind: nokia_srlinux
  kinds:
    nokia_srlinux:
      image: ghcr.io/nokia/srlinux:${VERSION:=latest}
  groups:
    leaves: {type: ixr-d2l}
  nodes:
    spine:
    leaf1: &leaf
      group: leaves
      startup-config: |
        set / system name host-name __clabNodeName__
    leaf2:
      <<: *leaf
      mgmt-ipv4: 172.100.100.12
    client:
      kind: linux
      ports: [8080:80]
      exec:
        - ip address add 10.0.0.1/24 dev eth1
    br-lab:
      kind: bridge
  links:
    - endpoints: ["spine:ethernet-1/1", "leaf1:e1-49"]
      ipv4: ["", "192.168.2.1/24"]
      mtu: 9000
    - endpoints: [spine:e1-2, leaf2:e1-49]
      vars: {capacity: 4, port: [1/1/c1, 1/1/c2]}
    - type: veth
      endpoints:
        - {node: leaf1, interface: e1-1, mac: "02:00:00:00:00:01"}
        - node: br-lab
          interface: eth1
    - endpoints:
        - client:eth1
        - br-lab:eth2
    - endpoints: ["client:eth2", "mgmt-net:client-eth2"]
    - type: vxlan
      endpoint: {node: spine, interface: e1-9}
      remote: 192.0.2.7
      vni: 100
"""


def test_a_whole_containerlab_topology_is_read(read):
    topology = read(LAB)
    assert capacities(topology) == {
        ("spine", "leaf1"): 1,
        ("spine", "leaf2"): 4,
        ("leaf1", "br-lab"): 1,
        ("client", "br-lab"): 1,
    }
    assert topology.notes[0] == "Left out 2 links to the outside of the lab."


@pytest.mark.parametrize("line", ['{{ template "spines.gotmpl" . }}', "spine: {{ .spine }}"])
def test_a_lab_with_a_template_in_it_is_refused_as_one(read, line):
    with pytest.raises(InputError, match="containerlab template"):
        read(LAB.replace("    spine:\n", f"    {line}\n"))


def mesh_node(id, hostname, **more):
    return {
        "firstseen": "2024-03-01T10:00:00+0100",
        "is_online": True,
        "is_gateway": False,
        "clients": 2,
        "gateway": "c0ffee000003",
        "node_id": id,
        "mac": ":".join(id[n : n + 2] for n in range(0, 12, 2)),
        "addresses": ["2001:db8::1"],
        "hostname": hostname,
        "firmware": {"base": "gluon-v2023.2", "release": "1.4"},
        "autoupdater": {"enabled": True, "branch": "stable"},
        **more,
    }


def test_a_whole_meshviewer_map_is_read(read):
    nodes = [
        mesh_node("001122334455", "Mühle ", location={"longitude": 12.4, "latitude": 51.3}),
        mesh_node("60e327000002", "roof", location=None),
        mesh_node("c0ffee000003", "gw1", is_gateway=True, location={"longitude": 0, "latitude": 0}),
        mesh_node("c0ffee000004", "", is_online=False),
    ]
    links = [
        {"type": kind, "source": a, "target": b, "source_tq": 0.9, "target_tq": 1}
        for kind, a, b in [
            ("wifi", "001122334455", "60e327000002"),
            ("other", "60e327000002", "001122334455"),
            ("vpn", "60e327000002", "c0ffee000003"),
        ]
    ]
    text = json.dumps({"timestamp": "2024-05-01T10:00:00+0200", "nodes": nodes, "links": links})
    topology = read(text)
    assert topology.nodes == ("Mühle", "roof", "gw1", "c0ffee000004")
    assert list(capacities(topology)) == [("Mühle", "roof"), ("roof", "gw1")]
    assert topology.coordinates == {"Mühle": (12.4, 51.3)}


def test_the_node_file_of_an_older_meshviewer_map_points_to_its_graph(read):
    text = json.dumps({"version": 2, "nodes": [{"nodeinfo": {"node_id": "a1"}, "flags": {}}]})
    with pytest.raises(InputError, match=r"graph\.json"):
        read(text)
