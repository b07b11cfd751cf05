apiVersion: 1
providers:
  - name: Calibrant
    type: file
    folder: Calibrant
    options:
      path: /etc/grafana/dashboards
