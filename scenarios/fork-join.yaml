# A frame is decoded once, and then both searched for objects and tracked. The two findings are
# fused, and go to the console and the cloud. The detections are also kept by a recorder.
# `headrace trace` shows which branch kept a query waiting.
version: 1
topology:
  links:
    - [camera, east, 6]
    - [camera, west, 6]
    - [east, west, 6]
    - [east, console, 4]
    - [west, recorder, 4]
    - {ends: [east, cloud], capacity: 3, latency: 3}
    - {ends: [west, cloud], capacity: 3, latency: 3}
compute: {east: 5, west: 5, cloud: 12}
streams:
  video:
    sources: {frame: {node: camera, size: 2}}
    operation:
      formula: detect + track
      size: 0.5
      of:
        - name: detect
          formula: decode % 7
          cost: 4
          size: 0.5
          destination: recorder
          of: [{name: decode, formula: 2 * frame, size: 4, of: [frame]}]
        - name: track
          formula: decode // 10
          cost: 2
          size: 0.5
          of: [{from: decode, size: 1}]  # a thumbnail will do
    destination: [console, cloud]
    arrivals: {poisson: 1.8}
policy: planned
slots: 2000
