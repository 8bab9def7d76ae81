# Made from the chart by deploy/helm/write-manifests. Edit a copy, or else the chart.
apiVersion: v1
kind: ConfigMap
metadata:
  name: freshet
data:
  # gRPC stays inside the cluster here. For edges outside it, add TLS.
  server.toml: |
    origin = "http://origin:8080"
    budget = 20
    listen = "0.0.0.0:7400"
    admin = "0.0.0.0:7401"
    state_dir = "/var/lib/freshet"
    max_memory = "1GiB"
    max_disk = "512MiB"
    agent_token = "file:/run/secrets/freshet/agent-token"
    admin_token = "file:/run/secrets/freshet/admin-token"
  # Readers stay on the pod's loopback. The admin port is open for probes and
  # Prometheus.
  agent.toml: |
    origin = "http://origin:8080"
    server = "freshet-server:7400"
    admin = "0.0.0.0:7481"
    allow_unauthenticated = true
    max_memory = "256MiB"
    agent_token = "file:/run/secrets/freshet/agent-token"
