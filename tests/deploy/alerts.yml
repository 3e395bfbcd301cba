rule_files:
  - ../../deploy/prometheus/alerts.yml

evaluation_interval: 1m

tests:
  - name: a replica that stays down, but not one that restarts
    interval: 1m
    input_series:
      - series: 'up{job="sparql-verdict", instance="a"}'
        values: 1 0 1 1 0x5
    alert_rule_test:
      - {alertname: SparqlVerdictDown, eval_time: 2m, exp_alerts: []}
      - {alertname: SparqlVerdictDown, eval_time: 5m, exp_alerts: []}
      - alertname: SparqlVerdictDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: sparql-verdict, instance: a}
            exp_annotations:
              summary: The proxy cannot be scraped.

  - name: a job that has no target left
    interval: 1m
    input_series:
      - series: 'up{job="other"}'
        values: 1x5
    alert_rule_test:
      - {alertname: SparqlVerdictDown, eval_time: 1m, exp_alerts: []}
      - alertname: SparqlVerdictDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: sparql-verdict}
            exp_annotations:
              summary: The proxy cannot be scraped.

  - name: a lost store
    interval: 1m
    input_series:
      - series: 'sparql_verdict_ready{job="sparql-verdict", instance="a"}'
        values: 1x4 0x5
    alert_rule_test:
      - {alertname: SparqlVerdictNotReady, eval_time: 4m, exp_alerts: []}
      - {alertname: SparqlVerdictNotReady, eval_time: 6m, exp_alerts: []}
      - alertname: SparqlVerdictNotReady
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: sparql-verdict, instance: a}
            exp_annotations:
              summary: The proxy has lost its store or its embedded endpoint; /readyz says which.

  - name: failing queries, but not refused ones
    interval: 1m
    input_series:
      - series: 'sparql_verdict_requests_total{job="sparql-verdict", instance="a", route="sparql", status="200"}'
        values: 0+100x40
      - series: 'sparql_verdict_requests_total{job="sparql-verdict", instance="a", route="sparql", status="422"}'
        values: 0+100x40
      - series: 'sparql_verdict_requests_total{job="sparql-verdict", instance="a", route="sparql", status="502"}'
        values: 0+1x19 20+50x20
    alert_rule_test:
      - {alertname: SparqlVerdictErrors, eval_time: 20m, exp_alerts: []}
      - alertname: SparqlVerdictErrors
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical, job: sparql-verdict}
            exp_annotations:
              summary: More than 5% of queries fail. 502 and 504 are the endpoint's, and 503 is a full queue.

  - name: a broken statement file
    interval: 1m
    input_series:
      - series: 'sparql_verdict_catalogue_problems{job="sparql-verdict", instance="a"}'
        values: 0x9 1x10
    alert_rule_test:
      - {alertname: SparqlVerdictStatementsUnreadable, eval_time: 9m, exp_alerts: []}
      - {alertname: SparqlVerdictStatementsUnreadable, eval_time: 13m, exp_alerts: []}
      - alertname: SparqlVerdictStatementsUnreadable
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict, instance: a}
            exp_annotations:
              summary: A statement file, store or publisher cannot be read; /readyz says which.

  - name: stale statements alert once for all replicas, and expired ones not at all
    interval: 1m
    input_series:
      - series: 'sparql_verdict_flagged_statements{job="sparql-verdict", instance="a", state="expired"}'
        values: 5x140
      - series: 'sparql_verdict_flagged_statements{job="sparql-verdict", instance="a", state="stale"}'
        values: 0x69 2x70
      - series: 'sparql_verdict_flagged_statements{job="sparql-verdict", instance="b", state="stale"}'
        values: 0x69 2x70
    alert_rule_test:
      - {alertname: SparqlVerdictStaleStatements, eval_time: 69m, exp_alerts: []}
      - alertname: SparqlVerdictStaleStatements
        eval_time: 135m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict}
            exp_annotations:
              summary: The data under some statements has changed since they were made; see /statements?state=stale.

  - name: slow proofs
    interval: 1m
    input_series:
      - series: 'sparql_verdict_added_seconds_bucket{job="sparql-verdict", instance="a", le="1.0"}'
        values: 0+99x19 1980+50x25
      - series: 'sparql_verdict_added_seconds_bucket{job="sparql-verdict", instance="a", le="2.5"}'
        values: 0+100x45
      - series: 'sparql_verdict_added_seconds_bucket{job="sparql-verdict", instance="a", le="+Inf"}'
        values: 0+100x45
    alert_rule_test:
      - {alertname: SparqlVerdictSlow, eval_time: 20m, exp_alerts: []}
      - alertname: SparqlVerdictSlow
        eval_time: 42m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict}
            exp_annotations:
              summary: The proxy adds more than a second to one query in twenty.

  - name: proofs that reach a limit, but not queries without statements
    interval: 1m
    input_series:
      - series: 'sparql_verdict_verdicts_total{job="sparql-verdict", instance="a", kind="completeness", status="unknown", reason="uncovered"}'
        values: 0+100x60
      - series: 'sparql_verdict_verdicts_total{job="sparql-verdict", instance="a", kind="completeness", status="unknown", reason="budget"}'
        values: 0+1x19 20+50x40
    alert_rule_test:
      - {alertname: SparqlVerdictProofsCutShort, eval_time: 20m, exp_alerts: []}
      - alertname: SparqlVerdictProofsCutShort
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict}
            exp_annotations:
              summary: More than 10% of verdicts are unknown because a limit was reached or a probe failed.

  - name: cut answers, but not cut probes
    interval: 1m
    input_series:
      - series: 'sparql_verdict_verdicts_total{job="sparql-verdict", instance="a", kind="completeness", status="complete"}'
        values: 0+100x60
      - series: 'sparql_verdict_truncations_total{job="sparql-verdict", instance="a", of="probe"}'
        values: 0+50x60
      - series: 'sparql_verdict_truncations_total{job="sparql-verdict", instance="a", of="answer"}'
        values: 0+1x19 20+30x40
    alert_rule_test:
      - {alertname: SparqlVerdictTruncations, eval_time: 20m, exp_alerts: []}
      - alertname: SparqlVerdictTruncations
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict}
            exp_annotations:
              summary: The endpoint cuts more than 5% of answers short.

  - name: a suspension that lasts, but not one during a reload
    interval: 1m
    input_series:
      - series: 'sparql_verdict_flagged_statements{job="sparql-verdict", instance="a", state="suspended"}'
        values: 0 1 1 1 0x6 1x20
    alert_rule_test:
      - {alertname: SparqlVerdictSuspendedStatements, eval_time: 3m, exp_alerts: []}
      - alertname: SparqlVerdictSuspendedStatements
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict}
            exp_annotations:
              summary: Statements prove nothing since their triples changed. Mend the load, or run reconcile again.

  - name: checks that stop going through
    interval: 1m
    input_series:
      - series: 'sparql_verdict_verification_interval_seconds{job="sparql-verdict", instance="a", source="default"}'
        values: 300x60
      - series: 'sparql_verdict_verification_age_seconds{job="sparql-verdict", instance="a", source="default"}'
        values: 0+60x9 0+60x50
    alert_rule_test:
      - {alertname: SparqlVerdictVerificationOverdue, eval_time: 30m, exp_alerts: []}
      - alertname: SparqlVerdictVerificationOverdue
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict, source: default}
            exp_annotations:
              summary: The statements have not been verified for three intervals, so lost triples would go unseen.

  - name: missing triples that no load has mended
    interval: 1m
    input_series:
      - series: 'sparql_verdict_differences{job="sparql-verdict", instance="a", source="default", kind="missing"}'
        values: 0x9 3x30
    alert_rule_test:
      - {alertname: SparqlVerdictMissingTriples, eval_time: 20m, exp_alerts: []}
      - alertname: SparqlVerdictMissingTriples
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict, source: default}
            exp_annotations:
              summary: The endpoint lacks triples of its source of record. Mend the load; reconcile --write-missing lists them.

  - name: outdated triples that stay
    interval: 1m
    input_series:
      - series: 'sparql_verdict_differences{job="sparql-verdict", instance="a", source="default", kind="outdated"}'
        values: 0x9 3x80
    alert_rule_test:
      - {alertname: SparqlVerdictOutdatedTriples, eval_time: 60m, exp_alerts: []}
      - alertname: SparqlVerdictOutdatedTriples
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict, source: default}
            exp_annotations:
              summary: The endpoint still has triples that its source has withdrawn or replaced.

  - name: an abandoned fence, but not one that a proxy takes over
    interval: 1m
    input_series:
      - series: 'sparql_verdict_fences{job="sparql-verdict", instance="a", source="default", state="abandoned"}'
        values: 0 1 1 0x7 1x20
    alert_rule_test:
      - {alertname: SparqlVerdictFenceAbandoned, eval_time: 3m, exp_alerts: []}
      - alertname: SparqlVerdictFenceAbandoned
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict, source: default}
            exp_annotations:
              summary: A fence has lost its owner. Once its load has ended, run statements fence --lift.

  - name: a fence that stays for hours
    interval: 1m
    input_series:
      - series: 'sparql_verdict_fence_age_seconds{job="sparql-verdict", instance="a", source="default"}'
        values: 0+60x140
    alert_rule_test:
      - {alertname: SparqlVerdictFenceOverdue, eval_time: 110m, exp_alerts: []}
      - alertname: SparqlVerdictFenceOverdue
        eval_time: 130m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict, source: default}
            exp_annotations:
              summary: Part of the data has been fenced for two hours, and nothing is claimed about it.

  - name: one update without its fence
    interval: 1m
    input_series:
      - series: 'sparql_verdict_updates_total{job="sparql-verdict", instance="a", outcome="unfenced"}'
        values: 0x9 1x20
    alert_rule_test:
      - {alertname: SparqlVerdictUnfencedUpdates, eval_time: 8m, exp_alerts: []}
      - alertname: SparqlVerdictUnfencedUpdates
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, job: sparql-verdict}
            exp_annotations:
              summary: The store did not take the fence of an update, or a trusted one was refused. Other replicas may claim too much.

  - name: a source that stays unreadable or never stands still, but not one that is soon mended
    interval: 1m
    input_series:
      - series: 'sparql_verdict_follow_failing{job="sparql-verdict", instance="a", source="default"}'
        values: 1x5 0x5 1x20
      - series: 'sparql_verdict_follow_age_seconds{job="sparql-verdict", instance="a", source="other"}'
        values: 21000+60x30
    alert_rule_test:
      - {alertname: SparqlVerdictSourceNotFollowed, eval_time: 15m, exp_alerts: []}
      - alertname: SparqlVerdictSourceNotFollowed
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: sparql-verdict, source: default}
            exp_annotations: &unfollowed
              summary: The source of record cannot be followed, so verdicts are about it as it was last read.
          - exp_labels: {severity: warning, job: sparql-verdict, source: other}
            exp_annotations: *unfollowed
