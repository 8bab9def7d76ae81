# Envoy in front of `freshet serve` or a Freshet agent. NOT RUN: neither Debian
# nor conda-forge has Envoy, so unlike the other configs here, no test covers it.
#
# There is no cache filter on purpose. The agent is the cache: a second one would
# keep serving a page after Freshet has replaced or purged it.

static_resources:
  listeners:
    - name: readers
      address:
        socket_address: {address: 0.0.0.0, port_value: 80}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: readers
                use_remote_address: true
                # For WebSocket and server-sent events. The agent times out all else.
                stream_idle_timeout: 3600s
                upgrade_configs:
                  - upgrade_type: websocket
                route_config:
                  # Many origins build links from these, so a reader may not choose them.
                  request_headers_to_remove: [x-forwarded-host, forwarded]
                  virtual_hosts:
                    - name: site
                      domains: ["*"]
                      routes:
                        - match: {prefix: /}
                          route: {cluster: freshet, timeout: 0s}
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: freshet
      type: STATIC
      connect_timeout: 1s
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http_protocol_options: {}
          # Under the agent's --idle-timeout, so that no request is sent on a
          # connection that the agent is closing.
          common_http_protocol_options:
            idle_timeout: 60s
      health_checks:
        - timeout: 1s
          interval: 1s
          no_traffic_interval: 1s
          unhealthy_threshold: 1
          healthy_threshold: 1
          tcp_health_check: {}
      load_assignment:
        cluster_name: freshet
        endpoints:
          - priority: 0  # The agent.
            lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 7480}
          - priority: 1  # The origin, while the agent is down.
            lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 8080}
