from tests.live.plant import plant

__all__ = ["plant"]
