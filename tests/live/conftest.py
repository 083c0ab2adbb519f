from tests.brokers import broker
from tests.live.plant import plant

__all__ = ["broker", "plant"]
