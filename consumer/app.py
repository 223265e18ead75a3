"""Wiring: the one place where a worker's parts are created and given to each other."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial

from consumer.jobs.catalogue_sync import CatalogueSync, wait_for_catalogue
from consumer.jobs.cohort_learner import CohortLearner
from consumer.jobs.gauges import GaugeUpdater
from consumer.jobs.offset_monitor import OffsetMonitor
from consumer.jobs.periodic import Job, PeriodicJobs
from consumer.kafka.group_consumer import GroupConsumer
from consumer.kafka.reliable import ReliablePublisher
from consumer.kafka.topics import ensure_topics
from consumer.kafka.watermark import Watermark
from consumer.pipeline.arrivals import ArrivalHandler
from consumer.pipeline.choices import ChoiceRecorder
from consumer.pipeline.core import Pipeline
from consumer.pipeline.parking import ChoiceParking
from consumer.planning.batch_planner import BatchPlanner
from consumer.planning.draw_scheduler import DrawScheduler
from consumer.planning.fitter import ModelFitter
from consumer.planning.model_cache import ModelCache
from consumer.planning.refresher import ModelRefresher
from consumer.planning.summary import LatestSummaries
from consumer.settings.fields import Settings
from consumer.storage.cohorts import CohortStore
from consumer.storage.lease import LeaderLease
from consumer.storage.meta import StateInfo
from consumer.storage.offers import OfferStore
from consumer.storage.plans import PlanStore
from consumer.storage.segments import SegmentRegistry
from consumer.storage.store import RedisStore
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics
from consumer.web.probes import probe_routes
from consumer.web.routes import page_routes
from consumer.web.sampler import ChartSampler
from consumer.web.server import Server
from consumer.web.views import DashboardViews
from consumer.worker.loop import JOB, StreamWorker
from consumer.worker.processor import BatchProcessor
from consumer.worker.startup import StateGuard
from schemas.sources import reader

log = logging.getLogger("tierflow")

_DEFAULT_PORT = 8080


class Application:
    """Creates the objects that a process has one of, and builds the other parts from them.

    No part is given the application itself. Each gets only the objects that it uses.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.metrics = Metrics()
        self.health = Health()
        self.store = RedisStore(settings.redis, settings.prefix, self.metrics.redis_seconds.observe)
        self.lease = LeaderLease(self.store)
        self.watermark = Watermark()
        self.summaries = LatestSummaries()
        self.parking = ChoiceParking(self.store, settings, self.metrics)
        self._fitting = ThreadPoolExecutor(1, "fitting")
        self.metrics.ready.set_function(lambda: not self.health.problems)
        self.metrics.leader.set_function(lambda: self.lease.held)

    def run_worker(self, stop: threading.Event) -> None:
        """Run a worker, its background jobs and its page until `stop` is set."""
        settings, health, metrics = self.settings, self.health, self.metrics
        health.wait("start", "starting")
        with ExitStack() as running:
            publisher = running.enter_context(closing(self._publisher(JOB, stop)))
            consumer = GroupConsumer(settings, metrics.offsets_lost.inc)
            running.callback(consumer.close)
            self._start_web_server(running)

            readers = {topic: reader(each) for topic, each in settings.stream_sources().items()}
            processor = BatchProcessor(readers, publisher, self.parking, self.watermark, metrics)
            wait = partial(wait_for_catalogue, self.store, settings, health, stop)
            guard = StateGuard(self.store, settings.shards, wait, metrics)
            worker = StreamWorker(
                consumer,
                processor,
                lambda: self.open_pipeline(guard.ready_state()),
                health,
                metrics,
                stop,
            )
            worker.prepare(guard.check_redis, partial(ensure_topics, settings))
            if not stop.is_set():
                running.callback(self.lease.release)
                jobs = running.enter_context(self._jobs(consumer))
                worker.run(jobs.check)

    def open_pipeline(self, meta: StateInfo) -> Pipeline:
        """Load the model from the state that `meta` describes, and build a pipeline on it."""
        store, settings, metrics = self.store, self.settings, self.metrics
        cache = ModelCache(store, settings)
        cache.load(self.health.heartbeat)
        fitter = ModelFitter(cache.placements, self._fitting, metrics.fit_seconds.observe)
        self.summaries.clear()
        draws = DrawScheduler(cache, settings.draw_every, metrics)
        planner = BatchPlanner(store, draws)
        offers, plans, cohorts = (
            OfferStore(store, meta.shards),
            PlanStore(store),
            CohortStore(store),
        )
        segments = SegmentRegistry(store, settings.max_placements, settings.max_segments)
        return Pipeline(
            ArrivalHandler(planner, offers, plans, cohorts, segments, settings, metrics),
            ChoiceRecorder(offers, plans, metrics),
            ModelRefresher(store, meta, cache, fitter, draws, planner, self.summaries),
        )

    def _jobs(self, consumer: GroupConsumer) -> PeriodicJobs:
        store, settings, lease, metrics = self.store, self.settings, self.lease, self.metrics
        # The jobs have their own stop event, because they must outlast the worker's last batch.
        stop = threading.Event()
        products, learning = self._publisher("products", stop), self._publisher("learning", stop)
        catalogue = CatalogueSync(store, settings, lease, products, metrics)
        monitor = OffsetMonitor(settings, consumer, lease, self.watermark, metrics)
        learner = CohortLearner(
            store, settings, lease, self.watermark, self.parking, learning, metrics
        )
        jobs = [
            Job("lease", lease.renew, interval=0.3),
            Job("products", catalogue.run, interval=0.05),
            Job("progress", monitor.run, interval=0.2),
            Job("learning", learner.run, interval=0.1),
            Job("gauges", GaugeUpdater(store, lease, self.summaries, metrics).run, interval=1.0),
        ]
        return PeriodicJobs(jobs, self.health, metrics, stop)

    def _start_web_server(self, running: ExitStack) -> None:
        sampler = running.enter_context(ChartSampler(self.store, self.summaries, self.metrics))
        views = DashboardViews(
            self.store,
            self.settings,
            self.summaries,
            sampler,
            self.lease,
            self.health,
            self.metrics,
        )
        routes = page_routes(views) | probe_routes(self.health, self.metrics)
        server = running.enter_context(Server(self.settings.http, _DEFAULT_PORT, routes))
        log.info("serving %s", server.url)

    def _publisher(self, job: str, stop: threading.Event) -> ReliablePublisher:
        return ReliablePublisher(job, self.settings, self.health, self.metrics, stop)
