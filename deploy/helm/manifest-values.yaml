# The values that write-manifests makes deploy/kubernetes from.
image:
  repository: freshet # kustomization.yaml replaces it.
origin: http://origin:8080
budget: 20
