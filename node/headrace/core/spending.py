"""What a node's slot has cost. A packet is paid for as it starts, and an operation as it ends."""

from collections.abc import Iterator

from headrace.core.node import Node


def link_prices(node: Node) -> Iterator[float]:
    """Of each shipment on a link that has a price, with its dummies and its repeats."""
    network = node.view.network
    passages = node.transit.departures if node.transit else [(own, (), 0) for own in node.sent]
    for shipment, attempts, _ in passages:
        _, pool = network.adjacency[shipment.sender][node.ports[shipment.receiver]]
        if price := network.link_prices[pool]:
            size = network.sizes[shipment.packet_class]
            yield price * size * (sum(attempts) or len(shipment.packets))


def cpu_prices(node: Node) -> Iterator[float]:
    network = node.view.network
    if node.endpoint and (price := network.cpu_prices[node.view.me]):
        for stream, stage, packet in node.endpoint.effects.computed:
            tree = network.recipes[stream].trees[packet.plan.tree]
            yield price * next(step.cost for step in tree if step.name == stage)
