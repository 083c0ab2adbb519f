# Compose adds this to the compose.yaml beside it, which `headrace compose` prints.
services:
  sensors:
    image: eclipse-mosquitto:2.0.22  # for its mosquitto_pub
    command: [sh, /sensors.sh, -h, broker]
    volumes: ["./sensors.sh:/sensors.sh:ro"]
    restart: unless-stopped
    depends_on:
      broker: {condition: service_healthy}
