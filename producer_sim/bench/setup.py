"""One measurement: fresh servers, the program under test, and load."""

import argparse
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import redis
from msgspec.structs import replace

from consumer.errors import TierflowError
from consumer.kafka.topics import ensure_topics
from consumer.settings.fields import Settings
from consumer.settings.loading import load
from producer_sim.bench.http_load import HttpLoadGenerator
from producer_sim.bench.load import LoadGenerator
from producer_sim.shop.scenario import CatalogueSpec, CustomerSpec, Scenario, load_scenario
from producer_sim.stack.child import ChildProcess, python_command
from producer_sim.stack.local import local_stack
from producer_sim.stack.noida import Noida
from producer_sim.stack.worker import WorkerProcess
from producer_sim.traffic.market import Market

if TYPE_CHECKING:
    import psutil

# Short, so that within seconds cohorts are being learned and purged as fast as they are made.
WINDOW = 3
_LAUNCH_EVERY = 50_000
_STALLED_AFTER = 60
_TEACHING_RATE, _TEACHING_SECONDS = 2500, 25


@dataclass(frozen=True)
class BenchmarkCase:
    """`real_shop` adds features, slot weights and clicks, and makes purchases rare.

    `contexts` adds 240 contexts to that. With `http`, offers are asked for over HTTP: from the
    first worker, or from a server that runs beside it with --api-only.

    `quix_python` puts the case on the broker that Quix Streams needs.
    """

    program: Literal["floor", "tierflow", "quix"] = "tierflow"
    choices: bool = False
    real_shop: bool = False
    contexts: bool = False
    http: Literal["worker", "beside"] | None = None
    products: int = 1000
    segments: int = 1
    workers: int = 1
    rate: float | None = None
    window: float = WINDOW
    quix_python: str | None = None
    redis_server: str | None = None


@dataclass
class BenchmarkSetup:
    """The running parts of one measurement."""

    load: LoadGenerator
    redis: redis.Redis
    redis_server: ChildProcess
    programs: list[ChildProcess] = field(default_factory=list)

    def run(self, seconds: float = 0, arrivals: int | None = None) -> None:
        """Keep the load going for so long, or until so many arrivals in all have been answered."""
        end = time.monotonic() + seconds
        stalled, answered = time.monotonic() + _STALLED_AFTER, self.load.offers
        while time.monotonic() < end or self.load.offers < (arrivals or 0):
            self.load.step(arrivals)
            if self.load.offers > answered:
                stalled, answered = time.monotonic() + _STALLED_AFTER, self.load.offers
            elif time.monotonic() > stalled:
                raise TierflowError(f"no offers are coming:\n{self.programs[0].log[-2000:]}")
        for program in self.programs:
            program.check()

    def metric(self, name: str) -> float:
        return sum(p.metric(name) for p in self.programs if isinstance(p, WorkerProcess))

    def cpu_seconds(self) -> tuple[float, float]:
        """User and system time so far: of the programs, and of Redis."""
        own = sum(sum(_usage(program).cpu_times()[:2]) for program in self.programs)
        return own, sum(_usage(self.redis_server).cpu_times()[:2])

    def memory(self) -> int:
        """The resident bytes of the largest program."""
        return max(_usage(program).memory_info().rss for program in self.programs)


def _usage(child: ChildProcess) -> "psutil.Process":
    # Imported here, so that `bench --help` works without the extra that provides it.
    import psutil

    return psutil.Process(child.process.pid)


@contextmanager
def set_up(case: BenchmarkCase) -> Iterator[BenchmarkSetup]:
    with ExitStack() as running:
        stack = running.enter_context(local_stack(case.redis_server))
        env = stack.env | {
            "TIERFLOW_CAPACITY": "4,8",
            "TIERFLOW_WINDOW": str(case.window),
            "TIERFLOW_GRACE": "0.5",
            "TIERFLOW_REMEMBER": "0",
        }
        partitions = 1 if case.rate or case.http else 8
        if case.quix_python:
            env = {name: value for name, value in env.items() if "_KAFKA_" not in name}
            env["TIERFLOW_BOOTSTRAP"] = running.enter_context(Noida(stack.folder)).bootstrap
            env["TIERFLOW_PARTITIONS"] = str(partitions)
        settings = load(argparse.Namespace(config=None), env)
        if case.quix_python:
            ensure_topics(settings)
        else:
            stack.broker.create_topic(settings.products_topic, 8)
            stack.create_topics(settings, partitions)

        generator = HttpLoadGenerator if case.http else LoadGenerator
        traffic = generator(settings, _market(case), partitions, case.choices, case.rate)
        client = running.enter_context(redis.Redis.from_url(stack.valkey.url))
        client.config_set("slowlog-log-slower-than", 1000, "slowlog-max-len", 100_000)
        setup = BenchmarkSetup(traffic, client, stack.valkey.child)
        for number in range(case.workers):
            log = stack.folder / f"{case.program}-{number}.log"
            if case.program == "tierflow":
                serves = "serve" if case.http == "worker" else "run"
                setup.programs.append(WorkerProcess([], log, env, command=serves))
            elif case.program == "floor":
                command = python_command(
                    "-m", f"producer_sim.bench.{'http_floor' if case.http else 'floor'}"
                )
                setup.programs.append(ChildProcess("the bare loop", command, log, env))
            else:
                job = [str(case.quix_python), "-P", str(Path(__file__).with_name("quix_job.py"))]
                topics = settings.arrivals_topic, settings.offers_topic
                command = [*job, settings.bootstrap, *topics, str(stack.folder / "quix")]
                setup.programs.append(ChildProcess("the Quix Streams job", command, log))
            running.callback(setup.programs[-1].kill)
        if case.http == "beside":
            server = WorkerProcess(["--api-only"], stack.folder / "api.log", env, command="serve")
            setup.programs.append(server)
            running.callback(server.kill)
        for program in setup.programs:
            _wait_until_ready(program)
        if isinstance(traffic, HttpLoadGenerator):
            last = setup.programs[-1]
            url = last.url if isinstance(last, WorkerProcess) else last.log.split()[-1]
            taught = _teach(setup, settings, case) if case.program == "tierflow" else 0
            traffic.connect(url, first_number=taught)
        running.enter_context(closing(traffic))
        yield setup


def _teach(setup: BenchmarkSetup, settings: Settings, case: BenchmarkCase) -> int:
    """Send customers through Kafka first, so that a slow load meets a model that has settled."""
    with closing(LoadGenerator(settings, _market(case), 1, True, _TEACHING_RATE)) as load:
        BenchmarkSetup(load, setup.redis, setup.redis_server, setup.programs).run(_TEACHING_SECONDS)
    time.sleep(2 * WINDOW)
    return load.sent


def _wait_until_ready(program: ChildProcess) -> None:
    if isinstance(program, WorkerProcess):
        program.wait_until_ready()
    else:
        program.wait_for(lambda: "ready" in program.log, "start")


def _market(case: BenchmarkCase) -> Market:
    if case.real_shop:
        shop = load_scenario("personal" if case.contexts else "real-shop")
        catalogue = replace(
            shop.catalogue, products=case.products, launch_every=_LAUNCH_EVERY, new=False
        )
        people = replace(shop.customers, rhythm=0.0, go_on=1.0)
        return Market(replace(shop, catalogue=catalogue, customers=people))
    catalogue = CatalogueSpec(case.products, 200, _LAUNCH_EVERY, valuation_median=0.02)
    return Market(Scenario(catalogue=catalogue, customers=CustomerSpec(segments=case.segments)))
