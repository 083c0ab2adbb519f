# The paper's grid with C = 3, at 80% of its capacity. Every hop costs 1, and the sites differ in
# price, so the quickest way to serve a query is not the cheapest. The least price is 87 per slot.
version: 1
topology: {grid: [4, 4], capacity: 5, price: 1}
compute:
  5: {speed: 3, price: 1}
  6: {speed: 3, price: 4}
  9: {speed: 3, price: 1}
  10: {speed: 3, price: 8}
streams:
  total:
    sources: {x1: 0, x2: 3}
    operation: sum
    destination: 15
    arrivals: {poisson: 8}
policy: planned
slots: 4000
