# Made from the chart by deploy/helm/write-manifests. Edit a copy, or else the chart.
apiVersion: v1
kind: Service
metadata:
  name: freshet-server
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: freshet-server
  ports:
    - { name: grpc, port: 7400 }
    - { name: admin, port: 7401 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: freshet-server
spec:
  serviceName: freshet-server
  # Without --etcd, each further server would spend the budget again.
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: freshet-server
  template:
    metadata:
      labels:
        app.kubernetes.io/name: freshet-server
      annotations:
        prometheus.io/job: freshet-server
        prometheus.io/port: "7401"
        prometheus.io/scrape: "true"
    spec:
      # A little longer than --drain-timeout.
      terminationGracePeriodSeconds: 35
      automountServiceAccountToken: false
      # Those variables could be taken for FRESHET_* settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: server
          image: "freshet:0.1.0"
          command: [freshet-server, --config, /etc/freshet/server.toml]
          ports:
            - { name: grpc, containerPort: 7400 }
            - { name: admin, containerPort: 7401 }
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            initialDelaySeconds: 30
          resources:
            limits:
              memory: 1536Mi
            requests:
              cpu: 250m
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/freshet }
            - { name: tokens, mountPath: /run/secrets/freshet }
            - { name: state, mountPath: /var/lib/freshet }
      volumes:
        - { name: config, configMap: { name: freshet } }
        - { name: tokens, secret: { secretName: "freshet" } }
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          # It must be well over max_disk.
          requests: { storage: 1Gi }
