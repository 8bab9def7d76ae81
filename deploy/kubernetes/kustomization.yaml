# Build deploy/container/Dockerfile, push it to your registry, and name it below.
# In a copy of this folder, set the origin in config.yaml and edge.yaml. Then:
#
#   kubectl create secret generic freshet \
#     --from-literal=agent-token="$(openssl rand -hex 24)" \
#     --from-literal=admin-token="$(openssl rand -hex 24)"
#   kubectl apply -k .
#
# The alerts expect the jobs freshet-server and freshet-agent. Have Prometheus
# relabel each pod's annotation prometheus.io/job to `job`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - config.yaml
  - server.yaml
  - edge.yaml
images:
  - name: freshet
    newName: registry.example.com/freshet
    newTag: 0.1.0
