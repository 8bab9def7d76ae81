# docs/guides/kubernetes.md has the steps. Set image.repository, origin, and budget or quota.

image:
  # Build deploy/container/Dockerfile, push it to your registry, and name it here.
  repository: ""
  # By default the chart's appVersion.
  tag: ""
  pullPolicy: ""
  # The names of Secrets.
  pullSecrets: []

# Such as http://origin:8080.
origin: ""
# Origin requests a second, such as 20, 0.5 or 5000/h; or auto.
budget: ""
# A hard limit, such as 60/m, or a list of them.
quota: []
# api, django, drupal, magento, mediawiki, nextjs or wordpress.
preset: ""
# Each is a [[route]] of the server's file, such as {path: /admin/*, bypass: true}.
routes: []

# A Secret that you make, with the keys agent-token and admin-token. The server
# finds each of its keys in /run/secrets/freshet.
secretName: freshet

# A little longer than drain_timeout.
terminationGracePeriodSeconds: 35

server:
  # Further keys of the server's file, such as {changes: notified}.
  config: {}
  maxMemory: 1Gi
  # Room for copies on the volume; 0 keeps none. By default half of storage.size.
  maxDisk: ""
  storage:
    size: 1Gi
    # By default the cluster's.
    className: ""
  # By default the memory request is maxMemory, and the limit is half as much again.
  resources:
    requests:
      cpu: 250m
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

agent:
  # Further keys of the agent's file, such as {threads: 2}.
  config: {}
  maxMemory: 256Mi
  # Keys of the Secret that agents find in /run/secrets/freshet, beside agent-token.
  secretKeys: []
  # Memory is as for the server.
  resources:
    requests:
      cpu: 100m

# The pods of nginx and the agent.
edge:
  replicas: 3
  image: nginxinc/nginx-unprivileged:1.27
  # Whether nginx goes to the origin while its agent is down. It never does if
  # the origin needs more than plain HTTP, or has a quota.
  fallback: true
  service:
    type: ClusterIP
    port: 80
    annotations: {}
  # For nginx.
  resources:
    requests:
      cpu: 100m
      memory: 64Mi
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []
