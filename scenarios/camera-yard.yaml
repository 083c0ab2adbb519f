# Three cameras watch a freight yard. Each frame is searched for number plates, and what is found is
# matched with the barrier's reading and sent to head office. The search may run on the small
# computer in the mast, on the gatehouse PC, or in a data centre behind a thin uplink.
version: 1
slot: 2ms
topology:
  duplex: true
  links:
    - {ends: [north, mast], capacity: 100Mbit/s}
    - {ends: [dock, mast], capacity: 100Mbit/s}
    - {ends: [gate, gatehouse], capacity: 100Mbit/s}
    - {ends: [barrier, gatehouse], capacity: 115kbit/s, back: 0}  # a serial line that only sends
    - ends: [mast, gatehouse]  # a radio bridge that passing lorries shade
      capacity: {levels: [12Mbit/s, 50Mbit/s], chances: [0.2, 0.8], hold: 200ms}
      duplex: false
      latency: 2ms
      loss: 0.03
    - {ends: [gatehouse, centre], capacity: 10Mbit/s, back: 50Mbit/s, latency: 18ms}
    - {ends: [centre, office], capacity: 1Gbit/s, latency: 6ms}
compute:
  mast: 0.25x
  gatehouse: {speed: 0.5x, cores: 2}
  centre: {speed: 2x, cores: 8}
streams:
  north: &camera
    sources: {frame: {node: north, size: 120kB}, barrier: &barrier {node: barrier, size: 32B}}
    operation:
      op: join
      at: [gatehouse, centre]
      cost: 1ms
      size: 2kB
      of: [{op: join, cost: 40ms, size: 2kB, of: [frame]}, barrier]
    destination: office
    arrivals: {poisson: 8/s}
  dock: {<<: *camera, sources: {frame: {node: dock, size: 120kB}, barrier: *barrier}}
  gate: {<<: *camera, sources: {frame: {node: gate, size: 120kB}, barrier: *barrier}}
policy: planned
slots: 20s
