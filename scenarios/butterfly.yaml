# One source feeds two destinations over one-way links. A packet is copied on the way, and the
# network carries 1.5 per slot. Two separate streams would get 1, and only network coding gets 2.
version: 1
topology:
  capacity: 1
  back: 0
  links: [[s, a], [s, b], [a, x], [b, y], [a, c], [b, c], [c, e], [e, x], [e, y]]
  positions: {s: [0, 3], a: [-1, 2], b: [1, 2], c: [0, 1.5], e: [0, 0.5], x: [-1, 0], y: [1, 0]}
streams:
  feed:
    sources: {packet: s}
    destination: [x, y]
    arrivals: {poisson: 1.2}
policy: planned
slots: 5000
