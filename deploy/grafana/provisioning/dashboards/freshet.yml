apiVersion: 1
providers:
  - name: Freshet
    options:
      path: /etc/grafana/freshet
