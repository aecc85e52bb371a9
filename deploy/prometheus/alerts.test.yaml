# promtool test rules deploy/prometheus/alerts.test.yaml
# Each case has series that must raise the alert beside series that must not.
rule_files: [alerts.yaml]
tests:
  - name: one replica down is no outage, and both are
    interval: 1m
    input_series:
      # The job that Kubernetes pods get from their annotations, which has other programs in it too.
      - { series: 'up{job="kubernetes-pods", instance="other"}', values: 1x30 }
      - { series: 'bangate_build_info{job="kubernetes-pods", instance="a"}', values: 1 stale }
      - { series: 'bangate_build_info{job="kubernetes-pods", instance="b"}', values: 1x10 stale }
    alert_rule_test:
      - { alertname: BangateDown, eval_time: 10m, exp_alerts: [] }
      - alertname: BangateDown
        eval_time: 14m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No replica answers, so no ban is accepted or renewed

  - name: a short loss of the database is let pass
    interval: 1m
    input_series:
      - { series: 'bangate_database_up{instance="a"}', values: 0 0 1 1 0x10 }
      - { series: 'bangate_database_up{instance="b"}', values: 1x14 }
    alert_rule_test:
      - { alertname: BangateDatabaseUnreachable, eval_time: 5m, exp_alerts: [] }
      - alertname: BangateDatabaseUnreachable
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: a has no database that takes writes

  - name: one write that finds the disk full is enough, until none has for a while
    interval: 1m
    input_series:
      - { series: 'bangate_database_full_errors_total{instance="a"}', values: 0x4 1x20 }
      - { series: 'bangate_database_full_errors_total{instance="b"}', values: 0x25 }
    alert_rule_test:
      - { alertname: BangateDatabaseFull, eval_time: 4m, exp_alerts: [] }
      - alertname: BangateDatabaseFull
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: The database's disk is full, so bans and joins are not stored
      - { alertname: BangateDatabaseFull, eval_time: 20m, exp_alerts: [] }

  - name: one change that cannot be stored is enough, until none has failed for a while
    interval: 1m
    input_series:
      - { series: 'bangate_failed_changes_total{app="live", instance="a"}', values: 0x4 1x20 }
      - { series: 'bangate_failed_changes_total{app="quiet", instance="a"}', values: 3x25 }
    alert_rule_test:
      - { alertname: BangateChangeFailing, eval_time: 4m, exp_alerts: [] }
      - alertname: BangateChangeFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, app: live }
            exp_annotations:
              summary: A change to live cannot be stored, so a ban or a lift may be stuck
      - { alertname: BangateChangeFailing, eval_time: 20m, exp_alerts: [] }

  - name: an app is fine as long as one replica serves it
    interval: 1m
    input_series:
      - { series: 'bangate_app_unconfigured{app="live", instance="a"}', values: 1x10 }
      - { series: 'bangate_app_unconfigured{app="live", instance="b"}', values: 0x4 1x5 }
    alert_rule_test:
      - { alertname: BangateAppUnconfigured, eval_time: 4m, exp_alerts: [] }
      - alertname: BangateAppUnconfigured
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, app: live }
            exp_annotations:
              summary: live has active rules, but no replica has it in its settings

  - name: a busy route does not hide a failing one, and refusals do not count
    interval: 1m
    input_series:
      - { series: 'bangate_http_request_duration_seconds_count{route="/v1/check", status="200"}', values: 0+100000x30 }
      - { series: 'bangate_http_request_duration_seconds_count{route="/v1/check", status="503"}', values: 0+10x30 }
      - { series: 'bangate_http_request_duration_seconds_count{route="/v1/rules", status="201"}', values: 0+90x30 }
      - { series: 'bangate_http_request_duration_seconds_count{route="/v1/rules", status="503"}', values: 0+10x30 }
      - { series: 'bangate_http_request_duration_seconds_count{route="/v1/kicks", status="422"}', values: 0+50x30 }
      - { series: 'bangate_http_request_duration_seconds_count{route="/readyz", status="503"}', values: 0+30x30 }
    alert_rule_test:
      - { alertname: BangateRequestsFailing, eval_time: 5m, exp_alerts: [] }
      - alertname: BangateRequestsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, route: /v1/rules }
            exp_annotations:
              summary: Over 5% of the requests to /v1/rules fail

  - name: two replicas raise one alert, and degraded is not down
    interval: 1m
    input_series:
      - { series: 'bangate_provider_health{app="live", provider="agora", status="down", instance="a"}', values: 1x10 }
      - { series: 'bangate_provider_health{app="live", provider="agora", status="down", instance="b"}', values: 1x10 }
      - { series: 'bangate_provider_health{app="live", provider="zego", status="down"}', values: 0x10 }
      - { series: 'bangate_provider_health{app="live", provider="zego", status="degraded"}', values: 1x10 }
    alert_rule_test:
      - { alertname: BangateProviderDown, eval_time: 4m, exp_alerts: [] }
      - alertname: BangateProviderDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, app: live, provider: agora }
            exp_annotations:
              summary: Calls to live/agora fail, so new bans do not reach it

  - name: what is left of a lease is judged by its length
    interval: 1m
    input_series:
      - { series: 'bangate_lease_seconds{app="live", provider="agora"}', values: 86400x20 }
      - { series: 'bangate_nearest_lease_end_seconds{app="live", provider="agora"}', values: 15000-60x20 }
      - { series: 'bangate_lease_seconds{app="live", provider="zego"}', values: 600x20 }
      - { series: 'bangate_nearest_lease_end_seconds{app="live", provider="zego"}', values: 200x20 }
    alert_rule_test:
      - { alertname: BangateLeaseRunningOut, eval_time: 10m, exp_alerts: [] }
      - alertname: BangateLeaseRunningOut
        eval_time: 14m
        exp_alerts:
          - exp_labels: { severity: critical, app: live, provider: agora }
            exp_annotations:
              summary: A ban at live/agora is about to lapse

  - name: a backlog that keeps moving is fine
    interval: 1m
    input_series:
      - { series: 'bangate_backlog_oldest_age_seconds{app="live", provider="agora"}', values: 0+60x40 }
      - { series: 'bangate_backlog_oldest_age_seconds{app="live", provider="zego"}', values: 600x40 }
    alert_rule_test:
      - { alertname: BangateBacklogOld, eval_time: 30m, exp_alerts: [] }
      - alertname: BangateBacklogOld
        eval_time: 37m
        exp_alerts:
          - exp_labels: { severity: warning, app: live, provider: agora }
            exp_annotations:
              summary: Work for live/agora has waited over 30 minutes

  - name: only failed rules need a person
    interval: 1m
    input_series:
      - { series: 'bangate_rules{app="live", provider="agora", state="failed"}', values: 1x15 }
      - { series: 'bangate_rules{app="live", provider="zego", state="failed"}', values: 0x15 }
      - { series: 'bangate_rules{app="live", provider="zego", state="standby"}', values: 50x15 }
    alert_rule_test:
      - { alertname: BangateRulesRefused, eval_time: 9m, exp_alerts: [] }
      - alertname: BangateRulesRefused
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, app: live, provider: agora }
            exp_annotations:
              summary: live/agora refuses some rules

  - name: foreign rules take slots too
    interval: 1m
    input_series:
      - { series: 'bangate_places_used{app="live", provider="zego", pool="user"}', values: 150x20 }
      - { series: 'bangate_places_foreign{app="live", provider="zego", pool="user"}', values: 40x20 }
      - { series: 'bangate_places_limit{app="live", provider="zego", pool="user"}', values: 200x20 }
      - { series: 'bangate_places_used{app="live", provider="zego", pool="ip"}', values: 80x20 }
      - { series: 'bangate_places_foreign{app="live", provider="zego", pool="ip"}', values: 0x20 }
      - { series: 'bangate_places_limit{app="live", provider="zego", pool="ip"}', values: 100x20 }
    alert_rule_test:
      - { alertname: BangateProviderNearlyFull, eval_time: 14m, exp_alerts: [] }
      - alertname: BangateProviderNearlyFull
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: info, app: live, provider: zego, pool: user }
            exp_annotations:
              summary: Over 90% of the user slots at live/zego are taken

  - name: one good listing starts the wait again
    interval: 1m
    input_series:
      - { series: 'bangate_reconciliation_ok{app="live", provider="agora"}', values: 0x40 }
      - { series: 'bangate_reconciliation_ok{app="live", provider="zego"}', values: 0x20 1 0x19 }
    alert_rule_test:
      - { alertname: BangateReconciliationFailing, eval_time: 29m, exp_alerts: [] }
      - alertname: BangateReconciliationFailing
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: warning, app: live, provider: agora }
            exp_annotations:
              summary: The rules at live/agora cannot be listed

  - name: the replicas' repairs add up, and old ones do not count
    interval: 1m
    input_series:
      - { series: 'bangate_drift_repairs_total{app="live", provider="agora", instance="a"}', values: 0x60 7x9 }
      - { series: 'bangate_drift_repairs_total{app="live", provider="agora", instance="b"}', values: 0x65 7x4 }
      - { series: 'bangate_drift_repairs_total{app="live", provider="zego"}', values: 500x70 }
    alert_rule_test:
      - { alertname: BangateRepeatedDrift, eval_time: 64m, exp_alerts: [] }
      - alertname: BangateRepeatedDrift
        eval_time: 68m
        exp_alerts:
          - exp_labels: { severity: warning, app: live, provider: agora }
            exp_annotations:
              summary: Something else keeps changing the rules at live/agora

  - name: callbacks that keep being refused count, and one burst does not
    interval: 1m
    input_series:
      - { series: 'bangate_callbacks_refused_total{app="live", provider="zego", cause="stale"}', values: 0+1x30 }
      - { series: 'bangate_callbacks_refused_total{app="live", provider="agora", cause="bad_signature"}', values: 0 50x29 }
    alert_rule_test:
      - { alertname: BangateCallbacksRefused, eval_time: 14m, exp_alerts: [] }
      - alertname: BangateCallbacksRefused
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning, app: live, provider: zego, cause: stale }
            exp_annotations:
              summary: "Callbacks for live/zego keep being refused: stale"

  - name: a stale replica is named
    interval: 1m
    input_series:
      - { series: 'bangate_checks_stale{app="live", instance="a"}', values: 1x10 }
      - { series: 'bangate_checks_stale{app="live", instance="b"}', values: 1 0x9 }
    alert_rule_test:
      - { alertname: BangateChecksStale, eval_time: 4m, exp_alerts: [] }
      - alertname: BangateChecksStale
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, app: live, instance: a }
            exp_annotations:
              summary: a answers the checks of live from old rules

  - name: an endpoint that keeps up is fine
    interval: 1m
    input_series:
      - { series: 'bangate_webhook_backlog_oldest_age_seconds{app="live", webhook="audit"}', values: 0+60x25 }
      - { series: 'bangate_webhook_backlog_oldest_age_seconds{app="live", webhook="chat"}', values: 5x25 }
    alert_rule_test:
      - { alertname: BangateWebhookBehind, eval_time: 15m, exp_alerts: [] }
      - alertname: BangateWebhookBehind
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: warning, app: live, webhook: audit }
            exp_annotations:
              summary: Events for live/audit have waited over 15 minutes

  - name: one refusal at the quota is enough, and other causes do not count
    interval: 1m
    input_series:
      - { series: 'bangate_key_requests_refused_total{app="live", key="bot", cause="quota_exceeded", instance="a"}', values: 0x4 1x20 }
      - { series: 'bangate_key_requests_refused_total{app="live", key="bot", cause="quota_exceeded", instance="b"}', values: 0x4 9x20 }
      - { series: 'bangate_key_requests_refused_total{app="live", key="host", cause="forbidden", instance="a"}', values: 0+5x25 }
    alert_rule_test:
      - { alertname: BangateKeyAtQuota, eval_time: 4m, exp_alerts: [] }
      - alertname: BangateKeyAtQuota
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, app: live, key: bot }
            exp_annotations:
              summary: The key live/bot is at its quota, so its bans are refused
      - { alertname: BangateKeyAtQuota, eval_time: 20m, exp_alerts: [] }

  - name: one dropped join is enough, and old ones do not count
    interval: 1m
    input_series:
      - { series: 'bangate_joins_dropped_total{app="live", instance="a"}', values: 0x4 1x20 }
      - { series: 'bangate_joins_dropped_total{app="quiet", instance="a"}', values: 300x25 }
    alert_rule_test:
      - { alertname: BangateJoinsDropped, eval_time: 4m, exp_alerts: [] }
      - alertname: BangateJoinsDropped
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, app: live }
            exp_annotations:
              summary: Best-effort joins of live were dropped, so a ban may not reach their tokens
      - { alertname: BangateJoinsDropped, eval_time: 20m, exp_alerts: [] }

  - name: settings that are soon put right are let pass
    interval: 1m
    input_series:
      - { series: 'bangate_settings_reload_failing{instance="a"}', values: 1x10 }
      - { series: 'bangate_settings_reload_failing{instance="b"}', values: 1 1 1 0x7 }
    alert_rule_test:
      - { alertname: BangateSettingsNotLoading, eval_time: 4m, exp_alerts: [] }
      - alertname: BangateSettingsNotLoading
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: The settings of a do not load, so its old keys stay in force
