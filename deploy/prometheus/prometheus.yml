# Scrapes a Freshet server and its agents. Run it as it is, or copy the two jobs
# and the rule files into your own config. The rules rely on the job names.
global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - recording_rules.yml
  - alerts.yml

scrape_configs:
  - job_name: freshet-server
    static_configs:
      - targets: ["127.0.0.1:7401"]
  # `freshet serve` needs only the job above.
  # To reach an agent from another machine, give it --admin 0.0.0.0:7481 and
  # --allow-unauthenticated. That port has only metrics and health checks.
  - job_name: freshet-agent
    static_configs:
      - targets: ["127.0.0.1:7481"]
