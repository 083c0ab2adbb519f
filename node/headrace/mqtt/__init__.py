"""The protocol that carries a run over an MQTT broker: wire, client, clock, host and worker."""
