# Each alert has an entry in docs/runbook.md. The scrape job may have any name.
# Every replica reports the same gauges from the database, so those are merged with min or max.
groups:
  - name: bangate
    rules:
      # Prometheus ends a replica's series at the first scrape that fails.
      - alert: BangateDown
        expr: absent(bangate_build_info)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No replica answers, so no ban is accepted or renewed

      - alert: BangateDatabaseUnreachable
        expr: bangate_database_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no database that takes writes"

      - alert: BangateDatabaseFull
        expr: sum(increase(bangate_database_full_errors_total[10m])) > 0
        labels: { severity: critical }
        annotations:
          summary: The database's disk is full, so bans and joins are not stored

      # The minimum, since replicas that share a database may serve different apps.
      - alert: BangateAppUnconfigured
        expr: min by (app) (bangate_app_unconfigured) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.app }} has active rules, but no replica has it in its settings"

      - alert: BangateRequestsFailing
        expr: |
          sum by (route) (rate(bangate_http_request_duration_seconds_count{status=~"5..", route!="/readyz"}[5m]))
            / sum by (route) (rate(bangate_http_request_duration_seconds_count[5m])) > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Over 5% of the requests to {{ $labels.route }} fail"

      - alert: BangateChangeFailing
        expr: sum by (app) (increase(bangate_failed_changes_total[10m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "A change to {{ $labels.app }} cannot be stored, so a ban or a lift may be stuck"

      - alert: BangateProviderDown
        expr: max by (app, provider) (bangate_provider_health{status="down"}) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Calls to {{ $labels.app }}/{{ $labels.provider }} fail, so new bans do not reach it"

      # A lease is renewed by the time a third of it is left.
      - alert: BangateLeaseRunningOut
        expr: min by (app, provider) (bangate_nearest_lease_end_seconds / bangate_lease_seconds) < 1 / 6
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "A ban at {{ $labels.app }}/{{ $labels.provider }} is about to lapse"

      - alert: BangateBacklogOld
        expr: max by (app, provider) (bangate_backlog_oldest_age_seconds) > 1800
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Work for {{ $labels.app }}/{{ $labels.provider }} has waited over 30 minutes"

      - alert: BangateRulesRefused
        expr: max by (app, provider) (bangate_rules{state="failed"}) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.app }}/{{ $labels.provider }} refuses some rules"

      - alert: BangateProviderNearlyFull
        expr: max by (app, provider, pool) ((bangate_places_used + bangate_places_foreign) / bangate_places_limit) > 0.9
        for: 15m
        labels: { severity: info }
        annotations:
          summary: "Over 90% of the {{ $labels.pool }} slots at {{ $labels.app }}/{{ $labels.provider }} are taken"

      - alert: BangateReconciliationFailing
        expr: max by (app, provider) (bangate_reconciliation_ok) == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The rules at {{ $labels.app }}/{{ $labels.provider }} cannot be listed"

      - alert: BangateRepeatedDrift
        expr: sum by (app, provider) (increase(bangate_drift_repairs_total[1h])) > 10
        labels: { severity: warning }
        annotations:
          summary: "Something else keeps changing the rules at {{ $labels.app }}/{{ $labels.provider }}"

      # Anyone can reach the callback port, so one bad request must not be enough.
      - alert: BangateCallbacksRefused
        expr: sum by (app, provider, cause) (increase(bangate_callbacks_refused_total[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Callbacks for {{ $labels.app }}/{{ $labels.provider }} keep being refused: {{ $labels.cause }}"

      - alert: BangateChecksStale
        expr: bangate_checks_stale == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} answers the checks of {{ $labels.app }} from old rules"

      - alert: BangateWebhookBehind
        expr: max by (app, webhook) (bangate_webhook_backlog_oldest_age_seconds) > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Events for {{ $labels.app }}/{{ $labels.webhook }} have waited over 15 minutes"

      - alert: BangateKeyAtQuota
        expr: sum by (app, key) (increase(bangate_key_requests_refused_total{cause="quota_exceeded"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "The key {{ $labels.app }}/{{ $labels.key }} is at its quota, so its bans are refused"

      - alert: BangateJoinsDropped
        expr: sum by (app) (increase(bangate_joins_dropped_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Best-effort joins of {{ $labels.app }} were dropped, so a ban may not reach their tokens"

      # The wait lets an operator finish an edit, and Kubernetes update both of its volumes.
      - alert: BangateSettingsNotLoading
        expr: bangate_settings_reload_failing == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The settings of {{ $labels.instance }} do not load, so its old keys stay in force"
