# A dozen cameras watch a site. The gateway filters out the frames in which nothing moves, and sends
# the rest over LTE to a GPU in the cloud. On average the uplink is half idle. But it fades for
# four seconds, the gateway's buffer fills, and frames are lost. Try `--set buffer.gateway=4MB`:
# then they are late instead.
version: 1
slot: 2ms
topology:
  duplex: true
  links:
    - {ends: [cameras, gateway], capacity: 1Gbit/s}
    - ends: [gateway, cloud]
      capacity: {file: video-site-uplink.csv, column: Mbps, unit: Mbit/s, every: 100ms}
      back: 20Mbit/s
      latency: 30ms
compute:
  gateway: {speed: 1x, cores: 2}
  cloud: 1x
buffer: {gateway: 250kB}
streams:
  video:
    copies: 12
    arrivals: {constant: 5/s}  # of each camera
    sources: {frame: {node: cameras, size: {lognormal: 100kB, cv: 0.6}}}
    operation:
      op: join  # the detector: a batch takes 60ms, and 5ms more for each of its frames
      at: cloud
      cost: 60ms
      batch: {max: 8, each: 5ms}
      size: 1kB
      of:
        - op: join  # the motion filter, which crops a frame to what moves
          at: gateway
          cost: {lognormal: 15ms, cv: 0.3}
          pass: 0.2
          size: {lognormal: 30kB, cv: 0.6}
          of: [frame]
    destination: gateway
    deadline: 1s
policy: planned
slots: 30s
