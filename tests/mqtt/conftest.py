import pytest

from headrace.mqtt import connection


@pytest.fixture
def hasty(monkeypatch):
    """Shortens our own patience. The broker is still asked for a whole number of seconds."""
    monkeypatch.setattr(connection, "KEEPALIVE", 0.1)
    open_connection = connection.HookedClient.__init__

    def ask_for_a_second(*arguments, **options):
        open_connection(*arguments, **options | {"keepalive": 1, "timeout": 20})

    monkeypatch.setattr(connection.HookedClient, "__init__", ask_for_a_second)
