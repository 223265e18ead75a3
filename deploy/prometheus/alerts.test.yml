# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: one worker is stuck, and later the other one goes
    interval: 1m
    input_series:
      - {series: 'tierflow_ready{instance="a"}', values: 1x9 stale}
      - {series: 'tierflow_ready{instance="b"}', values: 1 0x20}
    alert_rule_test:
      - {eval_time: 4m, alertname: TierflowWorkerNotReady}
      - eval_time: 7m
        alertname: TierflowWorkerNotReady
        exp_alerts:
          - exp_labels: {severity: warning, instance: b}
            exp_annotations: {summary: b is not ready; its /readyz says why.}
      - {eval_time: 9m, alertname: TierflowNoWorker}
      - &no-worker
        eval_time: 12m
        alertname: TierflowNoWorker
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No worker is ready, so customers get no offers."}

  - name: there is no worker to scrape
    alert_rule_test: [*no-worker]

  - name: the group's lag is judged against the rate
    interval: 1m
    input_series:
      - {series: 'tierflow_group_lag_records{topic="slow",instance="a"}', values: 1200x20}
      - {series: 'tierflow_events_total{topic="slow"}', values: 0+6000x20}
      - {series: 'tierflow_group_lag_records{topic="fast"}', values: 5000x20}
      - {series: 'tierflow_events_total{topic="fast"}', values: 0+600000x20}
      - {series: 'tierflow_group_lag_records{topic="never-read"}', values: 500x20}
      - {series: 'tierflow_group_lag_records{topic="quiet"}', values: 3x20}
    alert_rule_test:
      - {eval_time: 4m, alertname: TierflowConsumerLag}
      - eval_time: 15m
        alertname: TierflowConsumerLag
        exp_alerts:
          - exp_labels: {severity: critical, topic: slow}
            exp_annotations: {summary: The workers are 1.2k records behind on slow.}
          - exp_labels: {severity: critical, topic: never-read}
            exp_annotations: {summary: The workers are 500 records behind on never-read.}

  - name: learning falls behind
    interval: 1m
    input_series:
      - {series: 'tierflow_leader{instance="a"}', values: 1x20}
      - {series: 'tierflow_leader{instance="b"}', values: 0x20}
      - {series: 'tierflow_learning_lag_seconds{instance="a"}', values: 1x9 61+60x10}
    alert_rule_test:
      - {eval_time: 14m, alertname: TierflowLearningStalled}
      - &stalled
        eval_time: 18m
        alertname: TierflowLearningStalled
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Offers that have expired are not being learned from.}

  - name: no worker leads
    interval: 1m
    input_series:
      - {series: 'tierflow_leader{instance="a"}', values: 0x20}
    alert_rule_test: [*stalled]

  - name: a flood of dead letters, beside a trickle
    interval: 1m
    input_series:
      - {series: 'tierflow_events_total{result="accepted"}', values: 0+9490x30}
      - {series: 'tierflow_events_total{result="refused"}', values: 0+510x30}
      - {series: 'tierflow_dead_letters_total{reason="invalid"}', values: 0+500x30}
      - {series: 'tierflow_dead_letters_total{reason="late"}', values: 0+10x30}
    alert_rule_test:
      - {eval_time: 8m, alertname: TierflowDeadLetters}
      - eval_time: 20m
        alertname: TierflowDeadLetters
        exp_alerts:
          - exp_labels: {severity: warning, reason: invalid}
            exp_annotations: {summary: 5% of records are refused as invalid.}

  - name: profit is off in either direction, where there are enough offers to tell
    interval: 1m
    input_series:
      - {series: 'tierflow_learned_offers_total{placement="under"}', values: 0+1000x90}
      - {series: 'tierflow_expected_profit_total{placement="under"}', values: 0+100x90}
      - {series: 'tierflow_realised_profit_total{placement="under"}', values: 0x90}
      - {series: 'tierflow_learned_offers_total{placement="over"}', values: 0+1000x90}
      - {series: 'tierflow_expected_profit_total{placement="over"}', values: 0+100x90}
      - {series: 'tierflow_realised_profit_total{placement="over"}', values: 0+150x90}
      - {series: 'tierflow_learned_offers_total{placement="near"}', values: 0+1000x90}
      - {series: 'tierflow_expected_profit_total{placement="near"}', values: 0+100x90}
      - {series: 'tierflow_realised_profit_total{placement="near"}', values: 0+90x90}
      - {series: 'tierflow_learned_offers_total{placement="small"}', values: 0+10x90}
      - {series: 'tierflow_expected_profit_total{placement="small"}', values: 0+1x90}
      - {series: 'tierflow_realised_profit_total{placement="small"}', values: 0x90}
    alert_rule_test:
      - {eval_time: 30m, alertname: TierflowProfitFarFromExpected}
      - eval_time: 80m
        alertname: TierflowProfitFarFromExpected
        exp_alerts:
          - exp_labels: {severity: warning, placement: under}
            exp_annotations: {summary: Profit in under is 100% away from what the model expects.}
          - exp_labels: {severity: warning, placement: over}
            exp_annotations: {summary: Profit in over is 50% away from what the model expects.}

  - name: losses before the first scrape, and later ones, fire for half an hour
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{instance="a"}', values: 0x90}
      - {series: 'tierflow_offsets_lost_total{instance="a"}', values: 1x44 2x45}
      - {series: 'tierflow_state_lost_total{instance="a"}', values: 1x44 2x45}
      - {series: 'process_start_time_seconds{instance="b"}', values: 0x90}
      - {series: 'tierflow_offsets_lost_total{instance="b"}', values: 0x90}
      - {series: 'tierflow_state_lost_total{instance="b"}', values: 0x90}
    alert_rule_test:
      - eval_time: 2m
        alertname: TierflowOffsetsLost
        exp_alerts: &offsets-lost
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: Kafka deleted records before a had read them.}
      - {eval_time: 40m, alertname: TierflowOffsetsLost}
      - {eval_time: 46m, alertname: TierflowOffsetsLost, exp_alerts: *offsets-lost}
      - {eval_time: 80m, alertname: TierflowOffsetsLost}
      - eval_time: 2m
        alertname: TierflowStateLost
        exp_alerts: &state-lost
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: a found that state had vanished from Redis.}
      - {eval_time: 40m, alertname: TierflowStateLost}
      - {eval_time: 46m, alertname: TierflowStateLost, exp_alerts: *state-lost}
      - {eval_time: 80m, alertname: TierflowStateLost}

  - name: fallbacks and warnings fire once they last
    interval: 1m
    input_series:
      - {series: 'tierflow_http_requests_total{route="/v1/offers"}', values: 0+100x60}
      - {series: tierflow_fallback_offers_total, values: 0x20 10+10x40}
      - {series: 'tierflow_warnings_total{kind="no-baseline"}', values: 0+1x60}
      - {series: 'tierflow_warnings_total{kind="empty-offer"}', values: 0 1x59}
    alert_rule_test:
      - {eval_time: 20m, alertname: TierflowFallbackOffers}
      - {eval_time: 20m, alertname: TierflowWarnings}
      - eval_time: 40m
        alertname: TierflowFallbackOffers
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 10% of requests get a fallback offer.}
      - eval_time: 40m
        alertname: TierflowWarnings
        exp_alerts:
          - exp_labels: {severity: warning, kind: no-baseline}
            exp_annotations: {summary: Workers keep warning of no-baseline; their logs say why.}
