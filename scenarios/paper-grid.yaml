# The experiment of the paper: a 4x4 grid with links of 5 packets per slot, and four nodes in the
# middle that each do 2 operations per slot. It can carry 8 queries per slot, and is offered 6.
version: 1
topology: {grid: [4, 4], capacity: 5}
compute: {5: 2, 6: 2, 9: 2, 10: 2}
streams:
  total:
    sources: {x1: 0, x2: 3}
    operation: sum
    destination: 15
    arrivals: {poisson: 6}
policy: {name: pi3, epsilon: 0.01}
slots: 2000
seed: 1
