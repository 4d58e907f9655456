# Put your own pager, chat or mail in place of the three webhooks.
# Start Alertmanager with the flags in default/prometheus-alertmanager.
route:
  receiver: operators
  group_by: ["..."]  # each alert by itself, so that none waits for another or is sent again with it
  group_wait: 0s
  group_interval: 2s
  repeat_interval: 1h
  routes:
    - matchers: [audience="ward"]
      receiver: ward
      repeat_interval: 10m  # until someone acknowledges the alarm
    - matchers: [alertname="AhePagingAlive"]
      receiver: dead-mans-switch
      repeat_interval: 1m

receivers:
  - name: ward
    webhook_configs:
      # Keep this false. An alert also ends when it is acknowledged, when a worse one takes over, and when
      # Prometheus dies, and none of those means that the patient is better.
      - {url: "http://127.0.0.1:9599/ward", send_resolved: false}
  - name: operators
    webhook_configs:
      - {url: "http://127.0.0.1:9599/operators", send_resolved: true}
  - name: dead-mans-switch
    webhook_configs:
      - {url: "http://127.0.0.1:9599/alive", send_resolved: false}
