# `unknown` for want of statements is an honest answer and alerts nobody. These are the faults that an operator can mend.
groups:
  - name: sparql-verdict
    rules:
      - alert: SparqlVerdictDown
        expr: up{job="sparql-verdict"} == 0 or absent(up{job="sparql-verdict"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The proxy cannot be scraped.

      - alert: SparqlVerdictNotReady
        expr: sparql_verdict_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The proxy has lost its store or its embedded endpoint; /readyz says which.

      - alert: SparqlVerdictErrors
        expr: |
          sum by (job) (rate(sparql_verdict_requests_total{route="sparql", status=~"5.."}[5m]))
            / sum by (job) (rate(sparql_verdict_requests_total{route="sparql"}[5m])) > 0.05
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: More than 5% of queries fail. 502 and 504 are the endpoint's, and 503 is a full queue.

      - alert: SparqlVerdictStatementsUnreadable
        expr: sparql_verdict_catalogue_problems > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A statement file, store or publisher cannot be read; /readyz says which.

      - alert: SparqlVerdictStaleStatements
        expr: max by (job) (sparql_verdict_flagged_statements{state="stale"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The data under some statements has changed since they were made; see /statements?state=stale.

      - alert: SparqlVerdictSuspendedStatements
        expr: max by (job) (sparql_verdict_flagged_statements{state="suspended"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Statements prove nothing since their triples changed. Mend the load, or run reconcile again.

      - alert: SparqlVerdictVerificationOverdue
        expr: |
          min by (job, source) (sparql_verdict_verification_age_seconds)
            > 3 * max by (job, source) (sparql_verdict_verification_interval_seconds) + 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The statements have not been verified for three intervals, so lost triples would go unseen.

      - alert: SparqlVerdictMissingTriples
        expr: max by (job, source) (sparql_verdict_differences{kind="missing"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The endpoint lacks triples of its source of record. Mend the load; reconcile --write-missing lists them.

      - alert: SparqlVerdictOutdatedTriples
        expr: max by (job, source) (sparql_verdict_differences{kind="outdated"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The endpoint still has triples that its source has withdrawn or replaced.

      - alert: SparqlVerdictFenceAbandoned
        expr: max by (job, source) (sparql_verdict_fences{state="abandoned"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A fence has lost its owner. Once its load has ended, run statements fence --lift.

      - alert: SparqlVerdictFenceOverdue
        expr: max by (job, source) (sparql_verdict_fence_age_seconds) > 7200
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Part of the data has been fenced for two hours, and nothing is claimed about it.

      - alert: SparqlVerdictUnfencedUpdates
        expr: sum by (job) (increase(sparql_verdict_updates_total{outcome=~"unfenced|refused"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: The store did not take the fence of an update, or a trusted one was refused. Other replicas may claim too much.

      - alert: SparqlVerdictSourceNotFollowed
        expr: |
          max by (job, source) (sparql_verdict_follow_failing) == 1
            or min by (job, source) (sparql_verdict_follow_age_seconds) > 6 * 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The source of record cannot be followed, so verdicts are about it as it was last read.

      - alert: SparqlVerdictSlow
        expr: histogram_quantile(0.95, sum by (job, le) (rate(sparql_verdict_added_seconds_bucket[5m]))) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The proxy adds more than a second to one query in twenty.

      - alert: SparqlVerdictProofsCutShort
        expr: |
          sum by (job) (rate(sparql_verdict_verdicts_total{kind="completeness", reason=~"budget|upstream"}[15m]))
            / sum by (job) (rate(sparql_verdict_verdicts_total{kind="completeness"}[15m])) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than 10% of verdicts are unknown because a limit was reached or a probe failed.

      - alert: SparqlVerdictTruncations
        expr: |
          sum by (job) (rate(sparql_verdict_truncations_total{of="answer"}[15m]))
            / sum by (job) (rate(sparql_verdict_verdicts_total{kind="completeness"}[15m])) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The endpoint cuts more than 5% of answers short.
