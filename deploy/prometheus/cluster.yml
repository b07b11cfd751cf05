# For deploy/compose.cluster.yaml.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: calibrant
    static_configs:
      - targets: ["calibrant:9464", "calibrant-2:9464", "calibrant-3:9464"]
