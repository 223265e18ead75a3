# docs/operations.md says what to do about each.
groups:
  - name: tierflow
    rules:
      - alert: TierflowNoWorker
        expr: absent(tierflow_ready == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker is ready, so customers get no offers.

      - alert: TierflowWorkerNotReady
        expr: tierflow_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready; its /readyz says why."

      # More than ten seconds of reading, so that one rule suits any rate.
      - alert: TierflowConsumerLag
        expr: |
          sum by (topic) (tierflow_group_lag_records) > 100
          unless
          sum by (topic) (tierflow_group_lag_records)
            <= 10 * sum by (topic) (rate(tierflow_events_total[5m]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The workers are {{ $value | humanize }} records behind on {{ $labels.topic }}."

      # Only the leader learns, and only it reports the lag.
      - alert: TierflowLearningStalled
        expr: max(tierflow_learning_lag_seconds) > 120 or max(tierflow_leader) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Offers that have expired are not being learned from.

      - alert: TierflowDeadLetters
        expr: |
          sum by (reason) (rate(tierflow_dead_letters_total[5m]))
            / scalar(sum(rate(tierflow_events_total[5m]))) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of records are refused as {{ $labels.reason }}."

      # With fewer offers, chance alone would open such a gap.
      - alert: TierflowProfitFarFromExpected
        expr: |
          abs(
            sum by (placement) (increase(tierflow_realised_profit_total[1h]))
              / sum by (placement) (increase(tierflow_expected_profit_total[1h])) - 1
          ) > 0.3
          and sum by (placement) (increase(tierflow_learned_offers_total[1h])) > 10000
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: >-
            Profit in {{ $labels.placement }} is {{ $value | humanizePercentage }} away from
            what the model expects.

      - alert: TierflowFallbackOffers
        expr: |
          sum(rate(tierflow_fallback_offers_total[5m]))
            / sum(rate(tierflow_http_requests_total{route="/v1/offers"}[5m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests get a fallback offer."

      - alert: TierflowWarnings
        expr: sum by (kind) (increase(tierflow_warnings_total[15m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Workers keep warning of {{ $labels.kind }}; their logs say why."

      # These two can happen before a worker's first scrape, where increase() would not see them.
      - alert: TierflowOffsetsLost
        expr: |
          increase(tierflow_offsets_lost_total[30m]) > 0
          or tierflow_offsets_lost_total > 0 and time() - process_start_time_seconds < 1800
        labels: {severity: critical}
        annotations:
          summary: Kafka deleted records before {{ $labels.instance }} had read them.

      - alert: TierflowStateLost
        expr: |
          increase(tierflow_state_lost_total[30m]) > 0
          or tierflow_state_lost_total > 0 and time() - process_start_time_seconds < 1800
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} found that state had vanished from Redis."
