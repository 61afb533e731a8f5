# Two controllers, etcd, Prometheus and Grafana on one machine. See docs/guides/standby.md.
#
# Set these in the environment, or in a file .env beside this one:
#   JCRS_TOKEN              the API's token, of 16 characters or more
#   GRAFANA_PASSWORD        for Grafana's user admin; it is read at the first start only
#   JCRS_AGENT_TOKEN        optional: the agents' token
#   JCRS_OPENFLOW_ADDRESS   optional: this machine's IPv4 address that switches connect to
#   JCRS_API_ADDRESS        optional: the one that browsers connect to; it is advertised, so not 0.0.0.0
name: jcrs

x-controller: &controller
  build: ../..
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  depends_on: [etcd]
  networks: [default, election]
  environment:
    JCRS_TOKEN: ${JCRS_TOKEN:?set it to a secret of 16 characters or more}
    JCRS_AGENT_TOKEN: ${JCRS_AGENT_TOKEN:-}
  # A folder, because a mounted file would not follow an editor that replaces it.
  volumes: ["./network:/etc/jcrs:ro"]

services:
  controller-a:
    <<: *controller
    command:
      - run
      - /etc/jcrs/scenario.yaml
      - --listen=0.0.0.0:6653
      - --http=0.0.0.0:8080
      - --etcd=http://etcd:2379
      - --advertise=http://${JCRS_API_ADDRESS:-127.0.0.1}:8080/
    ports:
      - ${JCRS_OPENFLOW_ADDRESS:-127.0.0.1}:6653:6653
      - ${JCRS_API_ADDRESS:-127.0.0.1}:8080:8080

  controller-b:
    <<: *controller
    command:
      - run
      - /etc/jcrs/scenario.yaml
      - --listen=0.0.0.0:6653
      - --http=0.0.0.0:8080
      - --etcd=http://etcd:2379
      - --advertise=http://${JCRS_API_ADDRESS:-127.0.0.1}:8081/
    ports:
      - ${JCRS_OPENFLOW_ADDRESS:-127.0.0.1}:6654:6653
      - ${JCRS_API_ADDRESS:-127.0.0.1}:8081:8080

  # It asks for no password, so it has no published port, and shares a network with the controllers alone.
  etcd:
    build: etcd
    restart: unless-stopped
    cap_drop: [ALL]
    networks: [election]
    command:
      - --data-dir=/var/lib/etcd/jcrs
      - --listen-client-urls=http://0.0.0.0:2379
      - --advertise-client-urls=http://etcd:2379
      # Each change through the API stores all of them again, and etcd would keep every version.
      - --auto-compaction-retention=1h
    volumes: ["etcd:/var/lib/etcd"]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    secrets: [jcrs_token]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.3.3
    restart: unless-stopped
    depends_on: [prometheus]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to a password for Grafana}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/jcrs.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

networks:
  election:
    internal: true

secrets:
  jcrs_token:
    environment: JCRS_TOKEN

volumes:
  etcd:
  prometheus:
  grafana:
