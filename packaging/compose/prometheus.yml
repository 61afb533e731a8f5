global:
  scrape_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  # Each controller answers for itself. To count the leader alone, add: and on (instance) jcrs_leader == 1
  - job_name: jcrs
    authorization:
      credentials_file: /run/secrets/jcrs_token
    static_configs:
      - targets: ["controller-a:8080", "controller-b:8080"]
