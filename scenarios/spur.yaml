# The only site sits at the end of a spur, whose two directions share 6 packets per slot. Two data
# go out and one result comes back, so the capacity is 2. The regulator's dummies use the spur too:
# with this large epsilon, pi2 is stable at 1.75 and unstable at --rate 1.9.
version: 1
topology:
  links: [[s1, hub, 10], [s2, hub, 10], [d, hub, 10], [hub, n, 6]]
compute: {n: 10}
streams:
  total:
    sources: {x1: s1, x2: s2}
    operation: sum
    destination: d
    arrivals: {poisson: 1.75}
policy: {name: pi2, epsilon: 0.3}
slots: 20000
