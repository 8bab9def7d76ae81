# For compose.yaml.
global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - freshet/recording_rules.yml
  - freshet/alerts.yml

scrape_configs:
  - job_name: freshet-server
    static_configs:
      - targets: ["server:7401"]
  - job_name: freshet-agent
    static_configs:
      - targets: ["agent:7481"]
