# A Headrace testbed, printed by `headrace compose`. Save it in the folder where that was run.
#
#   docker compose up                     run the scenario once, and stay up
#   HEADRACE_TELL=all docker compose up   the same, and each node tells all of every slot
#   docker compose logs -f node-5         follow one node
#   docker compose run --rm runner headrace run triangle --testbed
#
# The live view is at http://127.0.0.1:8080, the broker at mqtt://127.0.0.1:11883, and run folders
# land in ./runs.

x-logging: &logging
  driver: json-file
  options: {max-size: 10m, max-file: "3"}

x-health: &health {interval: 10s, timeout: 10s, retries: 2, start_period: 2m}

x-headrace: &headrace
  image: "${HEADRACE_IMAGE:-headrace:0.1.0}"
  pull_policy: never
  init: true
  security_opt: ["no-new-privileges:true"]
  logging: *logging

x-node: &node
  <<: *headrace
  restart: unless-stopped
  cap_drop: [ALL]
  depends_on: [watch]  # for the image
  healthcheck:
    <<: *health
    test: 'find /tmp/connected -newermt "-10 seconds" | grep -q .'

services:
  broker:
    image: eclipse-mosquitto:2.0.22
    command: [mosquitto, -c, /etc/mosquitto.conf]
    volumes:
      - {type: bind, source: "./broker/mosquitto.conf", target: "/etc/mosquitto.conf", read_only: true}
    ports: ["127.0.0.1:${HEADRACE_BROKER_PORT:-11883}:1883"]
    healthcheck:
      test: [CMD, mosquitto_pub, -h, 127.0.0.1, -p, "1883", -t, health, -n, -q, "1"]
      interval: 2s
      timeout: 5s
      retries: 30
    restart: unless-stopped
    logging: *logging

  runner:
    <<: *headrace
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
    command: [headrace, "run", "scenarios/paper-grid.yaml", "--testbed", "--workers=16", "--timeout=60", "--auto-resume"]
    environment: {HEADRACE_BROKER: "mqtt://broker:1883"}
    working_dir: "/project"
    volumes:
      - {type: bind, source: ".", target: "/project", read_only: true}
      - {type: bind, source: "./runs", target: "/project/runs", bind: {create_host_path: true}}
    restart: "no"
    stop_grace_period: 1m  # a live run drains, and publishes its last results
    depends_on:
      broker: {condition: service_healthy}
      watch: {condition: service_started}
      node-0: {condition: service_healthy}
      node-1: {condition: service_healthy}
      node-2: {condition: service_healthy}
      node-3: {condition: service_healthy}
      node-4: {condition: service_healthy}
      node-5: {condition: service_healthy}
      node-6: {condition: service_healthy}
      node-7: {condition: service_healthy}
      node-8: {condition: service_healthy}
      node-9: {condition: service_healthy}
      node-10: {condition: service_healthy}
      node-11: {condition: service_healthy}
      node-12: {condition: service_healthy}
      node-13: {condition: service_healthy}
      node-14: {condition: service_healthy}
      node-15: {condition: service_healthy}

  watch:
    <<: *headrace
    # The other services wait for this one, so each `up` or `run` brings their image up to date.
    build: "."
    pull_policy: build
    command: [headrace, "watch", "--broker=mqtt://broker:1883", "--host=0.0.0.0", "--port=8080"]
    ports: ["127.0.0.1:${HEADRACE_WATCH_PORT:-8080}:8080"]
    restart: unless-stopped
    cap_drop: [ALL]
    healthcheck:
      <<: *health
      test:
        - CMD
        - bash
        - -ec
        - |
          exec 3<>/dev/tcp/127.0.0.1/8080
          printf 'GET /health HTTP/1.0\r\n\r\n' >&3
          grep -q '^HTTP/1.. 200 ' <&3
    depends_on:
      broker: {condition: service_healthy}

  node-0:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=0"]

  node-1:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=1"]

  node-2:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=2"]

  node-3:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=3"]

  node-4:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=4"]

  node-5:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=5"]

  node-6:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=6"]

  node-7:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=7"]

  node-8:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=8"]

  node-9:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=9"]

  node-10:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=10"]

  node-11:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=11"]

  node-12:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=12"]

  node-13:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=13"]

  node-14:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=14"]

  node-15:
    <<: *node
    command: [headrace, "worker", "--broker=mqtt://broker:1883", "--state=/var/lib/headrace", "--health-file=/tmp/connected",
              "--tell=${HEADRACE_TELL:-20}", "--name=15"]
