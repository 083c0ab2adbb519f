# Two power meters publish readings such as {"time": "2025-03-01T12:00:00Z", "kw": 41.5}. The
# network adds the readings of each moment, and the totals are published for the office.
#   headrace run live-sensors --broker mqtt://HOST:PORT
version: 1
topology:
  links: [[north, hub], [south, hub], [north, south], [hub, office]]
  capacity: 10
compute: {hub: 5, south: 2}
streams:
  power:
    sources:
      north: {node: north, topic: plant/north/power, field: kw, key: time}
      south: {node: south, topic: plant/south/power, field: kw, key: time}
    operation: sum
    destination: office
policy: planned      # delivers a lone query at once, where backpressure waits for more
live:
  pace: 0.1          # seconds per slot
  expire: 60         # seconds that a reading waits for its partner
  max_waiting: 10000
  results: plant/power
