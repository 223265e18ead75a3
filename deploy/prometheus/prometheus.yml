global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: tierflow
    # A service's name resolves to one address for each of its containers.
    dns_sd_configs:
      - names: [worker, api]
        type: A
        port: 8080
        refresh_interval: 10s

  - job_name: tierflow-sim
    static_configs:
      - targets: ["simulator:8081"]
