"""A real Prometheus on loopback, with the configuration of deploy/."""

import json
import re
import urllib.request
from urllib.parse import urlencode

import yaml

from producer_sim.stack.child import ChildProcess, free_port

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url):
    with _DIRECT.open(url, timeout=60) as reply:
        return reply.read().decode()


class Prometheus(ChildProcess):
    """`targets` gives the URLs of each job, in place of the names that only Compose resolves."""

    def __init__(self, program, source, folder, targets):
        config = yaml.safe_load(source.read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(source.parent / name) for name in config["rule_files"]]
        for job in config["scrape_configs"]:
            job.pop("dns_sd_configs", None)
            addresses = [url.removeprefix("http://") for url in targets[job["job_name"]]]
            job["static_configs"] = [{"targets": addresses}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self._address = f"127.0.0.1:{free_port()}"
        command = [
            program,
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'series'}",
            f"--web.listen-address={self._address}",
        ]
        super().__init__("Prometheus", command, folder / "prometheus.log")
        self.wait_for(lambda: "ready to receive web requests" in self.log, "start")

    def api(self, path, **query):
        return json.loads(fetch(f"http://{self._address}/api/v1/{path}?{urlencode(query)}"))["data"]

    def query(self, expression):
        """The labels and value of each series that has a finite value now."""
        return [
            (series["metric"], float(series["value"][1]))
            for series in self.api("query", query=expression)["result"]
            if not re.search("NaN|Inf", series["value"][1])
        ]

    def values(self, expression):
        return [value for _, value in self.query(expression)]
