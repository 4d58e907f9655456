# Prometheus rules that page for patients' alarms. They need `beds = true` under [metrics].
# The rules run in this order, and each uses those above it.
groups:
  - name: ahe-paging
    rules:
      # 1 for a daemon that answers and whose loop runs, and otherwise 0. One that hangs still serves its last metrics.
      - record: instance:ahe_working:bool
        expr: |
          max by (unit, instance) (up{job="ahe-monitor"} == 0)
          or max by (unit, instance) (ahe_loop_age_seconds <= bool 5)

      # What each working daemon said in its last scrape: 1 for a call being made, 0 for one that was answered.
      # Without the timestamps, a series that ended while Prometheus restarted would count for 5 minutes more.
      # A daemon of release 1.1.0 has only ahe_bed_alarm, so its calls have no id.
      - record: instance:ahe_call:bool
        expr: |
          max by (unit, instance, bed, condition, priority, call) (
            (
              ahe_bed_call and timestamp(ahe_bed_call)
              >= on (unit, instance) group_left max by (unit, instance) (timestamp(up{job="ahe-monitor"}))
            )
            or on (unit, instance, bed, condition) (
              ahe_bed_alarm{state="raised", priority!="low"} and timestamp(ahe_bed_alarm)
              >= on (unit, instance) group_left max by (unit, instance) (timestamp(up{job="ahe-monitor"}))
            )
          )
          and on (unit, instance) instance:ahe_working:bool == 1

      # How far a daemon's samples of a bed are behind the newest that a working daemon has.
      # It looks back a little, or one missed scrape would make a daemon that is cut off the newest.
      - record: instance:ahe_behind:seconds
        expr: |
          max by (unit, bed) (
            last_over_time(ahe_bed_sample_time_seconds[4s])
            and on (unit, instance) max_over_time(instance:ahe_working:bool[3s]) == 1
          )
          - on (unit, bed) group_right ahe_bed_sample_time_seconds

      # The calls being made. One that either daemon of a pair makes counts, unless
      #  - the other knows that it was answered,
      #  - it comes from a daemon that is cut off or catching up, or
      #  - it is about a feed from which the other has newer samples.
      # While no working daemon reports the bed, keep what was last known, so that missing data ends nothing.
      - record: call:ahe_calling:max
        expr: |
          max without (instance) (
            instance:ahe_call:bool == 1
            unless on (unit, bed, call) instance:ahe_call:bool == 0
            unless on (unit, instance, bed) instance:ahe_behind:seconds > 5
            unless (
              instance:ahe_call:bool{condition=~"feed-silent|feed-late"}
              and on (unit, instance, bed) instance:ahe_behind:seconds > 0
            )
          )
          or (
            call:ahe_calling:max
            unless on (unit, bed) (ahe_bed_care and on (unit, instance) instance:ahe_working:bool == 1)
          )
      - record: bed:ahe_calling:max  # for dashboards
        expr: max without (call) (call:ahe_calling:max)

      # Each call with the labels that it first had. An unanswered call that eases keeps its id, and new labels would page again.
      # If the two daemons first show it at different priorities, the higher counts.
      - record: call:ahe_calling:first
        expr: |
          (last_over_time(call:ahe_calling:first[5m]) and on (unit, bed, call) call:ahe_calling:max)
          or on (unit, bed, call) topk by (unit, bed, call) (1, call:ahe_calling:max{call!="", priority="high"})
          or on (unit, bed, call) topk by (unit, bed, call) (1, call:ahe_calling:max{call!=""})

      - alert: AhePatientAlarm
        expr: call:ahe_calling:first
        keep_firing_for: 5s  # the two daemons are not scraped at the same moment
        labels: {severity: critical, audience: ward}
        annotations: {summary: "Bed {{ $labels.bed }}: {{ $labels.condition }} ({{ $labels.priority }} priority)"}
      # A call with no id waits for a partner to make the same call with one.
      - alert: AhePatientAlarm
        expr: call:ahe_calling:max{call=""} unless on (unit, bed, condition) call:ahe_calling:max{call!=""}
        for: 4s
        keep_firing_for: 5s
        labels: {severity: critical, audience: ward, call: ""}
        annotations: {summary: "Bed {{ $labels.bed }}: {{ $labels.condition }} ({{ $labels.priority }} priority)"}

      - alert: AheNobodyMonitored
        expr: max by (unit) (instance:ahe_working:bool) == 0
        for: 3s
        keep_firing_for: 5s
        labels: {severity: critical, audience: ward}
        annotations: {summary: "No daemon is working: no bed is monitored"}
      # A Prometheus that has just started takes up to 10 seconds to scrape anything.
      - alert: AheNobodyMonitored
        expr: absent(up{job="ahe-monitor"})
        for: 20s
        labels: {severity: critical, audience: ward, job: ahe-monitor}
        annotations: {summary: "Prometheus has no daemon to scrape: no bed can page"}
      - alert: AhePagingOff
        expr: sum by (unit, instance) (ahe_beds) > 0 unless on (instance) ahe_bed_care
        for: 10s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has patients who cannot page: set metrics.beds"}
      # Always firing. Send it to a service that raises the alarm when it stops coming.
      - alert: AhePagingAlive
        expr: vector(1)
