groups:
  - name: freshet-recording
    rules:
      # Only a server with [[site]] tables has the label `site`.
      - record: job:freshet_budget_use:ratio_rate5m
        expr: >-
          sum by (job, site) (rate(freshet_budget_spent_total[5m]))
          / sum by (job, site) (freshet_budget)

      - record: job:freshet_read_age_seconds:mean5m
        expr: >-
          sum by (job, site) (rate(freshet_page_age_seconds_total[5m]))
          / sum by (job, site) (rate(freshet_page_reads_total[5m]))
          or sum by (job, site) (rate(freshet_read_age_seconds_total[5m]))
          / sum by (job, site) (rate(freshet_reads_total[5m]))

      - record: job:freshet_change_to_edge_seconds:p99_5m
        expr: histogram_quantile(0.99, sum by (job, site, le) (rate(freshet_change_to_edge_seconds_bucket[5m])))

      - record: job:freshet_attempt_delay_seconds:p90_5m
        expr: histogram_quantile(0.9, sum by (job, site, le) (rate(freshet_attempt_delay_seconds_bucket[5m])))

      - record: job:freshet_origin_failures:ratio_rate5m
        expr: >-
          sum by (job, site) (rate(freshet_origin_requests_total{result="failed"}[5m]))
          / sum by (job, site) (rate(freshet_origin_requests_total[5m]))

      - record: instance:freshet_agent_hits:ratio_rate5m
        expr: >-
          sum by (job, instance) (rate(freshet_agent_requests_total{result=~"hit|stale_hit"}[5m]))
          / sum by (job, instance) (rate(freshet_agent_requests_total[5m]))

      - record: instance:freshet_agent_failures:ratio_rate5m
        expr: >-
          sum by (job, instance) (rate(freshet_agent_error_responses_total[5m]))
          / sum by (job, instance) (rate(freshet_agent_requests_total[5m]))

      - record: job:freshet_agent_passed:ratio_rate5m
        expr: >-
          sum by (job) (rate(freshet_agent_requests_total{result="passed"}[5m]))
          / sum by (job) (rate(freshet_agent_requests_total[5m]))
