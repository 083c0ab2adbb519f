# A Headrace testbed, printed by `headrace compose`. Save it in the folder where that was run.
#
#   docker compose up                 run the scenario once, and stay up
#   docker compose logs -f node-5     follow one node
#   docker compose run --rm runner headrace run triangle --testbed
#
# The live view is at http://127.0.0.1:8080, and run folders land in ./runs.

x-logging: &logging
  driver: json-file
  options: {max-size: 10m, max-file: "3"}

x-headrace: &headrace
  image: "headrace:0.1.0"
  pull_policy: never  # it is built once, and by no one else
  init: true
  security_opt: ["no-new-privileges:true"]
  logging: *logging

x-node: &node
  <<: *headrace
  restart: unless-stopped
  cap_drop: [ALL]

services:
  broker:
    image: eclipse-mosquitto:2.0.22
    command: [mosquitto, -c, /etc/mosquitto.conf]
    volumes:
      - {type: bind, source: "./broker/mosquitto.conf", target: "/etc/mosquitto.conf", read_only: true}
    ports: ["127.0.0.1:${HEADRACE_BROKER_PORT:-1883}:1883"]
    healthcheck:
      test: [CMD, mosquitto_pub, -h, 127.0.0.1, -p, "1883", -t, health, -n, -q, "1"]
      interval: 2s
      timeout: 5s
      retries: 30
    restart: unless-stopped
    logging: *logging

  runner:
    <<: *headrace
    build: "."
    # Root only until it has become the owner of ./runs, so that you own what it writes. If Docker
    # made that folder, as root, it goes to the owner of this one.
    user: "0:0"
    entrypoint:
      - sh
      - -ec
      - |
        [ "$$(stat -c %u runs)" != 0 ] || chown --reference=. runs || :
        exec setpriv $$(stat -c '--reuid=%u --regid=%g' runs) --clear-groups -- "$$@"
      - entrypoint
    command: [headrace, "run", "scenarios/paper-grid.yaml", "--testbed", "--workers=16", "--timeout=60"]
    environment: {HEADRACE_BROKER: "mqtt://broker:1883"}
    working_dir: "/project"
    volumes:
      - {type: bind, source: ".", target: "/project", read_only: true}
      - {type: bind, source: "./runs", target: "/project/runs", bind: {create_host_path: true}}
    restart: "no"
    depends_on:
      broker: {condition: service_healthy}
      watch: {condition: service_started}
      node-0: {condition: service_started}
      node-1: {condition: service_started}
      node-2: {condition: service_started}
      node-3: {condition: service_started}
      node-4: {condition: service_started}
      node-5: {condition: service_started}
      node-6: {condition: service_started}
      node-7: {condition: service_started}
      node-8: {condition: service_started}
      node-9: {condition: service_started}
      node-10: {condition: service_started}
      node-11: {condition: service_started}
      node-12: {condition: service_started}
      node-13: {condition: service_started}
      node-14: {condition: service_started}
      node-15: {condition: service_started}

  watch:
    <<: *headrace
    command: [headrace, "watch", "--broker=mqtt://broker:1883", "--host=0.0.0.0", "--port=8080"]
    ports: ["127.0.0.1:${HEADRACE_WATCH_PORT:-8080}:8080"]
    restart: unless-stopped
    cap_drop: [ALL]
    depends_on:
      broker: {condition: service_healthy}

  node-0:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=0"]

  node-1:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=1"]

  node-2:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=2"]

  node-3:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=3"]

  node-4:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=4"]

  node-5:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=5"]

  node-6:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=6"]

  node-7:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=7"]

  node-8:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=8"]

  node-9:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=9"]

  node-10:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=10"]

  node-11:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=11"]

  node-12:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=12"]

  node-13:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=13"]

  node-14:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=14"]

  node-15:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--name=15"]
