import yaml


def test_the_configuration_and_its_rules_are_valid(promtool, deploy):
    promtool("check", "config", deploy / "prometheus/prometheus.yml")
    promtool("check", "rules", "--lint-fatal", deploy / "prometheus/alerts.yml")


def test_the_alerts_fire_when_they_should(promtool, deploy):
    promtool("test", "rules", deploy / "prometheus/alerts.test.yml")


def test_each_alert_has_a_case_that_fires_and_one_that_does_not(deploy):
    rules, cases = (
        yaml.safe_load((deploy / "prometheus" / name).read_text())
        for name in ("alerts.yml", "alerts.test.yml")
    )
    alerts = [rule["alert"] for group in rules["groups"] for rule in group["rules"]]
    covered = {
        (check["alertname"], "exp_alerts" in check)
        for case in cases["tests"]
        for check in case["alert_rule_test"]
    }
    assert covered == {(alert, fires) for alert in alerts for fires in (True, False)}
