# Prometheus rules that tell operators that monitoring is impaired, for a scrape job named ahe-monitor.
# paging.yml has the rules for patients' alarms. `keep_firing_for` stops a missed scrape from paging again.
groups:
  - name: ahe-monitor
    rules:
      - alert: AheMonitorDown
        expr: up{job="ahe-monitor"} == 0
        for: 3s
        labels: {severity: critical}
        annotations: {summary: "The daemon {{ $labels.instance }} does not answer"}
      # A Prometheus that has just started takes up to 10 seconds to scrape anything.
      - alert: AheMonitorDown
        expr: absent(up{job="ahe-monitor"})
        for: 20s
        labels: {severity: critical, job: ahe-monitor}
        annotations: {summary: "Prometheus has no daemon to scrape"}
      - alert: AheMonitorStuck
        expr: ahe_loop_age_seconds > 5
        keep_firing_for: 5s
        labels: {severity: critical}
        annotations: {summary: "The main loop of the daemon {{ $labels.instance }} has stopped"}
      # A daemon that Prometheus can still reach may be cut off from its feeds or its partner, or differ from it.
      # Both of a pair may say so, and that is one page. One that is down or stuck has paged already.
      - alert: AheSpareLost
        expr: |
          max without (instance) (ahe_alarms{condition=~"partner-.*"}) > 0
          unless on (unit) (up{job="ahe-monitor"} == 0 or ahe_loop_age_seconds > 3)
        for: 3s
        keep_firing_for: 5s
        labels: {severity: critical}
        annotations: {summary: "The pair of {{ $labels.unit }} reports {{ $labels.condition }}: run `ahe-monitor status`"}
      - alert: AhePartDown
        expr: ahe_alarms{condition=~"no-listener|no-dashboard"} > 0
        keep_firing_for: 5s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has {{ $labels.condition }}: run `ahe-monitor check` there"}
      - alert: AhePartRestarted
        expr: ahe_alarms{condition="restarted"} > 0
        keep_firing_for: 5m  # one that keeps dying pages once
        labels: {severity: warning}
        annotations: {summary: "A part beside {{ $labels.instance }} stopped and was started again: see its log"}
      # Every other alarm that is not a bed's, so that one which a later release adds pages too.
      # Both of a pair raise `not-delivering` about the same sender, and `refused` about the same beds.
      - alert: AheMonitorImpaired
        expr: |
          ahe_alarms{
            condition!~"forecast|maybe|fall|risk|episode|severe",
            condition!~"no-pulse|no-line|signal-unusable|frozen|feed-.*|patient-doubt|damping|test",
            condition!~"partner-.*|not-delivering|refused|no-listener|no-dashboard|restarted"
          } > 0
          or max without (instance) (ahe_alarms{condition=~"not-delivering|refused"}) > 0
        keep_firing_for: 5s
        labels: {severity: critical}
        annotations: {summary: "{{ or $labels.instance $labels.unit }} reports {{ $labels.condition }}"}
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
