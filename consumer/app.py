"""Wiring: the one place where a worker's parts are created and given to each other."""

import logging
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial

from consumer.incoming import Outgoing
from consumer.jobs.catalogue_audit import CatalogueAudit
from consumer.jobs.catalogue_progress import wait_for_catalogue
from consumer.jobs.catalogue_sync import CatalogueSync
from consumer.jobs.check_in import CheckIn
from consumer.jobs.cohort_closer import CohortCloser
from consumer.jobs.cohort_learner import CohortLearner
from consumer.jobs.folding import TallyFolder
from consumer.jobs.gauges import GaugeUpdater
from consumer.jobs.membership import MembershipMonitor
from consumer.jobs.memory import release_freed_memory
from consumer.jobs.offset_monitor import OffsetMonitor
from consumer.jobs.periodic import Job, PeriodicJobs
from consumer.jobs.source_monitor import SourceMonitor
from consumer.jobs.topic_monitor import TransactionMonitor, check_product_topics
from consumer.kafka.background import BackgroundProducer
from consumer.kafka.group_consumer import GroupConsumer
from consumer.kafka.reliable import ReliablePublisher
from consumer.kafka.topics import ensure_topics
from consumer.kafka.watermark import Watermark
from consumer.pipeline.arrivals import ArrivalHandler
from consumer.pipeline.choices import ChoiceRecorder
from consumer.pipeline.core import Pipeline, SharedPipeline
from consumer.pipeline.parking import ChoiceParking
from consumer.planning.batch_planner import BatchPlanner
from consumer.planning.draw_scheduler import DrawScheduler
from consumer.planning.fallback import FallbackPlanner
from consumer.planning.fitter import ModelFitter
from consumer.planning.model_cache import ModelCache
from consumer.planning.refresher import ModelRefresher
from consumer.planning.summary import LatestSummaries
from consumer.registry.optional import open_registry, topic_readers
from consumer.settings.fields import Settings
from consumer.storage.catalogue import VariantLookup
from consumer.storage.cohorts import CohortStore
from consumer.storage.lease import LeaderLease
from consumer.storage.meta import StateInfo
from consumer.storage.offers import OfferStore
from consumer.storage.plans import PlanStore
from consumer.storage.roster import Roster
from consumer.storage.segments import SegmentRegistry
from consumer.storage.store import RedisStore
from consumer.storage.worker_settings import save_worker_settings
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics
from consumer.web.api import Api
from consumer.web.offers import OfferService
from consumer.web.openapi import openapi_document
from consumer.web.placement_views import PlacementViews
from consumer.web.probes import probe_routes
from consumer.web.routes import page_routes
from consumer.web.sampler import ChartSampler
from consumer.web.server import Reply, Server
from consumer.web.views import DashboardViews
from consumer.worker.loop import JOB, MainLoop
from consumer.worker.processor import BatchProcessor
from consumer.worker.startup import StateGuard
from consumer.worker.stream import StreamWorker
from schemas.reader import TopicReader

log = logging.getLogger("tierflow")

_DEFAULT_PORT = 8080
_IDLE_SECONDS = 0.02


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
        self.roster = Roster(self.store)
        self.watermark = Watermark()
        self.summaries = LatestSummaries()
        self.parking = ChoiceParking(self.store, settings, self.metrics)
        self.registry = open_registry(settings)
        self._fitting = ThreadPoolExecutor(1, "fitting")
        self.metrics.ready.set_function(lambda: not self.health.problems)
        self.metrics.leader.set_function(lambda: self.lease.held)

    def run(self, stop: threading.Event, *, stream: bool = True, api: bool = False) -> None:
        """Run until `stop` is set.

        `stream` is a worker: it reads the topics and runs the background jobs. `api` serves /v1/.
        """
        settings, health = self.settings, self.health
        health.wait("start", "starting")
        wait = partial(wait_for_catalogue, self.store, settings, health, stop)
        guard = StateGuard(self.store, settings.shards, wait, self.metrics)
        consumer = GroupConsumer(settings, self.metrics) if stream else None
        pipeline = SharedPipeline(partial(self._open_current_state, guard, consumer))
        loop = MainLoop(pipeline, health, self.metrics, stop)
        with ExitStack() as running:
            if consumer:
                publisher = running.enter_context(closing(self._publisher(JOB, stop)))
                running.callback(consumer.close)
            handlers = self._start_api(running, pipeline) if api else None
            self._start_web_server(running, pipeline, handlers)
            loop.prepare(guard.check_redis, partial(ensure_topics, settings))
            if self.registry:
                loop.prepare(self.registry.register_offers)
            if stop.is_set():
                return
            running.callback(self.roster.leave)
            running.callback(self.lease.release)
            readers = topic_readers(settings.stream_sources(), self.registry) if stream else {}
            jobs = running.enter_context(self._jobs(consumer, readers))
            loop.prepare(pipeline.open)
            health.clear("start")
            if consumer:
                consumer.subscribe()
                worker = self._worker(consumer, readers, pipeline, publisher, loop)
                loop.run(worker.process_next_batch, jobs.check)
            else:
                loop.run(partial(stop.wait, _IDLE_SECONDS), jobs.check)

    def _open_current_state(self, guard: StateGuard, consumer: GroupConsumer | None) -> Pipeline:
        meta = guard.ready_state()
        if consumer:
            save_worker_settings(self.store, self.settings)
            consumer.use_state(f"{self.settings.prefix}/{meta.id[:8]}")
        return self.open_pipeline(meta)

    def open_pipeline(self, meta: StateInfo) -> Pipeline:
        """Load the model from the state that `meta` describes, and build a pipeline on it."""
        store, settings, metrics = self.store, self.settings, self.metrics
        cache = ModelCache(store, settings)
        cache.load(self.health.heartbeat)
        fitter = ModelFitter(cache.placements, self._fitting, metrics.fit_seconds.observe)
        self.summaries.clear()
        draws = DrawScheduler(cache, settings.draw_every, metrics)
        planner = BatchPlanner(store, draws, metrics.notices)
        offers, plans, cohorts = (
            OfferStore(store, meta.shards),
            PlanStore(store),
            CohortStore(store),
        )
        segments = SegmentRegistry(store, settings.max_placements, settings.max_segments)
        return Pipeline(
            ArrivalHandler(planner, offers, plans, cohorts, segments, settings, metrics),
            ChoiceRecorder(offers, plans, VariantLookup(store), metrics),
            ModelRefresher(store, meta, cache, fitter, draws, planner, self.summaries),
            FallbackPlanner(cache),
            cache,
        )

    def _worker(
        self,
        consumer: GroupConsumer,
        readers: Mapping[str, TopicReader],
        pipeline: SharedPipeline,
        publisher: ReliablePublisher,
        loop: MainLoop,
    ) -> StreamWorker:
        processor = BatchProcessor(
            readers,
            pipeline,
            self._encode_offers,
            publisher,
            self.parking,
            self.watermark,
            self.metrics,
        )
        return StreamWorker(consumer, processor, loop.retry, self.metrics)

    def _encode_offers(self, offers: list[Outgoing]) -> list[Outgoing]:
        return self.registry.encode_offers(offers) if self.registry else offers

    def _jobs(
        self, consumer: GroupConsumer | None, readers: Mapping[str, TopicReader]
    ) -> PeriodicJobs:
        # The jobs have their own stop event, because they must outlast the worker's last batch.
        stop = threading.Event()
        partitions = (lambda: len(consumer.positions)) if consumer else None
        check_in = CheckIn(self.roster, self.settings, self.metrics.notices, partitions)
        jobs = [
            Job("roster", check_in.run, interval=0.5),
            Job("memory", release_freed_memory, interval=10),
        ]
        if consumer:
            jobs += self._worker_jobs(consumer, readers, stop)
        return PeriodicJobs(jobs, self.health, self.metrics, stop)

    def _worker_jobs(
        self, consumer: GroupConsumer, readers: Mapping[str, TopicReader], stop: threading.Event
    ) -> list[Job]:
        store, settings, lease, metrics = self.store, self.settings, self.lease, self.metrics
        notices, roster = metrics.notices, self.roster
        products, learning = self._publisher("products", stop), self._publisher("learning", stop)
        product_readers = topic_readers(settings.sources_by_topic("product"), self.registry)
        catalogue = CatalogueSync(store, settings, product_readers, lease, products, metrics)
        monitor = OffsetMonitor(settings, consumer, lease, self.watermark, metrics)
        closer = CohortCloser(store, settings, self.watermark, self.parking, learning, metrics)
        folder = TallyFolder(store, settings, metrics)
        learner = CohortLearner(store, lease, roster, closer, folder, metrics)
        return [
            Job("lease", lease.renew, interval=0.3),
            Job("membership", MembershipMonitor(consumer, roster, self.health).run, interval=0.1),
            Job("products", catalogue.run, interval=0.05),
            Job("audit", CatalogueAudit(store, settings, lease, notices).run, interval=0.5),
            Job("progress", monitor.run, interval=0.2),
            Job("learning", learner.run, interval=0.1),
            Job("sources", SourceMonitor(notices, product_readers, readers).run, interval=0.5),
            Job("topics", partial(check_product_topics, settings, notices), interval=300),
            Job("transactions", TransactionMonitor(settings, lease, notices).run, interval=10),
            Job(
                "gauges",
                GaugeUpdater(store, lease, self.summaries, metrics, settings.grace).run,
                interval=1.0,
            ),
        ]

    def _start_api(self, running: ExitStack, pipeline: SharedPipeline) -> Api:
        settings, metrics = self.settings, self.metrics
        producer = running.enter_context(BackgroundProducer(settings))

        def published(error: str | None) -> None:
            if error:
                metrics.notices.warn("unpublished-offer", f"an offer was not published: {error}")

        def publish(key: str, offer: bytes) -> None:
            ((_, encoded, _),) = self._encode_offers([(key, offer, None)])
            producer.send(settings.offers_topic, key, encoded, published)

        offers = running.enter_context(OfferService(pipeline, publish, settings, metrics))
        return Api(offers, producer, settings, metrics)

    def _start_web_server(
        self, running: ExitStack, pipeline: SharedPipeline, api: Api | None
    ) -> None:
        settings, routes = self.settings, probe_routes(self.health, self.metrics)
        # The page shows profits and has no login, so it is not served beside an API that has a key.
        if not (api and settings.api_key):
            sampler = running.enter_context(ChartSampler(self.store, self.summaries, self.metrics))
            placements = PlacementViews(self.store, lambda: pipeline.cache)
            worker = self.summaries, sampler, self.lease, self.roster, self.health, self.metrics
            views = DashboardViews(self.store, settings, placements, *worker)
            routes |= page_routes(views, placements)
        if api:
            document = Reply.json(openapi_document(needs_key=bool(settings.api_key)))
            routes["/openapi.json"] = lambda _: document
        posts = api.routes() if api else ()
        server = Server(settings.http, _DEFAULT_PORT, routes, posts, settings.allowed_hosts)
        log.info("serving %s", running.enter_context(server).url)
        if api and not settings.api_key and not server.on_loopback:
            log.warning("anyone who can reach this port can change the catalogue; set api_key")

    def _publisher(self, job: str, stop: threading.Event) -> ReliablePublisher:
        return ReliablePublisher(job, self.settings, self.health, self.metrics, stop)
