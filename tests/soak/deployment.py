"""Workers, HTTP servers and a replicated Redis, and the faults that can be done to them."""

import signal
from collections import Counter
from contextlib import ExitStack, contextmanager

import psutil
import redis

from consumer.storage.scripts import script
from consumer.storage.store import RedisStore
from producer_sim.stack.valkey import Valkey
from tests.support.proxy import LossyProxy
from tests.support.waiting import until

_REPLICATION = ("--repl-diskless-sync-delay", "0", "--repl-backlog-size", "32mb")
_SCRIPTS = ["insert_offers", "swap_offers", "save_plans", "confirm", "open_cohort", "seal"]
_SCRIPTS += ["save_tally", "fold_estimates", "fold_sums", "finish_fold", "purge_offers"]


class Deployment(ExitStack):
    """The first process serves HTTP and is never killed, so that its memory can be followed."""

    def __init__(self, shop, broker, folder):
        super().__init__()
        self._shop, self._broker, self._random = shop, broker, shop.random
        primary = self.enter_context(Valkey(folder / "redis-0", _REPLICATION))
        following = ("--replicaof", "127.0.0.1", str(primary.port), *_REPLICATION)
        self._redis = [primary, self.enter_context(Valkey(folder / "redis-1", following))]
        self._endpoint = self.enter_context(LossyProxy(primary.port))
        shop.site.store = RedisStore(primary.url, shop.site.name)
        self._starters = [shop.start_server, shop.start_server, shop.start_worker]
        self.processes = [self._start(number) for number in range(len(self._starters))]
        self.faults = Counter()
        self._frozen, self._armed = None, set()
        self.wait_until_ready()

    @property
    def servers(self):
        return [process for process in self.processes[:2] if process is not self._frozen]

    def wait_until_ready(self):
        for process in self.processes:
            process.wait_until_ready()

    def memory_mb(self):
        """Of the process that is never killed, and of Redis."""
        resident = psutil.Process(self.processes[0].process.pid).memory_info().rss
        return resident / 1e6, self._info(0, "memory")["used_memory"] / 1e6

    @contextmanager
    def random_fault(self):
        """Do one fault. A frozen process stays so until the block ends."""
        faults = [self._kill, self._freeze, self._lose_reply, self._outage, self._fail_over]
        self._random.choices(faults, (4, 3, 6, 2, 3))[0]()
        yield
        if self._frozen:
            self._frozen.process.send_signal(signal.SIGCONT)
            self._frozen = None
        # A reply counts as lost only once its script has been called.
        self.faults["lost replies"] += len(self._armed - self._endpoint.lose)
        self._armed &= self._endpoint.lose

    def _start(self, number):
        return self._starters[number]("--redis", self._endpoint.url, ready=False)

    def _kill(self):
        number = self._random.randrange(1, len(self.processes))
        self.processes[number].check()
        self.processes[number].kill()
        self.processes[number] = self._start(number)
        self.faults["kills"] += 1

    def _freeze(self):
        self._frozen = self._random.choice(self.processes)
        self._frozen.process.send_signal(signal.SIGSTOP)
        self.faults["freezes"] += 1

    def _lose_reply(self):
        marker = script(self._random.choice(_SCRIPTS), ())[1].encode()
        self._armed.add(marker)
        self._endpoint.lose |= {marker}

    def _outage(self):
        self._broker.go_down()
        until(lambda: "Kafka" in self.processes[0].get("/readyz")[1], "the outage to be noticed")
        self._broker.come_up()
        self.faults["broker outages"] += 1

    def _fail_over(self):
        until(lambda: self._info(0, "replication").get("slave0", {}).get("state") == "online")
        self._endpoint.target = ("127.0.0.1", self._redis[1].port)
        with redis.Redis("127.0.0.1", self._redis[0].port, protocol=2) as primary:
            primary.execute_command("FAILOVER")
        until(lambda: self._info(1, "replication")["role"] == "master", "the failover")
        self._redis.reverse()
        self._shop.site.store.close()
        self._shop.site.store = RedisStore(self._redis[0].url, self._shop.site.name)
        self.faults["Redis failovers"] += 1

    def _info(self, number, section):
        with redis.Redis("127.0.0.1", self._redis[number].port, protocol=2) as server:
            return server.info(section)
