# The paper's grid on one radio channel, where a node talks with one neighbour at a time. Wired, it
# would carry 10 queries per slot. Now it carries 50/13 = 3.85, and is offered 3.
# Try --set channels.air.interference=two-hop --load 0.7, or --set channels.air.scheduler=max-weight.
version: 1
topology: {grid: [4, 4], capacity: 5, channel: air}
channels:
  air: {interference: node, scheduler: greedy}
compute: {5: 3, 6: 3, 9: 3, 10: 3}
streams:
  total:
    sources: {x1: 0, x2: 3}
    operation: sum
    destination: 15
    arrivals: {poisson: 3}
policy: planned
slots: 2000
seed: 1
