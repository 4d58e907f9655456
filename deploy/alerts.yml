# Prometheus rules that tell operators that monitoring is impaired, for a scrape job named ahe-monitor.
# paging.yml has the rules for patients' alarms.
groups:
  - name: ahe-monitor
    rules:
      - alert: AheMonitorDown
        expr: up{job="ahe-monitor"} == 0 or absent(up{job="ahe-monitor"})
        for: 3s
        labels: {severity: critical}
        annotations: {summary: "The daemon {{ $labels.instance }} does not answer"}
      # A daemon that Prometheus can still reach may be cut off from its feeds, or from its partner.
      - alert: AheSpareLost
        expr: ahe_alarms{condition="partner-lost"} > 0 unless on (unit) up{job="ahe-monitor"} == 0
        for: 2s
        labels: {severity: critical}
        annotations: {summary: "The daemon {{ $labels.instance }} has no working partner"}
      - alert: AheMonitorStuck
        expr: ahe_loop_age_seconds > 5
        labels: {severity: critical}
        annotations: {summary: "The daemon's main loop has stopped"}
      - alert: AheMonitorImpaired
        expr: ahe_alarms{condition=~"not-storing|overload|journal-damaged|journal-replaced|ward-full|not-delivering"} > 0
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
