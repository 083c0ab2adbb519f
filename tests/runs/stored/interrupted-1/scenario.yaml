version: 1
name: triangle
policy:
  name: pi3
  epsilon: 0.2
  threshold: null
  balancer: shortest-sum
  refresh: 10
  staleness: 0
  options: {}
slots: 30
warmup: 15
seed: 1
max_backlog: 1000000
live: null
compute: {s1: 9, s2: 9, d: 9}
streams:
  total:
    sources: {x1: s1, x2: s2}
    operation: {op: sum, cost: 1, of: [x1, x2]}
    destination: d
    arrivals: {poisson: 4.0}
events: []
topology:
  nodes: [s1, s2, d]
  links: [[s1, s2, 4], [s1, d, 2], [s2, d, 3]]
  positions: {}
