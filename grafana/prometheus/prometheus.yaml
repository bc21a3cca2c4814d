global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yaml

scrape_configs:
  - job_name: weir
    static_configs:
      # For a cluster, list every instance, and give each cluster a job of its own.
      - targets: [127.0.0.1:8080]
    # With admin.token, put the token in a file beside this one:
    # authorization:
    #   credentials_file: token
