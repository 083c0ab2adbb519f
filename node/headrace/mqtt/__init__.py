"""The engine that carries a run over an MQTT broker, and the workers that host its nodes."""
