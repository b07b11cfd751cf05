# For deploy/compose.yaml. The intervals are short so that the demo's drift can be watched.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: calibrant
    static_configs:
      - targets: ["calibrant:9464"]
