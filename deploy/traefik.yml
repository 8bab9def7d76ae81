# Traefik in front of `freshet serve` or a Freshet agent. This is dynamic
# configuration, for the file provider. Set the addresses, and your own rule and
# tls lines. To try it:
#
#   traefik --entryPoints.web.address=:80 --providers.file.filename=traefik.yml

http:
  routers:
    freshet:
      rule: PathPrefix(`/`)
      middlewares: [freshet-headers]
      service: freshet

  middlewares:
    freshet-headers:
      headers:
        customRequestHeaders:
          # Many origins build links from it, so a reader may not choose it.
          Forwarded: ""

  services:
    # Readers get errors for up to a second, until the health check notices.
    freshet:
      failover:
        service: freshet-agent
        fallback: freshet-origin
    freshet-agent:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:7480
        serversTransport: freshet
        # The agent answers this request itself, so the origin never sees it.
        healthCheck:
          method: OPTIONS
          path: /
          headers:
            Max-Forwards: "0"
          interval: 1s
          timeout: 900ms
    freshet-origin:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8080

  serversTransports:
    freshet:
      forwardingTimeouts:
        # Under the agent's --idle-timeout.
        idleConnTimeout: 60s
