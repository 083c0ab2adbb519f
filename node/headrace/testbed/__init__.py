"""The processes of an MQTT run: runner, workers and brokers, here or under compose."""
