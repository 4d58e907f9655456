# Prometheus rules that page for patients' alarms. They need `beds = true` under [metrics].
groups:
  - name: ahe-paging
    rules:
      # Of a pair, believe the daemon that has the bed's newest samples: the other may be cut off, or catching up.
      # While no daemon reports the bed at all, keep what was last known, so that missing data ends nothing.
      - record: bed:ahe_calling:max
        expr: |
          max by (unit, bed, condition, priority) (
            ahe_bed_alarm{state="raised", priority!="low"}
            and on (instance, bed) (
              ahe_bed_sample_time_seconds
              >= on (unit, bed) group_left max by (unit, bed) (ahe_bed_sample_time_seconds)
            )
          )
          or (bed:ahe_calling:max unless on (unit, bed) ahe_bed_care)
      - alert: AhePatientAlarm
        expr: bed:ahe_calling:max
        # The two daemons are not scraped at the same moment.
        keep_firing_for: 5s
        labels: {severity: critical, audience: ward}
        annotations: {summary: "Bed {{ $labels.bed }}: {{ $labels.condition }} ({{ $labels.priority }} priority)"}
      - alert: AheNobodyMonitored
        expr: max by (unit) (up{job="ahe-monitor"}) == 0 or absent(up{job="ahe-monitor"})
        for: 3s
        labels: {severity: critical, audience: ward}
        annotations: {summary: "No daemon answers: no bed is monitored"}
      - alert: AhePagingOff
        expr: sum by (unit, instance) (ahe_beds) > 0 unless on (instance) ahe_bed_care
        for: 10s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has patients who cannot page: set metrics.beds"}
      # Always firing. Send it to a service that raises the alarm when it stops coming.
      - alert: AhePagingAlive
        expr: vector(1)
