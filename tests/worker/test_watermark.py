from consumer.kafka.offsets import OffsetRange
from consumer.kafka.watermark import Watermark

A, B = ("choices", 0), ("choices", 1)


def test_waits_for_the_slowest_partition_and_not_for_later_records():
    watermark = Watermark()
    watermark.advance(100, {A: OffsetRange(0, 10), B: OffsetRange(0, 5)}, {A: 10, B: 4})
    assert watermark.time == 0
    watermark.advance(200, {A: OffsetRange(0, 30), B: OffsetRange(0, 9)}, {A: 12, B: 5})
    assert watermark.time == 100


def test_empty_and_emptied_partitions_need_no_commit():
    watermark = Watermark()
    watermark.advance(100, {A: OffsetRange(0, 0), B: OffsetRange(7, 7)}, {A: -1001, B: 3})
    assert watermark.time == 100


def test_new_partition_holds_back_only_what_came_after_it():
    watermark = Watermark()
    watermark.advance(100, {A: OffsetRange(0, 10)}, {A: 9})
    watermark.advance(200, {A: OffsetRange(0, 10), B: OffsetRange(0, 1)}, {A: 10, B: -1001})
    assert watermark.time == 100


def test_long_backlog_never_moves_it_too_far():
    watermark = Watermark()
    for now in range(1, 5000):
        watermark.advance(now, {A: OffsetRange(0, now)}, {A: 0})
    watermark.advance(5000, {A: OffsetRange(0, 5000)}, {A: 4900})
    assert 4800 < watermark.time <= 4900
