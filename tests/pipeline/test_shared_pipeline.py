"""What a process keeps of a pipeline that it has discarded."""

import gc
import weakref
from functools import partial

import pytest

from consumer.app import Application
from consumer.pipeline.core import SharedPipeline
from consumer.storage.meta import ensure_meta
from consumer.storage.store import RedisUnavailable


@pytest.fixture
def no_automatic_collection():
    gc.disable()
    yield
    gc.enable()


def test_the_old_model_is_freed_once_a_new_one_is_loaded(site, no_automatic_collection):
    application = Application(site.settings())
    pipeline = SharedPipeline(partial(application.open_pipeline, ensure_meta(site.store, 4)))
    pipeline.open()
    old = weakref.ref(pipeline.cache)
    with pytest.raises(RedisUnavailable), pipeline.use():
        raise RedisUnavailable("a failover")
    assert old() is pipeline.cache

    pipeline.open()
    assert old() is None
