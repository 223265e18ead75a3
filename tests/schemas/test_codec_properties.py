import json

import msgspec
from hypothesis import given
from hypothesis import strategies as st

from schemas import limits
from schemas.codec import decoder, encode, encode_offer, offer_template
from schemas.events import Arrival, Choice, Offer, Product
from schemas.reader import TopicReader
from schemas.refusal import Refusal
from schemas.sources import Source

ids = st.text(min_size=1, max_size=12)
id_lists = st.lists(ids, max_size=3).map(tuple)
arrivals = st.builds(Arrival, ids, st.none() | ids, ids, ids, id_lists)
events = st.one_of(
    arrivals,
    st.builds(Choice, ids, st.none() | ids, st.none() | st.integers(0, 20)),
    st.builds(Choice, ids, st.none(), product_ids=id_lists, clicked=st.none() | id_lists),
    st.builds(
        Product,
        ids,
        st.floats(-limits.PROFIT, limits.PROFIT),
        st.none() | st.lists(st.integers(1, limits.TIERS), max_size=3).map(tuple),
        st.booleans(),
        st.booleans(),
        st.none() | id_lists,
        st.none() | ids,
        st.dictionaries(ids, ids | st.booleans() | st.floats(-1e300, 1e300) | id_lists, max_size=3),
    ),
)
wrappings = st.sampled_from([b"", b"\xef\xbb\xbf", b"\x00\x00\x00\x00\x2a"])


def outcome(decode, value):
    """An event, or a refusal that can go in a header. Any other exception fails the test."""
    try:
        return decode(value)
    except Refusal as refusal:
        assert 0 < len(refusal.detail.encode()) < 1000
        return refusal.reason


@given(events, wrappings, st.booleans(), st.sampled_from([None, 2]))
def test_an_event_survives_however_it_is_written(event, prefix, escaped, indent):
    decode = decoder(type(event))
    assert decode(encode(event)) == event
    text = json.dumps(msgspec.structs.asdict(event), ensure_ascii=escaped, indent=indent)
    assert decode(prefix + text.encode()) == event


@given(st.integers(-(10**40), 10**40))
def test_an_integer_and_its_string_are_one_id(number):
    assert decoder(Arrival)(b'{"arrival_id": %d}' % number) == Arrival(str(number))


@given(wrappings, st.binary(max_size=60))
def test_arbitrary_bytes_are_refused(prefix, value):
    assert not isinstance(outcome(decoder(Choice), prefix + value), Choice)


@given(events, st.data())
def test_a_damaged_event_is_refused_or_is_still_a_valid_one(event, data):
    value = bytearray(encode(event))
    start = data.draw(st.integers(0, len(value)))
    value[start : start + data.draw(st.integers(0, 4))] = data.draw(st.binary(max_size=3))
    decode = decoder(type(event))
    if isinstance(read := outcome(decode, bytes(value)), type(event)):
        assert decode(encode(read)) == read


@given(arrivals)
def test_a_mapped_event_is_the_event_itself(arrival):
    paths = {name: f"data.0.{name}" for name in Arrival.__struct_fields__}
    assert TopicReader([Source("arrival", fields=paths)]).read(encode({"data": [arrival]})) == [
        arrival
    ]


@given(arrivals, st.lists(id_lists, max_size=3).map(tuple), id_lists)
def test_an_offer_from_a_template_is_the_offer_encoded_whole(arrival, tiers, learning):
    shared = (arrival.placement, arrival.segment, tiers, learning, "holdout")
    whole = Offer(arrival.arrival_id, arrival.customer_id, *shared, "1970-01-01T00:00:01.500Z")
    assert encode_offer(arrival, offer_template(*shared, 1500)) == encode(whole)
