apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "freshet.name" . }}
data:
  # gRPC stays inside the cluster here. For edges outside it, add TLS.
  server.toml: |
    {{- include "freshet.serverConfig" . | nindent 4 }}
  # Readers stay on the pod's loopback. The admin port is open for probes and
  # Prometheus.
  agent.toml: |
    {{- include "freshet.agentConfig" . | nindent 4 }}
