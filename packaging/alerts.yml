# Prometheus alerting rules for jcrs. Name this file under rule_files, and the scrape job "jcrs".
groups:
  - name: jcrs
    rules:
      - alert: JcrsDown
        expr: up{job="jcrs"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The controller {{ $labels.instance }} does not answer."
      - alert: JcrsNoLeader
        expr: max by (job) (jcrs_leader) == 0 or max by (job) (up{job="jcrs"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No controller leads. The switches forward by their last rules.
      - alert: JcrsLinkDown
        expr: jcrs_link_up == 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "The link {{ $labels.link }} is down."
      - alert: JcrsDegraded
        expr: jcrs_findings{severity="fault"} > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Something is wrong. `jcrs doctor` on {{ $labels.instance }} says what."
      - alert: JcrsReloadFailed
        expr: jcrs_reload_ok == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its scenario, and runs the old one."
      - alert: JcrsLowScore
        expr: jcrs_score < 0.75
        for: 10m
        labels: {severity: info}
        annotations:
          summary: The sessions get much less than the network could carry.
