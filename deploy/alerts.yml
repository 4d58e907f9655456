# Example Prometheus rules, for a scrape job named ahe-monitor. They tell operators that monitoring is
# impaired. They are too slow to carry a patient's alarm: subscribe to the daemon for those.
groups:
  - name: ahe-monitor
    rules:
      - alert: AheMonitorDown
        expr: up{job="ahe-monitor"} == 0 or absent(up{job="ahe-monitor"})
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "The daemon does not answer: no bed is monitored"}
      - alert: AheMonitorStuck
        expr: ahe_loop_age_seconds > 5
        labels: {severity: critical}
        annotations: {summary: "The daemon's main loop has stopped"}
      - alert: AheMonitorImpaired
        expr: ahe_alarms{condition=~"not-storing|overload|journal-damaged|journal-replaced|ward-full"} > 0
        labels: {severity: critical}
        annotations: {summary: "The daemon reports {{ $labels.condition }}"}
      - alert: AheFeedsSilent
        expr: ahe_alarms{condition="feed-silent"} > 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} bed(s) get no samples"}
      - alert: AhePacketsDropped
        expr: increase(ahe_refused_packets_total[5m]) + increase(ahe_wild_packets_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "A feed sends packets that cannot be used"}
      - alert: AheListenerImpaired
        expr: ahe_hl7_problems > 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "The HL7 listener cannot reach the daemon, or cannot write its spool"}
