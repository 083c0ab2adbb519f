"""Live data: readings from MQTT topics become a run's arrivals, and its results are published.

`payloads`, `gate` and `catching_up` are pure, with time passed in. `intake` and `admissions` log
what they decide, `relay` has the connection, and `feed` is what the conductor sees.
"""
