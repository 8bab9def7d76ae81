# Made from the chart by deploy/helm/write-manifests. Edit a copy, or else the chart.
# nginx, with the agent as its sidecar. It needs Kubernetes 1.29.
apiVersion: v1
kind: ConfigMap
metadata:
  name: freshet-nginx
data:
  # deploy/nginx.conf explains these lines. X-Forwarded-Proto is left as the
  # ingress set it.
  default.conf: |
    upstream freshet {
        server 127.0.0.1:7480 max_fails=0;
        server origin:8080 backup;
        keepalive 64;
    }
    upstream freshet_alone {
        server 127.0.0.1:7480 max_fails=0;
    }
    map $http_last_event_id $freshet_upstream {
        default     freshet;
        "~^freshet-" freshet_alone;
    }
    map $host $freshet_name {
        default $host;
        ""      $server_addr;
    }
    map $http_host $freshet_host {
        default $http_host;
        ""      $freshet_name;
    }
    map $http_upgrade $freshet_connection {
        default upgrade;
        ""      "";
    }
    server {
        listen 8080;
        location / {
            proxy_pass http://$freshet_upstream;
            proxy_http_version 1.1;
            proxy_next_upstream error;
            proxy_buffering off;
            proxy_request_buffering off;
            client_max_body_size 0;
            proxy_read_timeout 1h;
            proxy_buffer_size 64k;
            proxy_buffers 8 64k;
            proxy_set_header Upgrade $http_upgrade;
            proxy_set_header Connection $freshet_connection;
            proxy_set_header Host $freshet_host;
            proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
            proxy_set_header X-Forwarded-Host "";
            proxy_set_header Forwarded "";
            if ($freshet_upstream = freshet_alone) {
                error_page 502 504 = @listen_again;
            }
        }
        location @listen_again {
            types {}
            default_type text/event-stream;
            add_header Cache-Control no-store;
            add_header Access-Control-Allow-Origin $http_origin;
            add_header Access-Control-Allow-Credentials true;
            return 200 ":\n";
        }
    }
---
apiVersion: v1
kind: Service
metadata:
  name: freshet-edge
spec:
  selector:
    app.kubernetes.io/name: freshet-edge
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: freshet-edge
spec:
  replicas: 3
  selector:
    matchLabels:
      app.kubernetes.io/name: freshet-edge
  template:
    metadata:
      labels:
        app.kubernetes.io/name: freshet-edge
      annotations:
        prometheus.io/job: freshet-agent
        prometheus.io/port: "7481"
        prometheus.io/scrape: "true"
    spec:
      # A little longer than --drain-timeout.
      terminationGracePeriodSeconds: 35
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        # A sidecar starts before the proxy and stops after it. It has no
        # readiness probe, so that new pods can serve while the server is away.
        - name: agent
          restartPolicy: Always
          image: "freshet:0.1.0"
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
            limits:
              memory: 384Mi
            requests:
              cpu: 100m
              memory: 256Mi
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
          image: "nginxinc/nginx-unprivileged:1.27"
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            tcpSocket: { port: http }
          resources:
            requests:
              cpu: 100m
              memory: 64Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: nginx, mountPath: /etc/nginx/conf.d }
      volumes:
        - { name: config, configMap: { name: freshet } }
        - { name: nginx, configMap: { name: freshet-nginx } }
        - { name: notes, emptyDir: { sizeLimit: 128Mi } }
        - name: token
          secret:
            secretName: "freshet"
            items:
              - { key: agent-token, path: agent-token }
