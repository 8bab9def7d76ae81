# promtool test rules alerts_test.yml
# In each case all is well for 20 minutes, and then the fault lasts.
rule_files:
  - recording_rules.yml
  - alerts.yml

group_eval_order: [freshet-recording, freshet-alerts, freshet-cluster]

tests:
  - name: FreshetServerDown
    interval: 1m
    input_series:
      - series: 'up{job="freshet-server", instance="a"}'
        values: 1x20 0x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetServerDown
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetServerDown
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: critical }
            exp_annotations:
              summary: "Server a is down."
              next_step: "Readers are still served, but no purge reaches the edges unless a cluster has taken over. Read `journalctl -u freshet-server`, start it, and repeat any purge that failed."

  - name: FreshetAgentDown
    interval: 1m
    input_series:
      - series: 'up{job="freshet-agent", instance="a"}'
        values: 1x20 0x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetAgentDown
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetAgentDown
        exp_alerts:
          - exp_labels: { job: freshet-agent, instance: a, severity: critical }
            exp_annotations:
              summary: "Agent a is down, so its readers fall on the origin."
              next_step: "Read `journalctl -u freshet-agent` on that edge, and start it."

  - name: FreshetAgentDown beside freshet serve
    interval: 1m
    input_series:
      - series: 'freshet_agent_connected{job="freshet-server", instance="s"}'
        values: 1x60
      - series: 'up{job="freshet-agent", instance="never"}'
        values: 0x60
      - series: 'up{job="freshet-agent", instance="a"}'
        values: 1x20 0x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetAgentDown
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetAgentDown
        exp_alerts:
          - exp_labels: { job: freshet-agent, instance: a, severity: critical }
            exp_annotations:
              summary: "Agent a is down, so its readers fall on the origin."
              next_step: "Read `journalctl -u freshet-agent` on that edge, and start it."

  - name: FreshetAgentCutOff
    interval: 1m
    input_series:
      - series: 'freshet_agent_connected{job="freshet-agent", instance="a"}'
        values: 1x20 0x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetAgentCutOff
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetAgentCutOff
        exp_alerts:
          - exp_labels: { job: freshet-agent, instance: a, severity: warning }
            exp_annotations:
              summary: "Agent a has no server, and misses notices and purges."
              next_step: "The agent's log gives the cause. Check its --server, its token, its certificates and the network."

  - name: FreshetAgentLagging
    interval: 1m
    input_series:
      - series: 'freshet_edge_lag_seconds{job="freshet-server", instance="a", agent="edge"}'
        values: 1x20 3x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetAgentLagging
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetAgentLagging
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, agent: edge, severity: warning }
            exp_annotations:
              summary: "Agent edge is too far behind to confirm purges in time."
              next_step: "Look at that machine's CPU and at the link to it. `freshet status` shows its queue."

  - name: FreshetReadsFailing
    interval: 1m
    input_series:
      - series: 'freshet_agent_requests_total{job="freshet-agent", instance="a", result="hit"}'
        values: 0+1000x20 21000+1000x40
      - series: 'freshet_agent_error_responses_total{job="freshet-agent", instance="a"}'
        values: 0+5x20 150+50x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetReadsFailing
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetReadsFailing
        exp_alerts:
          - exp_labels: { job: freshet-agent, instance: a, severity: critical }
            exp_annotations:
              summary: "Over 1% of the readers of a get an error."
              next_step: "The agent's log and the detail in Cache-Status name the cause. Check the origin first."

  - name: FreshetMostlyUncached
    interval: 1m
    input_series:
      - series: 'freshet_agent_requests_total{job="freshet-agent", instance="a", result="hit"}'
        values: 0+1000x20 21000+1000x40
      - series: 'freshet_agent_requests_total{job="freshet-agent", instance="a", result="passed"}'
        values: 0+500x20 13000+3000x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetMostlyUncached
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetMostlyUncached
        exp_alerts:
          - exp_labels: { job: freshet-agent, severity: warning }
            exp_annotations:
              summary: "Over half of all requests go straight to the origin, outside the budget."
              next_step: "The detail in Cache-Status says why. Most often pages state no lifetime, or readers have a harmless cookie, which `freshet explain` names; set session_cookies."

  - name: FreshetOriginQueueing
    interval: 1m
    input_series:
      - series: 'freshet_origin_queue{job="freshet-server", instance="a"}'
        values: 0x20 7x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetOriginQueueing
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetOriginQueueing
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: warning }
            exp_annotations:
              summary: "Readers of a keep waiting for the origin to have room."
              next_step: "First reads outrun the origin. Look for a crawler or repeated purges in the access log, or raise a fixed --origin-concurrency."

  - name: FreshetOriginBusy
    interval: 1m
    input_series:
      - series: 'freshet_busy_pulls_total{job="freshet-server", instance="a"}'
        values: 0x20 10+10x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetOriginBusy
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetOriginBusy
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: critical }
            exp_annotations:
              summary: "Readers of a get a 503, because the origin cannot fetch their pages in time."
              next_step: "Give the origin more workers, or block the crawler. `freshet status` shows the limit and the queue."

  - name: FreshetBackendDown
    interval: 1m
    input_series:
      - series: 'freshet_backend_up{job="freshet-server", instance="a", backend="http://b"}'
        values: 1x5 0 1x4 0x10
    alert_rule_test:
      - eval_time: 9m
        alertname: FreshetBackendDown
        exp_alerts: []
      - eval_time: 15m
        alertname: FreshetBackendDown
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, backend: "http://b", severity: warning }
            exp_annotations:
              summary: "a has taken out the backend http://b."
              next_step: "The server's log has the cause. The backend is used again once it answers."

  - name: FreshetQuotaSpent
    interval: 1m
    input_series:
      - series: 'freshet_quota_refusals_total{job="freshet-server", instance="a"}'
        values: 0x20 1+1x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetQuotaSpent
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetQuotaSpent
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: warning }
            exp_annotations:
              summary: "Readers of a get a 503, because the quota has no room for their requests."
              next_step: "`freshet status` shows what is left and when it comes back. Block the crawler, or buy a larger quota."

  - name: FreshetRateLimited
    interval: 1m
    input_series:
      - series: 'freshet_origin_rate_limited_total{job="freshet-server", instance="a"}'
        values: 0x20 1+1x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetRateLimited
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetRateLimited
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: warning }
            exp_annotations:
              summary: "The origin keeps refusing a for its rate limit."
              next_step: "Set --quota to the limit, or lower it if others spend the same key. `freshet status` shows what the origin says is left."

  - name: FreshetBudgetCut
    interval: 1m
    input_series:
      - series: 'freshet_budget_cut{job="freshet-server", instance="a"}'
        values: 0x20 1x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetBudgetCut
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetBudgetCut
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: warning }
            exp_annotations:
              summary: "The budget of a keeps being cut, so pages are staler."
              next_step: "The origin is slow or failing, and not only through Freshet. `freshet status` gives the reasoning; look at its other traffic."

  - name: FreshetOriginFailing
    interval: 1m
    input_series:
      - series: 'freshet_origin_requests_total{job="freshet-server", instance="a", result="changed"}'
        values: 0+1000x20 21000+1000x40
      - series: 'freshet_origin_requests_total{job="freshet-server", instance="a", result="failed"}'
        values: 0+10x20 400+200x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetOriginFailing
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetOriginFailing
        exp_alerts:
          - exp_labels: { job: freshet-server, severity: warning }
            exp_annotations:
              summary: "Over 5% of the server's fetches fail, so pages are growing stale."
              next_step: "`freshet status` shows the last failure. If the origin is overloaded, lower the budget and reload."

  - name: FreshetRefreshesDiffer
    interval: 1m
    input_series:
      - series: 'freshet_refresh_mismatched_urls{job="freshet-server", instance="a"}'
        values: 0x20 3x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetRefreshesDiffer
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetRefreshesDiffer
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: warning }
            exp_annotations:
              summary: "The origin answers the refreshes of a differently from readers, so those pages are not refreshed ahead."
              next_step: "`freshet status` names the latest URL. Let the User-Agent Freshet through the origin's firewall, or give refreshes what it wants with --origin-header."

  - name: FreshetBudgetExceeded
    interval: 1m
    input_series:
      - series: 'freshet_budget{job="freshet-server", instance="a"}'
        values: 10x20 10x40
      - series: 'freshet_budget_spent_total{job="freshet-server", instance="a"}'
        values: 0+600x20 12900+900x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetBudgetExceeded
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetBudgetExceeded
        exp_alerts:
          - exp_labels: { job: freshet-server, severity: warning }
            exp_annotations:
              summary: "Readers with no copy keep the origin over its budget, and refreshes are waiting."
              next_step: "Look in the plan for a crawler or a query parameter that makes new URLs, and for frequent purges. Use ignore_query, notices, --shed or a larger budget. With a --budget-window over 15m, lengthen this alert to match."

  - name: FreshetBoundsUnmet
    interval: 1m
    input_series:
      - series: 'freshet_budget_needed{job="freshet-server", instance="a"}'
        values: 0x20 40x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetBoundsUnmet
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetBoundsUnmet
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: warning }
            exp_annotations:
              summary: "The routes' max_stale bounds need a budget of 40, and are being stretched."
              next_step: "Raise the budget to that, or loosen max_stale, and reload."

  - name: FreshetPagesStale
    interval: 1m
    input_series:
      - series: 'freshet_page_reads_total{job="freshet-server", instance="a"}'
        values: 0+100x20 2100+100x40
      - series: 'freshet_page_age_seconds_total{job="freshet-server", instance="a"}'
        values: 0+500x20 12000+2000x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetPagesStale
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetPagesStale
        exp_alerts:
          - exp_labels: { job: freshet-server, severity: warning }
            exp_annotations:
              summary: "The mean age of what readers get is over 10 s."
              next_step: "The status page shows what more budget would buy, and which pages are oldest. Set this alert's threshold to suit the site."

  - name: FreshetAttemptsLate
    interval: 1m
    input_series:
      - series: 'freshet_attempt_delay_seconds_bucket{job="freshet-server", instance="a", le="2.5"}'
        values: 0+95x20 1950+50x40
      - series: 'freshet_attempt_delay_seconds_bucket{job="freshet-server", instance="a", le="5"}'
        values: 0+100x20 2100+100x40
      - series: 'freshet_attempt_delay_seconds_bucket{job="freshet-server", instance="a", le="+Inf"}'
        values: 0+100x20 2100+100x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetAttemptsLate
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetAttemptsLate
        exp_alerts:
          - exp_labels: { job: freshet-server, severity: warning }
            exp_annotations:
              summary: "A tenth of the scheduled refreshes start over 2.5 s late."
              next_step: "If freshet_fetch_backlog is high they wait for the budget or for a paused origin. If it is not, give the server more CPU."

  - name: FreshetOrdersRefused
    interval: 1m
    input_series:
      - series: 'freshet_refused_orders_total{job="freshet-server", instance="a"}'
        values: 0+0x20 3+3x40
      - series: 'freshet_denied_calls_total{job="freshet-server", instance="a"}'
        values: 0+0x20 0+0x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetOrdersRefused
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetOrdersRefused
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: warning }
            exp_annotations:
              summary: "Server a keeps refusing calls, so changes may be missed."
              next_step: "The server's log names each refused order. Check the token and the format that the sender uses."

  - name: FreshetEtcdUnreachable
    interval: 1m
    input_series:
      - series: 'freshet_cluster_etcd_up{job="freshet-server", instance="a"}'
        values: 1x20 0x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetEtcdUnreachable
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetEtcdUnreachable
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: warning }
            exp_annotations:
              summary: "Server a cannot use etcd, so nothing can be published and a failed server is not replaced."
              next_step: "The server's log gives the cause. Check etcd's health, the network, and --etcd-user or --etcd-cert."

  - name: FreshetEtcdFull
    interval: 1m
    input_series:
      - series: 'freshet_cluster_etcd_full{job="freshet-server", instance="a"}'
        values: 0x20 1x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetEtcdFull
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetEtcdFull
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: critical }
            exp_annotations:
              summary: "The etcd of a is full, so nothing can be published and no server can join."
              next_step: "Restart no server. Purge published pages, then compact and defragment etcd and disarm its alarm, as docs/guides/cluster.md says."

  - name: FreshetServerCutOff
    interval: 1m
    input_series:
      - series: 'freshet_cluster_cut_off{job="freshet-server", instance="a"}'
        values: 0x20 1x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetServerCutOff
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetServerCutOff
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: critical }
            exp_annotations:
              summary: "Server a cannot confirm its view, and has stopped serving its shard."
              next_step: "It reaches neither etcd nor every other member. Mend the network; it rejoins by itself."

  - name: FreshetServerOutsideCluster
    interval: 1m
    input_series:
      - series: 'freshet_cluster_member{job="freshet-server", instance="a"}'
        values: 1x20 0x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetServerOutsideCluster
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetServerOutsideCluster
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: warning }
            exp_annotations:
              summary: "Server a is running, but is no member of its cluster."
              next_step: "The server's log says why it cannot join. Check --etcd, --etcd-prefix, and that no other server has its --advertise."

  - name: FreshetClusterUnstable
    interval: 1m
    input_series:
      - series: 'freshet_cluster_view_revision{job="freshet-server", instance="a"}'
        values: 7x20 8+2x40
    alert_rule_test:
      - eval_time: 20m
        alertname: FreshetClusterUnstable
        exp_alerts: []
      - eval_time: 50m
        alertname: FreshetClusterUnstable
        exp_alerts:
          - exp_labels: { job: freshet-server, instance: a, severity: warning }
            exp_annotations:
              summary: "The cluster of a keeps changing, and agents reconnect each time."
              next_step: "A member keeps losing its lease. The logs name it; look at its CPU and at etcd's latency."
