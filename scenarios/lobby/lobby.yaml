# A camera watches a lobby, and either of two sites counts the people in each frame. A door alarm
# shares no link or CPU with them. docs/deploying.md runs this in containers.
version: 1
slot: 50ms
topology:
  capacity: 100Mbit/s
  links:
    - [camera, east]
    - [east, office]
    - {ends: [camera, west], latency: 100ms}  # the second route
    - [west, office]
    - [door, office]
compute:
  east: {speed: 1x, cores: 4}
  west: {speed: 1x, cores: 4}
  door: 1x
streams:
  people:
    sources:
      frame: {node: camera, topic: lobby/camera, type: bytes, size: 100kB}
    operation: {op: detect, at: [east, west], cost: 275ms, size: 100B}
    destination: office
    publish: office/people
  alarm:
    sources:
      door: {node: door, topic: lobby/door, type: text, size: 10B}
    operation: {formula: "'ring' if door == 'open' else 'quiet'", at: door, cost: 1ms, size: 10B}
    destination: office
    publish: office/alarm
live:
  on_silence: {after: 2s}
