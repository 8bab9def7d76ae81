# Each alert compares one query with one threshold, and says what to do next.
groups:
  - name: freshet-alerts
    rules:
      - alert: FreshetServerDown
        expr: up{job="freshet-server"} < 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Server {{ $labels.instance }} is down."
          next_step: "Readers are still served, but no purge reaches the edges unless a cluster has taken over. Read `journalctl -u freshet-server`, start it, and repeat any purge that failed."

      # `freshet serve` has its agent's metrics on the server's port. Beside it,
      # an agent's port that has never answered is no fault.
      - alert: FreshetAgentDown
        expr: >-
          (up{job="freshet-agent"} unless
            (max_over_time(up{job="freshet-agent"}[7d]) == 0
              and on () freshet_agent_connected{job="freshet-server"})) < 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Agent {{ $labels.instance }} is down, so its readers fall on the origin."
          next_step: "Read `journalctl -u freshet-agent` on that edge, and start it."

      - alert: FreshetAgentCutOff
        expr: freshet_agent_connected < 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Agent {{ $labels.instance }} has no server, and misses notices and purges."
          next_step: "The agent's log gives the cause. Check its --server, its token, its certificates and the network."

      - alert: FreshetAgentLagging
        expr: freshet_edge_lag_seconds > 2
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Agent {{ $labels.agent }} is too far behind to confirm purges in time."
          next_step: "Look at that machine's CPU and at the link to it. `freshet status` shows its queue."

      - alert: FreshetReadsFailing
        expr: instance:freshet_agent_failures:ratio_rate5m > 0.01
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Over 1% of the readers of {{ $labels.instance }} get an error."
          next_step: "The agent's log and the detail in Cache-Status name the cause. Check the origin first."

      - alert: FreshetMostlyUncached
        expr: job:freshet_agent_passed:ratio_rate5m > 0.5
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Over half of all requests go straight to the origin, outside the budget."
          next_step: "The detail in Cache-Status says why. Most often pages state no lifetime, or readers have a harmless cookie, which `freshet explain` names; set session_cookies."

      - alert: FreshetOriginQueueing
        expr: freshet_origin_queue > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Readers of {{ $labels.instance }} keep waiting for the origin to have room."
          next_step: "First reads outrun the origin. Look for a crawler or repeated purges in the access log, or raise a fixed --origin-concurrency."

      - alert: FreshetOriginBusy
        expr: rate(freshet_busy_pulls_total[5m]) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Readers of {{ $labels.instance }} get a 503, because the origin cannot fetch their pages in time."
          next_step: "Give the origin more workers, or block the crawler. `freshet status` shows the limit and the queue."

      - alert: FreshetBackendDown
        expr: freshet_backend_up < 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has taken out the backend {{ $labels.backend }}."
          next_step: "The server's log has the cause. The backend is used again once it answers."

      - alert: FreshetQuotaSpent
        expr: rate(freshet_quota_refusals_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Readers of {{ $labels.instance }} get a 503, because the quota has no room for their requests."
          next_step: "`freshet status` shows what is left and when it comes back. Block the crawler, or buy a larger quota."

      - alert: FreshetRateLimited
        expr: rate(freshet_origin_rate_limited_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The origin keeps refusing {{ $labels.instance }} for its rate limit."
          next_step: "Set --quota to the limit, or lower it if others spend the same key. `freshet status` shows what the origin says is left."

      - alert: FreshetBudgetCut
        expr: avg_over_time(freshet_budget_cut[10m]) > 0.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The budget of {{ $labels.instance }} keeps being cut, so pages are staler."
          next_step: "The origin is slow or failing, and not only through Freshet. `freshet status` gives the reasoning; look at its other traffic."

      - alert: FreshetOriginFailing
        expr: job:freshet_origin_failures:ratio_rate5m > 0.05
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Over 5% of the server's fetches fail, so pages are growing stale."
          next_step: "`freshet status` shows the last failure. If the origin is overloaded, lower the budget and reload."

      - alert: FreshetRefreshesDiffer
        expr: freshet_refresh_mismatched_urls > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The origin answers the refreshes of {{ $labels.instance }} differently from readers, so those pages are not refreshed ahead."
          next_step: "`freshet status` names the latest URL. Let the User-Agent Freshet through the origin's firewall, or give refreshes what it wants with --origin-header."

      - alert: FreshetBudgetExceeded
        expr: job:freshet_budget_use:ratio_rate5m > 1.1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Readers with no copy keep the origin over its budget, and refreshes are waiting."
          next_step: "Look in the plan for a crawler or a query parameter that makes new URLs, and for frequent purges. Use ignore_query, notices, --shed or a larger budget. With a --budget-window over 15m, lengthen this alert to match."

      - alert: FreshetBoundsUnmet
        expr: freshet_budget_needed > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The routes' max_stale bounds need a budget of {{ $value }}, and are being stretched."
          next_step: "Raise the budget to that, or loosen max_stale, and reload."

      - alert: FreshetPagesStale
        expr: job:freshet_read_age_seconds:mean5m > 10
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The mean age of what readers get is over 10 s."
          next_step: "The status page shows what more budget would buy, and which pages are oldest. Set this alert's threshold to suit the site."

      - alert: FreshetAttemptsLate
        expr: job:freshet_attempt_delay_seconds:p90_5m > 2.5
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "A tenth of the scheduled refreshes start over 2.5 s late."
          next_step: "If freshet_fetch_backlog is high they wait for the budget or for a paused origin. If it is not, give the server more CPU."

      - alert: FreshetOrdersRefused
        expr: rate(freshet_refused_orders_total[5m]) + rate(freshet_denied_calls_total[5m]) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Server {{ $labels.instance }} keeps refusing calls, so changes may be missed."
          next_step: "The server's log names each refused order. Check the token and the format that the sender uses."

  # Only the servers of a cluster have these metrics.
  - name: freshet-cluster
    rules:
      - alert: FreshetEtcdUnreachable
        expr: freshet_cluster_etcd_up < 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Server {{ $labels.instance }} cannot use etcd, so nothing can be published and a failed server is not replaced."
          next_step: "The server's log gives the cause. Check etcd's health, the network, and --etcd-user or --etcd-cert."

      - alert: FreshetEtcdFull
        expr: freshet_cluster_etcd_full > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The etcd of {{ $labels.instance }} is full, so nothing can be published and no server can join."
          next_step: "Restart no server. Purge published pages, then compact and defragment etcd and disarm its alarm, as docs/guides/cluster.md says."

      - alert: FreshetServerCutOff
        expr: freshet_cluster_cut_off > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Server {{ $labels.instance }} cannot confirm its view, and has stopped serving its shard."
          next_step: "It reaches neither etcd nor every other member. Mend the network; it rejoins by itself."

      - alert: FreshetServerOutsideCluster
        expr: freshet_cluster_member < 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Server {{ $labels.instance }} is running, but is no member of its cluster."
          next_step: "The server's log says why it cannot join. Check --etcd, --etcd-prefix, and that no other server has its --advertise."

      - alert: FreshetClusterUnstable
        expr: changes(freshet_cluster_view_revision[10m]) > 5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The cluster of {{ $labels.instance }} keeps changing, and agents reconnect each time."
          next_step: "A member keeps losing its lease. The logs name it; look at its CPU and at etcd's latency."
