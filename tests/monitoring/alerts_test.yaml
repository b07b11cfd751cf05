# For `promtool test rules`. In each case the series named `bad` fire, and the others are near misses.
rule_files: [../../deploy/prometheus/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: miscalibrated
    interval: 1m
    input_series:
      - {series: 'calibrant_max_sigmas{stream="bad",window="mature_recent",source="calibrated"}', values: 6x10}
      - {series: 'calibrant_noise_sigmas{stream="bad",window="mature_recent",source="calibrated"}', values: 5x10}
      - {series: 'calibrant_max_sigmas{stream="many-groups",window="mature_recent",source="calibrated"}', values: 6x10}
      - {series: 'calibrant_noise_sigmas{stream="many-groups",window="mature_recent",source="calibrated"}', values: 7x10}
      - {series: 'calibrant_max_sigmas{stream="many-groups",window="mature_recent",source="score"}', values: 30x10}
      - {series: 'calibrant_noise_sigmas{stream="many-groups",window="mature_recent",source="score"}', values: 7x10}
      - {series: 'calibrant_max_sigmas{stream="ones-sooner",window="recent",source="calibrated"}', values: 30x10}
      - {series: 'calibrant_noise_sigmas{stream="ones-sooner",window="recent",source="calibrated"}', values: 5x10}
      - {series: 'calibrant_max_sigmas{stream="brief",window="mature_recent",source="calibrated"}', values: 3x8 6x1}
      - {series: 'calibrant_noise_sigmas{stream="brief",window="mature_recent",source="calibrated"}', values: 5x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: CalibrantGroupMiscalibrated
        exp_alerts:
          - exp_labels: {severity: warning, stream: bad, window: mature_recent, source: calibrated}
            exp_annotations:
              summary: A group of bad is miscalibrated beyond noise.
              description: Run `calibrant report bad` to see which.

  - name: score drifted
    interval: 1m
    input_series:
      - {series: 'calibrant_max_sigmas{stream="bad",window="mature_recent",source="score"}', values: 20x10 30x10}
      - {series: 'calibrant_noise_sigmas{stream="bad",window="mature_recent",source="score"}', values: 6x20}
      - {series: 'calibrant_max_sigmas{stream="ones-sooner",window="recent",source="score"}', values: 20x10 30x10}
      - {series: 'calibrant_noise_sigmas{stream="ones-sooner",window="recent",source="score"}', values: 6x20}
      - {series: 'calibrant_max_sigmas{stream="always-off",window="mature_recent",source="score"}', values: 27x10 30x10}
      - {series: 'calibrant_noise_sigmas{stream="always-off",window="mature_recent",source="score"}', values: 6x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: CalibrantScoreDrifted
        exp_alerts:
          - exp_labels: {severity: info, stream: bad, window: mature_recent, source: score}
            exp_annotations:
              summary: The score of bad has drifted on some group.
              description: The stream corrects it. Tell the model's owners.

  - name: worse than the score
    interval: 1m
    input_series:
      - {series: 'calibrant_log_loss{stream="bad",window="mature_recent",source="calibrated"}', values: 0.52x20}
      - {series: 'calibrant_log_loss{stream="bad",window="mature_recent",source="score"}', values: 0.5x20}
      - {series: 'calibrant_mature_rounded_score_log_loss{stream="bad"}', values: 0.5x20}
      - {series: 'calibrant_mature_outcomes_total{stream="bad"}', values: 100000x20}
      - {series: 'calibrant_outcome_weight{stream="bad",window="mature",source="calibrated"}', values: 100000x20}
      - {series: 'calibrant_outcome_weight{stream="bad",window="mature_recent",source="calibrated"}', values: 10000x20}
      - {series: 'calibrant_outcome_weight{stream="bad",window="mature_recent",source="score"}', values: 10000x20}
      - {series: 'calibrant_log_loss{stream="coarse-grid",window="mature_recent",source="calibrated"}', values: 0.52x20}
      - {series: 'calibrant_log_loss{stream="coarse-grid",window="mature_recent",source="score"}', values: 0.5x20}
      - {series: 'calibrant_mature_rounded_score_log_loss{stream="coarse-grid"}', values: 0.51x20}
      - {series: 'calibrant_mature_outcomes_total{stream="coarse-grid"}', values: 100000x20}
      - {series: 'calibrant_outcome_weight{stream="coarse-grid",window="mature",source="calibrated"}', values: 100000x20}
      - {series: 'calibrant_outcome_weight{stream="coarse-grid",window="mature_recent",source="calibrated"}', values: 10000x20}
      - {series: 'calibrant_outcome_weight{stream="coarse-grid",window="mature_recent",source="score"}', values: 10000x20}
      - {series: 'calibrant_log_loss{stream="few-heavy-outcomes",window="mature_recent",source="calibrated"}', values: 0.52x20}
      - {series: 'calibrant_log_loss{stream="few-heavy-outcomes",window="mature_recent",source="score"}', values: 0.5x20}
      - {series: 'calibrant_mature_rounded_score_log_loss{stream="few-heavy-outcomes"}', values: 0.5x20}
      - {series: 'calibrant_mature_outcomes_total{stream="few-heavy-outcomes"}', values: 5000x20}
      - {series: 'calibrant_outcome_weight{stream="few-heavy-outcomes",window="mature",source="calibrated"}', values: 5000000x20}
      - {series: 'calibrant_outcome_weight{stream="few-heavy-outcomes",window="mature_recent",source="calibrated"}', values: 500000x20}
      - {series: 'calibrant_outcome_weight{stream="few-heavy-outcomes",window="mature_recent",source="score"}', values: 500000x20}
      - {series: 'calibrant_log_loss{stream="half-scored",window="mature_recent",source="calibrated"}', values: 0.52x20}
      - {series: 'calibrant_log_loss{stream="half-scored",window="mature_recent",source="score"}', values: 0.5x20}
      - {series: 'calibrant_mature_rounded_score_log_loss{stream="half-scored"}', values: 0.5x20}
      - {series: 'calibrant_mature_outcomes_total{stream="half-scored"}', values: 100000x20}
      - {series: 'calibrant_outcome_weight{stream="half-scored",window="mature",source="calibrated"}', values: 100000x20}
      - {series: 'calibrant_outcome_weight{stream="half-scored",window="mature_recent",source="calibrated"}', values: 10000x20}
      - {series: 'calibrant_outcome_weight{stream="half-scored",window="mature_recent",source="score"}', values: 5000x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: CalibrantWorseThanScore
        exp_alerts:
          - exp_labels: {severity: warning, stream: bad}
            exp_annotations:
              summary: The probabilities of bad are less accurate than the caller's score.
              description: Check whether the model behind the score has changed.

  - name: learning biased
    interval: 1m
    input_series:
      - {series: 'calibrant_biased_learning{stream="bad"}', values: 1x10}
      - {series: 'calibrant_biased_learning{stream="holds"}', values: 0x10}
      - {series: 'calibrant_biased_learning{stream="mended"}', values: 1x7 0x2}
    alert_rule_test:
      - eval_time: 10m
        alertname: CalibrantLearningBiased
        exp_alerts:
          - exp_labels: {severity: warning, stream: bad}
            exp_annotations:
              summary: bad learns on arrival, and its waits depend on the outcome.
              description: Run `calibrant update bad --learn-when auto`.

  - name: unanswered events look different
    interval: 1m
    input_series:
      - {series: 'calibrant_unanswered_share{stream="bad"}', values: 0.2x20}
      - {series: 'calibrant_unanswered_looks_different{stream="bad"}', values: 1x20}
      - {series: 'calibrant_unanswered_share{stream="lost-at-random"}', values: 0.3x20}
      - {series: 'calibrant_unanswered_looks_different{stream="lost-at-random"}', values: 0x20}
      - {series: 'calibrant_unanswered_share{stream="very-few"}', values: 0.002x20}
      - {series: 'calibrant_unanswered_looks_different{stream="very-few"}', values: 1x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: CalibrantUnansweredLookDifferent
        exp_alerts:
          - exp_labels: {severity: warning, stream: bad}
            exp_annotations:
              summary: 20% of the events of bad get no outcome, and they differ from the rest.
              description: Run `calibrant report bad` to see how.

  - name: outcomes stopped
    interval: 1m
    input_series:
      - {series: 'calibrant_last_outcome_timestamp_seconds{stream="bad"}', values: 0x90}
      - {series: 'calibrant_predictions_total{stream="bad"}', values: 1000+100x90}
      - {series: 'calibrant_outcomes_total{stream="bad"}', values: 1000x90}
      - {series: 'calibrant_outcome_delay_seconds_sum{stream="bad"}', values: 1000x90}
      - {series: 'calibrant_outcome_delay_seconds_count{stream="bad"}', values: 100x90}
      - {series: 'calibrant_last_outcome_timestamp_seconds{stream="bad-with-defaults"}', values: 0x90}
      - {series: 'calibrant_predictions_total{stream="bad-with-defaults"}', values: 100000+1000x90}
      - {series: 'calibrant_outcomes_total{stream="bad-with-defaults"}', values: 1000x90}
      - {series: 'calibrant_outcome_delay_seconds_sum{stream="bad-with-defaults"}', values: 1000x90}
      - {series: 'calibrant_outcome_delay_seconds_count{stream="bad-with-defaults"}', values: 100x90}
      - {series: 'calibrant_last_outcome_timestamp_seconds{stream="flowing"}', values: 0+60x90}
      - {series: 'calibrant_predictions_total{stream="flowing"}', values: 1000+100x90}
      - {series: 'calibrant_outcomes_total{stream="flowing"}', values: 1000+100x90}
      - {series: 'calibrant_outcome_delay_seconds_sum{stream="flowing"}', values: 1000x90}
      - {series: 'calibrant_outcome_delay_seconds_count{stream="flowing"}', values: 100x90}
      - {series: 'calibrant_last_outcome_timestamp_seconds{stream="idle"}', values: 0x90}
      - {series: 'calibrant_predictions_total{stream="idle"}', values: 1000x90}
      - {series: 'calibrant_outcomes_total{stream="idle"}', values: 1000x90}
      - {series: 'calibrant_outcome_delay_seconds_sum{stream="idle"}', values: 1000x90}
      - {series: 'calibrant_outcome_delay_seconds_count{stream="idle"}', values: 100x90}
      - {series: 'calibrant_last_outcome_timestamp_seconds{stream="nightly"}', values: 0x90}
      - {series: 'calibrant_predictions_total{stream="nightly"}', values: 1000+100x90}
      - {series: 'calibrant_outcomes_total{stream="nightly"}', values: 1000x90}
      - {series: 'calibrant_outcome_delay_seconds_sum{stream="nightly"}', values: 4320000x90}
      - {series: 'calibrant_outcome_delay_seconds_count{stream="nightly"}', values: 100x90}
      - {series: 'calibrant_last_outcome_timestamp_seconds{stream="rare"}', values: 0x90}
      - {series: 'calibrant_predictions_total{stream="rare"}', values: 1000000+100x90}
      - {series: 'calibrant_outcomes_total{stream="rare"}', values: 100x90}
      - {series: 'calibrant_outcome_delay_seconds_sum{stream="rare"}', values: 1000x90}
      - {series: 'calibrant_outcome_delay_seconds_count{stream="rare"}', values: 100x90}
      - {series: 'calibrant_defaulted_events_total{stream="bad-with-defaults"}', values: 99000+1000x90}
      - {series: 'calibrant_learned_outcomes_total{stream="bad-with-defaults"}', values: 100000+1000x90}
    alert_rule_test:
      - eval_time: 50m
        alertname: CalibrantOutcomesStopped
        exp_alerts: []
      - eval_time: 90m
        alertname: CalibrantOutcomesStopped
        exp_alerts:
          - exp_labels: {severity: warning, stream: bad}
            exp_annotations:
              summary: bad still predicts, but its outcomes have stopped.
              description: Check the job that calls Observe.
          - exp_labels: {severity: warning, stream: bad-with-defaults}
            exp_annotations:
              summary: bad-with-defaults still predicts, but its outcomes have stopped.
              description: Check the job that calls Observe.

  - name: outcomes never came
    interval: 1m
    input_series:
      - {series: 'calibrant_predictions_total{stream="bad"}', values: 30000+100x10}
      - {series: 'calibrant_outcomes_total{stream="bad"}', values: 0x10}
      - {series: 'calibrant_expired_events_total{stream="bad"}', values: 500x10}
      - {series: 'calibrant_defaulted_events_total{stream="bad"}', values: 0x10}
      - {series: 'calibrant_predictions_total{stream="bad-with-defaults"}', values: 30000+100x10}
      - {series: 'calibrant_outcomes_total{stream="bad-with-defaults"}', values: 0x10}
      - {series: 'calibrant_expired_events_total{stream="bad-with-defaults"}', values: 0x10}
      - {series: 'calibrant_defaulted_events_total{stream="bad-with-defaults"}', values: 20000x10}
      - {series: 'calibrant_predictions_total{stream="answered"}', values: 30000+100x10}
      - {series: 'calibrant_outcomes_total{stream="answered"}', values: 1x10}
      - {series: 'calibrant_expired_events_total{stream="answered"}', values: 500x10}
      - {series: 'calibrant_defaulted_events_total{stream="answered"}', values: 0x10}
      - {series: 'calibrant_predictions_total{stream="rare-clicks"}', values: 30000+100x10}
      - {series: 'calibrant_outcomes_total{stream="rare-clicks"}', values: 0x10}
      - {series: 'calibrant_expired_events_total{stream="rare-clicks"}', values: 0x10}
      - {series: 'calibrant_defaulted_events_total{stream="rare-clicks"}', values: 500x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: CalibrantOutcomesNeverCame
        exp_alerts:
          - exp_labels: {severity: warning, stream: bad}
            exp_annotations:
              summary: Events of bad reach the end of their window, and none has ever had an outcome.
              description: Check that something calls Observe, with the ids of the predictions.
          - exp_labels: {severity: warning, stream: bad-with-defaults}
            exp_annotations:
              summary: Events of bad-with-defaults reach the end of their window, and none has ever had an outcome.
              description: Check that something calls Observe, with the ids of the predictions.

  - name: attribute limited
    interval: 1m
    input_series:
      - {series: 'calibrant_limited_events_total{stream="bad",limit="max-values",attribute="user"}', values: 1+5x10}
      - {series: 'calibrant_limited_events_total{stream="mended",limit="max-values",attribute="user"}', values: 50x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: CalibrantAttributeLimited
        exp_alerts:
          - exp_labels: {severity: warning, stream: bad, limit: max-values, attribute: user}
            exp_annotations:
              summary: An attribute of bad has reached --max-values.
              description: Send fewer distinct values, or raise the limit.

  - name: down
    interval: 1m
    input_series:
      - {series: 'up{job="risk-calibrant-headless",instance="bad"}', values: 0x5}
      - {series: 'up{job="calibrant",instance="restarting"}', values: 1x4 0}
      - {series: 'up{job="node",instance="other"}', values: 0x5}
    alert_rule_test:
      - eval_time: 5m
        alertname: CalibrantDown
        exp_alerts:
          - exp_labels: {severity: critical, job: risk-calibrant-headless, instance: bad}
            exp_annotations:
              summary: bad cannot be scraped.
              description: Read the server's last log lines.

  - name: gone
    interval: 1m
    input_series:
      - {series: 'up{job="calibrant",instance="bad"}', values: 1 stale 1 0x3 stale}
      - {series: 'calibrant_build_info{job="pods",instance="named-otherwise"}', values: _x7 1x3 stale}
      - {series: 'up{job="node",instance="other"}', values: 1x15}
    alert_rule_test:
      - {eval_time: 1m, alertname: CalibrantGone, exp_alerts: []}
      - {eval_time: 6m, alertname: CalibrantGone, exp_alerts: []}
      - {eval_time: 10m, alertname: CalibrantGone, exp_alerts: []}
      - eval_time: 14m
        alertname: CalibrantGone
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Prometheus finds no server to scrape.
              description: See whether the pod is Pending, for want of a node or of its volume.

  - name: storage
    interval: 1m
    input_series:
      - {series: 'calibrant_store_healthy{instance="bad"}', values: 0x10}
      - {series: 'calibrant_store_failures_total{instance="bad"}', values: 1x10}
      - {series: 'calibrant_store_healthy{instance="bad-at-times"}', values: 1x10}
      - {series: 'calibrant_store_failures_total{instance="bad-at-times"}', values: 0+1x10}
      - {series: 'calibrant_store_healthy{instance="recovered"}', values: 0 1x9}
      - {series: 'calibrant_store_failures_total{instance="recovered"}', values: 1x10}
      - {series: 'calibrant_store_healthy{instance="cut-off"}', values: 0x10}
      - {series: 'calibrant_store_failures_total{instance="cut-off"}', values: 0+1x10}
      - {series: 'calibrant_cluster_kafka_reachable{instance="cut-off"}', values: 0x10}
      - {series: 'calibrant_cluster_partitions{instance="cut-off"}', values: 12x10}
      - {series: 'calibrant_damaged_streams{instance="bad"}', values: 1x10}
      - {series: 'calibrant_damaged_streams{instance="recovered"}', values: 0x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: CalibrantStorageFailing
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: The store of bad is failing.
              description: Check the free space and the health of the data directory's disk.
          - exp_labels: {severity: critical, instance: bad-at-times}
            exp_annotations:
              summary: The store of bad-at-times is failing.
              description: Check the free space and the health of the data directory's disk.
      - eval_time: 10m
        alertname: CalibrantStreamDamaged
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: bad has streams whose stored data cannot be used.
              description: Find them with `calibrant list`, and restore them from an export.

  - name: compaction
    interval: 1m
    input_series:
      - {series: 'calibrant_store_compaction_paused{instance="bad"}', values: 1x4 0 1x4 0 1x4}
      - {series: 'calibrant_store_compaction_paused{instance="once"}', values: 0x5 1x4 0x5}
    alert_rule_test:
      - eval_time: 12m
        alertname: CalibrantCompactionFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: The store of bad cannot compact, so it only grows.
              description: The log names the cause, which is a damaged file or a lack of room.

  - name: limits
    interval: 1m
    input_series:
      - {series: 'calibrant_limit{instance="bad",limit="disk-budget"}', values: 100x20}
      - {series: 'calibrant_limit_usage{instance="bad",limit="disk-budget"}', values: 85x20}
      - {series: 'calibrant_limit{instance="roomy",limit="disk-budget"}', values: 100x20}
      - {series: 'calibrant_limit_usage{instance="roomy",limit="disk-budget"}', values: 75x20}
      - {series: 'calibrant_limit{instance="roomy",limit="memory-budget"}', values: 100x20}
      - {series: 'calibrant_limit_usage{instance="roomy",limit="memory-budget"}', values: 99x20}
      - {series: 'calibrant_refusals_total{instance="bad",reason="DISK_LIMIT"}', values: 0+1x20}
      - {series: 'calibrant_refusals_total{instance="roomy",reason="BATCH_LIMIT"}', values: 0+1x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: CalibrantLimitNear
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, limit: disk-budget}
            exp_annotations:
              summary: bad uses 85% of --disk-budget.
              description: Raise the limit or reduce its use.
      - eval_time: 20m
        alertname: CalibrantLimitReached
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad, reason: DISK_LIMIT}
            exp_annotations:
              summary: bad refuses calls with DISK_LIMIT.
              description: The refusal's message names the flag that raises the limit.

  - name: overloaded
    interval: 1m
    input_series:
      - {series: 'calibrant_calls_total{instance="bad",method="Predict",code="OK"}', values: 0+950x20}
      - {series: 'calibrant_calls_total{instance="bad",method="Predict",code="UNAVAILABLE"}', values: 0+50x20}
      - {series: 'calibrant_refusals_total{instance="bad",reason="OVERLOADED"}', values: 0+50x20}
      - {series: 'calibrant_calls_total{instance="busy",method="Predict",code="OK"}', values: 0+995x20}
      - {series: 'calibrant_calls_total{instance="busy",method="Predict",code="UNAVAILABLE"}', values: 0+5x20}
      - {series: 'calibrant_refusals_total{instance="busy",reason="OVERLOADED"}', values: 0+5x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: CalibrantOverloaded
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: bad sheds 5% of its calls.
              description: Send batches, add cores, or move streams to another server.

  - name: cluster
    interval: 1m
    input_series:
      - {series: 'calibrant_cluster_kafka_reachable{instance="bad"}', values: 0x20}
      - {series: 'calibrant_cluster_kafka_reachable{instance="blip"}', values: 1x19 0}
      - {series: 'calibrant_cluster_unowned_partitions{job="bad",instance="a"}', values: 3x20}
      - {series: 'calibrant_cluster_unowned_partitions{job="bad",instance="b"}', values: 1x20}
      - {series: 'calibrant_cluster_restoring_partitions{job="bad",instance="a"}', values: 2x20}
      - {series: 'calibrant_cluster_restoring_partitions{job="bad",instance="b"}', values: 0x20}
      - {series: 'calibrant_cluster_restoring_partitions{job="bad-restore",instance="d"}', values: 2x20}
      - {series: 'calibrant_cluster_unowned_partitions{job="moving",instance="c"}', values: 0x20}
      - {series: 'calibrant_cluster_restoring_partitions{job="moving",instance="c"}', values: 0x18 4x1}
      - {series: 'calibrant_forwarded_calls_total{instance="bad",method="Predict",code="OK"}', values: 0+50x20}
      - {series: 'calibrant_forwarded_calls_total{instance="bad",method="Predict",code="UNAVAILABLE"}', values: 0+50x20}
      - {series: 'calibrant_forwarded_calls_total{instance="typos",method="Predict",code="NOT_FOUND"}', values: 0+99x20}
      - {series: 'calibrant_forwarded_calls_total{instance="typos",method="Predict",code="UNAVAILABLE"}', values: 0+1x20}
      - {series: 'calibrant_cluster_rejoins_total{instance="bad"}', values: 0+1x20}
      - {series: 'calibrant_cluster_rejoins_total{instance="blip"}', values: 0x10 1x9}
      - {series: 'calibrant_tree_fit_failures_total{instance="bad"}', values: 0x10 1x9}
      - {series: 'calibrant_tree_fit_failures_total{instance="good"}', values: 0x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: CalibrantTreeFitsFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: bad has failed to fit a stream's trees.
              description: Streams keep the trees that they have. The log gives the cause.
      - eval_time: 20m
        alertname: CalibrantKafkaUnreachable
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: bad cannot reach Kafka.
              description: Check the brokers, the network and the credentials.
      - eval_time: 20m
        alertname: CalibrantPartitionsUnserved
        exp_alerts:
          - exp_labels: {severity: critical, job: bad}
            exp_annotations:
              summary: 3 partitions of bad are not being served.
              description: See whether their restore is advancing.
          - exp_labels: {severity: critical, job: bad-restore}
            exp_annotations:
              summary: 2 partitions of bad-restore are not being served.
              description: See whether their restore is advancing.
      - eval_time: 20m
        alertname: CalibrantForwardingFails
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: 50% of the calls that bad forwards are unavailable.
              description: Check that each node can reach the others' advertised addresses.
      - eval_time: 20m
        alertname: CalibrantNodeUnstable
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: bad keeps losing its partitions.
              description: Look for pauses of the node and for slow brokers.
