# One real-time run in five containers. See docs/containers.md.
#
#     sh docker/passwords.sh
#     docker compose up --build
#
# Each container logs in to the broker under its own name, and may use only its own topics.

x-container: &container
  user: ${GRIDLOOP_OWNER:-1000:1000} # the owner of runs/ and of the passwords; passwords.sh writes it into .env
  init: true # passes signals on, and reaps orphans

x-part: &part
  <<: *container
  build: .
  depends_on: [broker]

x-environment: &environment
  GRIDLOOP_BROKER: mqtt://broker:1883
  GRIDLOOP_PASSWORD_FILE: /run/secrets/password

services:
  broker:
    <<: *container
    image: eclipse-mosquitto:2
    command: [sh, /config/broker.sh, /config, /run/secrets, /tmp]
    volumes: ["./docker:/config:ro"]
    secrets: [plant, controllers, aggregators, coordinator]

  plant:
    <<: *part
    command: [plant, price-search, --mode, realtime]
    environment: { <<: *environment, GRIDLOOP_USER: plant }
    secrets: [{ source: plant, target: password }]
    volumes:
      # If Docker made this folder, it would belong to root. So passwords.sh makes it.
      - { type: bind, source: ./runs, target: /data/runs, bind: { create_host_path: false } }
    # Compose stops containers in the reverse of this order. So the plant is stopped first, and can end the run.
    depends_on: [broker, controllers, aggregators, coordinator]
    stop_grace_period: 1m # time to finish writing the run folder

  controllers:
    <<: *part
    command: [agents, price-search, --only, secondary, --name, controllers]
    environment: { <<: *environment, GRIDLOOP_USER: controllers }
    secrets: [{ source: controllers, target: password }]
    restart: on-failure:5

  aggregators:
    <<: *part
    command: [agents, price-search, --only, market/all, --name, aggregators]
    environment: { <<: *environment, GRIDLOOP_USER: aggregators }
    secrets: [{ source: aggregators, target: password }]
    restart: on-failure:5

  coordinator:
    <<: *part
    command: [agents, price-search, --only, market/coordinator, --name, coordinator]
    environment: { <<: *environment, GRIDLOOP_USER: coordinator }
    secrets: [{ source: coordinator, target: password }]
    restart: on-failure:5

secrets:
  plant: { file: ./.secrets/plant }
  controllers: { file: ./.secrets/controllers }
  aggregators: { file: ./.secrets/aggregators }
  coordinator: { file: ./.secrets/coordinator }
