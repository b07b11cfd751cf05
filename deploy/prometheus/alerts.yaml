# docs/troubleshooting.md says what to do when a rule fires.
groups:
  # Accuracy is judged on mature events, since the others lean toward the outcome that comes sooner.
  - name: calibrant-streams
    rules:
      - alert: CalibrantGroupMiscalibrated
        # Both figures leave out groups with too little variance, and the threshold rises with the
        # number of groups.
        expr: |
          calibrant_max_sigmas{window="mature_recent", source="calibrated"} > calibrant_noise_sigmas
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: A group of {{ $labels.stream }} is miscalibrated beyond noise.
          description: Run `calibrant report {{ $labels.stream }}` to see which.

      - alert: CalibrantScoreDrifted
        # A score that has always been off is what the stream is for, so only a rise counts.
        expr: |
          calibrant_max_sigmas{window="mature_recent", source="score"}
          - min_over_time(calibrant_max_sigmas{window="mature_recent", source="score"}[6h])
          > calibrant_noise_sigmas
        for: 5m
        labels:
          severity: info
        annotations:
          summary: The score of {{ $labels.stream }} has drifted on some group.
          description: The stream corrects it. Tell the model's owners.

      - alert: CalibrantWorseThanScore
        # Our loss must pass the score's by 1%, plus twice what rounding to the grid would cost it,
        # plus 20 nats spread over the recent outcomes. The last clause asks that both losses cover
        # the same events.
        expr: |
          (
            calibrant_log_loss{window="mature_recent", source="calibrated"}
            - ignoring (window, source) 1.01 * calibrant_log_loss{window="mature_recent", source="score"}
            - 2 * clamp_min(
              calibrant_mature_rounded_score_log_loss
              - ignoring (window, source) calibrant_log_loss{window="mature_recent", source="score"},
              0
            )
          ) * ignoring (window, source) (
            calibrant_mature_outcomes_total
            * ignoring (window, source) calibrant_outcome_weight{window="mature_recent", source="calibrated"}
            / ignoring (window, source) calibrant_outcome_weight{window="mature", source="calibrated"}
          ) > 20
          and ignoring (window, source) (
            calibrant_outcome_weight{window="mature_recent", source="score"}
            > ignoring (source) 0.999 * calibrant_outcome_weight{window="mature_recent", source="calibrated"}
          )
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The probabilities of {{ $labels.stream }} are less accurate than the caller's score.
          description: Check whether the model behind the score has changed.

      - alert: CalibrantLearningBiased
        expr: calibrant_biased_learning == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} learns on arrival, and its waits depend on the outcome."
          description: Run `calibrant update {{ $labels.stream }} --learn-when auto`.

      - alert: CalibrantUnansweredLookDifferent
        # A few lost outcomes can differ beyond noise on a busy stream, and still move no rate.
        expr: calibrant_unanswered_share > 0.01 and calibrant_unanswered_looks_different == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the events of {{ $labels.stream }} get no outcome, and they differ from the rest."
          description: Run `calibrant report {{ $labels.stream }}` to see how.

      - alert: CalibrantOutcomesStopped
        # The silence is three mean delays long (between 1 and 26 hours), and the traffic should
        # have brought 20 outcomes in that time.
        expr: |
          (
            time() - calibrant_last_outcome_timestamp_seconds
            > clamp(
              3 * calibrant_outcome_delay_seconds_sum
              / clamp_min(calibrant_outcome_delay_seconds_count, 1),
              3600, 26 * 3600
            )
          )
          * rate(calibrant_predictions_total[1h])
          * calibrant_outcomes_total / calibrant_predictions_total
          > 20
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} still predicts, but its outcomes have stopped."
          description: Check the job that calls Observe.

      - alert: CalibrantOutcomesNeverCame
        expr: |
          calibrant_outcomes_total == 0
          and (calibrant_expired_events_total > 100 or calibrant_defaulted_events_total > 10000)
          and rate(calibrant_predictions_total[1h]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Events of {{ $labels.stream }} reach the end of their window, and none has ever had an outcome.
          description: Check that something calls Observe, with the ids of the predictions.

      - alert: CalibrantAttributeLimited
        expr: increase(calibrant_limited_events_total[30m]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: An attribute of {{ $labels.stream }} has reached --{{ $labels.limit }}.
          description: Send fewer distinct values, or raise the limit.

  - name: calibrant-service
    rules:
      - alert: CalibrantDown
        expr: up{job=~".*calibrant.*"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
          description: Read the server's last log lines.

      - alert: CalibrantGone
        # A pod with no address is no target, and has no `up` to be 0. The chart narrows this to
        # its own release.
        expr: absent(up{job=~".*calibrant.*"}) and absent(calibrant_build_info)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Prometheus finds no server to scrape.
          description: See whether the pod is Pending, for want of a node or of its volume.

      - alert: CalibrantStorageFailing
        # What is Kafka's doing has rules of its own.
        expr: |
          (calibrant_store_healthy == 0 unless calibrant_cluster_kafka_reachable == 0)
          or (increase(calibrant_store_failures_total[5m]) > 0 unless calibrant_cluster_partitions)
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: The store of {{ $labels.instance }} is failing.
          description: Check the free space and the health of the data directory's disk.

      - alert: CalibrantStreamDamaged
        expr: calibrant_damaged_streams > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has streams whose stored data cannot be used."
          description: Find them with `calibrant list`, and restore them from an export.

      - alert: CalibrantCompactionFailing
        # Each failure pauses compaction for five minutes, and then it is tried again.
        expr: max_over_time(calibrant_store_compaction_paused[3m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The store of {{ $labels.instance }} cannot compact, so it only grows.
          description: The log names the cause, which is a damaged file or a lack of room.

      - alert: CalibrantLimitNear
        # A full memory budget is normal: idle streams are unloaded only to stay within it.
        expr: calibrant_limit_usage{limit!="memory-budget"} / calibrant_limit > 0.8
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of --{{ $labels.limit }}."
          description: Raise the limit or reduce its use.

      - alert: CalibrantLimitReached
        expr: increase(calibrant_refusals_total{reason=~"(STREAM|EVENT|DISK|MEMORY)_LIMIT"}[5m]) > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} refuses calls with {{ $labels.reason }}."
          description: The refusal's message names the flag that raises the limit.

      - alert: CalibrantOverloaded
        expr: |
          sum without (reason) (rate(calibrant_refusals_total{reason=~"OVERLOADED|DEADLINE_PASSED"}[5m]))
          / sum without (method, code) (rate(calibrant_calls_total[5m])) > 0.01
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} sheds {{ $value | humanizePercentage }} of its calls."
          description: Send batches, add cores, or move streams to another server.

      - alert: CalibrantTreeFitsFailing
        expr: increase(calibrant_tree_fit_failures_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has failed to fit a stream's trees."
          description: Streams keep the trees that they have. The log gives the cause.

  - name: calibrant-cluster
    rules:
      - alert: CalibrantKafkaUnreachable
        expr: calibrant_cluster_kafka_reachable == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot reach Kafka."
          description: Check the brokers, the network and the credentials.

      - alert: CalibrantPartitionsUnserved
        expr: |
          max by (namespace, job) (calibrant_cluster_unowned_partitions) > 0
          or sum by (namespace, job) (calibrant_cluster_restoring_partitions) > 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} partitions of {{ $labels.job }} are not being served."
          description: See whether their restore is advancing.

      - alert: CalibrantForwardingFails
        expr: |
          sum without (method, code) (rate(calibrant_forwarded_calls_total{code="UNAVAILABLE"}[2m]))
          / sum without (method, code) (rate(calibrant_forwarded_calls_total[2m])) > 0.05
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls that {{ $labels.instance }} forwards are unavailable."
          description: Check that each node can reach the others' advertised addresses.

      - alert: CalibrantNodeUnstable
        expr: increase(calibrant_cluster_rejoins_total[30m]) > 3
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} keeps losing its partitions."
          description: Look for pauses of the node and for slow brokers.
