# Data reach the one site over a short link, or by a detour that is two hops longer. The short link
# is down from slot 300 to slot 600, and the capacity falls from 5 to 4: still above the 3 that are
# offered, for a policy that finds the detour. The verdict, which is on the second half of the run,
# says whether the network has recovered. link_failure.py plots each policy around the failure.
version: 1
topology:
  links: [[s1, a], [s2, a], [a, n], [a, b], [b, c], [c, n], [n, d]]
  capacity: 8
compute: {n: 5}
streams:
  total:
    sources: {x1: s1, x2: s2}
    operation: sum
    destination: d
    arrivals: {poisson: 3}
slots: 2000
events:
  - {at: 300, link: [a, n], capacity: 0}
  - {at: 600, link: [a, n], capacity: 8}
