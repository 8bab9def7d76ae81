# Nearly every value, with text that is awkward in TOML and YAML.
image:
  repository: registry.example.com:5000/freshet
  tag: "1.10"
  pullPolicy: Always
  pullSecrets: [registry, mirror]
origin: https://api.example.com/v2
budget: 0.5
quota: [60/m, 1000/d]
preset: api
secretName: "123"
routes:
  - path: "/a \"b\" \\ #c: {{ d }} <é>/*"
    max_stale: 2s
    weight: 4
  - { path: /admin/*, bypass: true }
server:
  config:
    origin_credential: file:/run/secrets/freshet/api-key
    max_objects: 2000000
    ignore_query: [utm_*, "it's"]
    ignore_changes: ["nonce=\"\\w+\"\n---\n\x7f"]
    site:
      - hosts: [shop.example.com]
        origin: http://shop:8080
        budget: 5
        route: [{ path: /stock/*, max_stale: 2s }]
  maxMemory: 1.5Gi
  maxDisk: 6GiB
  storage: { size: 10G, className: fast }
  resources: { limits: { cpu: 2 } }
  podAnnotations: { example.com/note: "a: b" }
  nodeSelector: { disk: ssd }
  tolerations: [{ key: cache, operator: Exists }]
agent:
  config: { threads: 2, access_log: "-" }
  maxMemory: 512Mi
  secretKeys: [ca.pem]
edge:
  replicas: 2
  service: { type: NodePort, port: 8080, annotations: { example.com/internal: "true" } }
  topologySpreadConstraints:
    - maxSkew: 1
      topologyKey: kubernetes.io/hostname
      whenUnsatisfiable: ScheduleAnyway
      labelSelector: { matchLabels: { app.kubernetes.io/name: freshet-edge } }
