# One site, n, that parts the network: data reach it over a and b, and results leave over c. They
# never need the same link, so pi1 carries any rate below the capacity of 4.5, with no regulator.
version: 1
topology:
  links:
    - [s1, a, 3]
    - [s1, b, 2]
    - [s2, a, 2]
    - [s2, b, 3]
    - [a, n, 5]
    - [b, n, 4]
    - [n, c, 5]
    - [c, d, 5]
compute: {n: 6}
streams:
  total:
    sources: {x1: s1, x2: s2}
    operation: sum
    destination: d
    arrivals: {poisson: 4}
policy: pi1
slots: 4000
