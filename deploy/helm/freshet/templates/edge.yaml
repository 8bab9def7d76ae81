{{- $name := include "freshet.name" . -}}
# nginx, with the agent as its sidecar. It needs Kubernetes 1.29.
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}-nginx
data:
  # deploy/nginx.conf explains these lines. X-Forwarded-Proto is left as the
  # ingress set it.
  default.conf: |
    {{- include "freshet.nginxConfig" . | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-edge
  {{- with .Values.edge.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- if ne .Values.edge.service.type "ClusterIP" }}
  type: {{ .Values.edge.service.type }}
  {{- end }}
  selector:
    app.kubernetes.io/name: {{ $name }}-edge
  ports:
    - { name: http, port: {{ int .Values.edge.service.port }}, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}-edge
spec:
  replicas: {{ int .Values.edge.replicas }}
  selector:
    matchLabels:
      app.kubernetes.io/name: {{ $name }}-edge
  template:
    metadata:
      labels:
        app.kubernetes.io/name: {{ $name }}-edge
      annotations:
        {{- $config := print (include "freshet.agentConfig" .) (include "freshet.nginxConfig" .) }}
        {{- include "freshet.annotations" (dict "values" .Values.edge "job" "freshet-agent" "port" "7481" "config" $config) | nindent 8 }}
    spec:
      # A little longer than --drain-timeout.
      terminationGracePeriodSeconds: {{ int .Values.terminationGracePeriodSeconds }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      {{- with include "freshet.placement" (list .Values.image .Values.edge) }}
      {{- nindent 6 . }}
      {{- end }}
      initContainers:
        # A sidecar starts before the proxy and stops after it. It has no
        # readiness probe, so that new pods can serve while the server is away.
        - name: agent
          restartPolicy: Always
          {{- include "freshet.image" . | nindent 10 }}
          command: [freshet-agent, --config, /etc/freshet/agent.toml]
          ports:
            - { name: admin, containerPort: 7481 }
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 1
            failureThreshold: 30
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
          resources:
            {{- include "freshet.resources" (list "agent" .Values.agent) | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/freshet }
            - { name: token, mountPath: /run/secrets/freshet }
            # For the routes, and what the agent notes during an outage, in case it is killed.
            - { name: notes, mountPath: /tmp }
      containers:
        - name: nginx
          image: {{ quote .Values.edge.image }}
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            tcpSocket: { port: http }
          resources:
            {{- toYaml .Values.edge.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: nginx, mountPath: /etc/nginx/conf.d }
      volumes:
        - { name: config, configMap: { name: {{ $name }} } }
        - { name: nginx, configMap: { name: {{ $name }}-nginx } }
        - { name: notes, emptyDir: { sizeLimit: 128Mi } }
        - name: token
          secret:
            secretName: {{ quote .Values.secretName }}
            items:
              - { key: agent-token, path: agent-token }
              {{- range without (.Values.agent.secretKeys | default list) "agent-token" }}
              - { key: {{ quote . }}, path: {{ quote . }} }
              {{- end }}
