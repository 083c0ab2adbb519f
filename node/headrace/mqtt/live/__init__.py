"""Live data: readings from MQTT topics become a run's arrivals, and its results are published.

payloads -> matching -> gate    what a reading is, and becomes: pure, with time passed in
intake, admissions              the gate's log, and the record of each slot
relay                           the connection, on a thread of its own
feed, stopping                  what the conductor and the user see
"""
