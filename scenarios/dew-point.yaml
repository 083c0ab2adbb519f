# A cellar has a thermometer and a hygrometer, each on its own clock. The network works out the dew
# point, and raises an alarm when water is about to condense on the cold wall.
#   headrace run dew-point --broker mqtt://HOST:PORT
version: 1
slot: 50ms
topology:
  links: [[north, hub], [south, hub], [north, south], [hub, office]]
  capacity: 10
compute: {hub: 5, south: 2}
streams:
  dew_point:
    sources:
      t: &air {node: north, topic: cellar/air, field: temperature, key: time}
      rh: &humidity {node: south, topic: cellar/humidity, field: humidity, key: time}
    match: {within: 1s}
    operation: &magnus
      formula: round(243.12 * g / (17.62 - g), 2)
      of:
        - {name: g, formula: log(rh / 100) + 17.62 * t / (243.12 + t), of: [t, rh]}
    destination: office
    publish: cellar/dew-point
  condensation:
    sources:
      t: *air
      rh: *humidity
      wall: {node: south, topic: cellar/wall, hold: 6h}  # reports seldom, and is retained
    match: {within: 1s}
    operation:
      formula: round(wall - dew, 2)
      of: [wall, {<<: *magnus, name: dew}]
    destination: office
    publish: {topic: cellar/alarm, when: value < 1}
policy: planned  # delivers a lone query at once, where backpressure waits for more
