# The triangle of the paper's introduction: two sources and a destination, and each may compute.
# The best single site carries 3.5 queries per slot, and all three together 4.5.
version: 1
topology:
  links: [[s1, s2, 4], [s1, d, 2], [s2, d, 3]]
compute: {s1: 9, s2: 9, d: 9}
streams:
  total:
    sources: {x1: s1, x2: s2}
    operation: sum
    destination: d
    arrivals: {poisson: 4}
policy: pi3
slots: 4000
