"""The name of every Redis key.

A script may touch only keys that share a hash tag. Open offers spread over one tag per shard;
the rest, whose traffic does not grow with the number of events, shares the tag `{model}`.
"""


class RedisKeys:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.meta = self.model("meta")
        self.leader = self.model("leader")
        self.workers = self.model("workers")
        self.worker_deadlines = self.model("workers:deadlines")
        self.worker_settings = self.model("workers:settings")
        self.progress = self.model("progress")
        self.cohorts = self.model("cohorts")
        self.kept = self.model("kept")
        self.plans = self.model("plans")
        self.latest_offers = self.model("latest-offers")
        self.granted = self.model("granted")
        self.parked = self.model("parked")
        self.placements = self.model("placements")
        self.segments = self.model("segments")
        self.imported = self.model("imported")
        # Format 1 dropped names and features. Under a new key, the products topic is read again.
        self.catalogue_offsets = self.model("catalogue-offsets:2")
        self.catalogue_keys = self.model("catalogue-keys")
        self.catalogue_audit = self.model("catalogue-audit")

    def model(self, name: str) -> str:
        return f"{self._prefix}:{{model}}:{name}"

    def plan_keys(self, cohort: int) -> str:
        return self.model(f"tickets:{cohort}")

    def delivered(self, cohort: int) -> str:
        return self.model(f"delivered:{cohort}")

    def tallies(self, last_cohort: int) -> str:
        return self.model(f"tallies:{last_cohort}")

    def reserved(self, cohort: int) -> str:
        return self.model(f"reserved:{cohort}")

    def offers(self, shard: int) -> str:
        return f"{self._prefix}:{{shard-{shard}}}:offers"

    def sizes(self, shard: int) -> str:
        return f"{self._prefix}:{{shard-{shard}}}:sizes"

    def members(self, shard: int, cohort: int) -> str:
        return f"{self._prefix}:{{shard-{shard}}}:cohort:{cohort}"
