# One site, n, whose data and results compete for the same two links. This is the case for which
# the paper adds the regulator (pi2). Each query crosses those links three times: the capacity is 4.
version: 1
topology:
  links:
    - [s1, a, 6]
    - [s2, b, 6]
    - [a, b, 2]
    - [a, n, 6]
    - [b, n, 6]
    - [a, d, 3]
    - [b, d, 3]
compute: {n: 6}
streams:
  total:
    sources: {x1: s1, x2: s2}
    operation: sum
    destination: d
    arrivals: {poisson: 3.5}
policy: {name: pi2, epsilon: 0.01}
slots: 4000
