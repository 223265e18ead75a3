"""Workers that are killed, frozen, or come and go."""

import signal

import pytest

from tests.support.waiting import until


def step(target, calls=1, quick=False):
    marks = () if quick else pytest.mark.long
    return pytest.param(f"consumer.{target} {calls}", id=target.partition(":")[2], marks=marks)


ANSWERING = [
    step("kafka.group_consumer:GroupConsumer.subscribe"),
    step("storage.cohorts:CohortStore.open"),
    step("planning.batch_planner:BatchPlanner.assign"),
    step("storage.plans:PlanStore.save"),
    step("storage.offers:OfferStore.insert", quick=True),
    step("kafka.publisher:KafkaPublisher.send_offers"),
    step("kafka.publisher:KafkaPublisher.flush", quick=True),
    step("storage.cohorts:CohortStore.confirm"),
    step("worker.processor:BatchProcessor.process"),
]
RECORDING = [
    step("storage.offers:OfferStore.lookup"),
    step("storage.offers:OfferStore.swap", quick=True),
    step("pipeline.parking:.park"),
    step("kafka.publisher:KafkaPublisher.send_dead_letters"),
    step("worker.processor:BatchProcessor.process"),
]
LEARNING = [
    step("storage.offers:OfferStore.seal"),
    step("storage.cohorts:CohortStore.seal"),
    step("jobs.tally:CohortTally.results"),
    step("storage.tallies:FoldTallies.save"),
    step("storage.cohorts:.script", calls=4, quick=True),
    step("storage.cohorts:CohortStore.fold"),
    step("storage.offers:OfferStore.purge"),
]


def wait_for_death(worker):
    assert worker.process.wait(90) == -signal.SIGKILL


@pytest.mark.parametrize("point", ANSWERING)
def test_killed_while_answering(shop, point):
    shop.arrive(600)
    wait_for_death(shop.start_worker(trap=f"SIGKILL {point}", ready=False))
    shop.start_worker(ready=False)
    shop.settle()
    assert shop.dead_letters() == []


@pytest.mark.parametrize("point", RECORDING)
def test_killed_while_recording(shop, point):
    worker = shop.start_worker()
    shop.arrive(600)
    shop.collect()
    assert worker.stop() == 0
    shop.choose()
    shop.send("choices", b"{broken", {"arrival_id": "not yet", "product_id": None})

    wait_for_death(shop.start_worker(trap=f"SIGKILL {point}", ready=False))
    shop.start_worker(ready=False)
    shop.settle()
    until(lambda: {d["reason"] for d in shop.dead_letters()} == {"not-json", "unknown-offer"})


@pytest.mark.parametrize("point", LEARNING)
def test_killed_while_learning(shop, point):
    worker = shop.start_worker()
    shop.trade(600)
    shop.wait_until_read("arrivals", "choices")
    assert worker.stop() == 0
    shop.pass_time(700)

    wait_for_death(shop.start_worker(trap=f"SIGKILL {point}", ready=False))
    shop.start_worker(ready=False)
    shop.wait_until_learned()
    assert shop.counts() == shop.expected()


def test_four_workers_joining_and_leaving(shop):
    workers = [shop.start_worker(ready=False)]
    for _ in range(3):
        shop.arrive(300)
        workers.append(shop.start_worker(ready=False))
        shop.trade(300)
    for worker in workers:
        worker.wait_until_ready()
    shop.random.shuffle(workers)
    for leave in (workers[0].kill, workers[1].stop, workers[2].kill):
        shop.arrive(300)
        leave()
    shop.settle()


@pytest.mark.parametrize(
    "point",
    [
        step("planning.batch_planner:BatchPlanner.assign", quick=True),
        step("storage.offers:OfferStore.insert"),
        step("kafka.publisher:KafkaPublisher.flush"),
    ],
)
def test_frozen_worker_wakes_after_its_arrivals_were_answered_and_learned(shop, point):
    zombie = shop.start_worker(trap=f"SIGSTOP {point}")
    shop.arrive(600)
    until(lambda: "trap sprung" in zombie.log)
    shop.start_worker(ready=False)
    shop.settle()

    zombie.process.send_signal(signal.SIGCONT)
    until(lambda: zombie.metric("tierflow_batch_duration_seconds_count"), "the zombie's batch")
    shop.trade(200)
    shop.settle()


def test_frozen_leader_wakes_in_the_middle_of_a_fold(shop):
    zombie = shop.start_worker(trap="SIGSTOP consumer.jobs.tally:CohortTally.results 1")
    shop.trade(600)
    shop.wait_until_read("arrivals", "choices")
    shop.pass_time()
    until(lambda: "trap sprung" in zombie.log)
    shop.start_worker(ready=False)
    shop.wait_until_learned()

    zombie.process.send_signal(signal.SIGCONT)
    until(lambda: "no longer leading" in zombie.log)
    shop.trade(200)
    shop.settle()
