import pytest

from headrace.scenario.topology import read_topology


@pytest.fixture
def read(tmp_path):
    """`read(content)` saves text or bytes as a file, and reads it with capacity 1 by default."""

    def read(content, name="net.txt", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_topology(path, **{"capacity": 1, **options})

    return read
