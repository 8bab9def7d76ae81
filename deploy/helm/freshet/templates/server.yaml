{{- $name := include "freshet.name" . -}}
{{- include "freshet.checkVolume" . -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-server
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: {{ $name }}-server
  ports:
    - { name: grpc, port: 7400 }
    - { name: admin, port: 7401 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}-server
spec:
  serviceName: {{ $name }}-server
  # Without --etcd, each further server would spend the budget again.
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: {{ $name }}-server
  template:
    metadata:
      labels:
        app.kubernetes.io/name: {{ $name }}-server
      annotations:
        {{- include "freshet.annotations" (dict "values" .Values.server "job" "freshet-server" "port" "7401" "config" (include "freshet.serverConfig" .)) | nindent 8 }}
    spec:
      # A little longer than --drain-timeout.
      terminationGracePeriodSeconds: {{ int .Values.terminationGracePeriodSeconds }}
      automountServiceAccountToken: false
      # Those variables could be taken for FRESHET_* settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      {{- with include "freshet.placement" (list .Values.image .Values.server) }}
      {{- nindent 6 . }}
      {{- end }}
      containers:
        - name: server
          {{- include "freshet.image" . | nindent 10 }}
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
            {{- include "freshet.resources" (list "server" .Values.server) | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/freshet }
            - { name: tokens, mountPath: /run/secrets/freshet }
            - { name: state, mountPath: /var/lib/freshet }
      volumes:
        - { name: config, configMap: { name: {{ $name }} } }
        - { name: tokens, secret: { secretName: {{ quote .Values.secretName }} } }
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.server.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          # It must be well over max_disk.
          requests: { storage: {{ .Values.server.storage.size }} }
