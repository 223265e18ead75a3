apiVersion: 1

providers:
  - name: Tierflow
    folder: Tierflow
    type: file
    options:
      path: /etc/grafana/dashboards
