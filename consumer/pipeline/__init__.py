"""The core: decoded arrivals and choices in, offers and refusals out.

It does not import Kafka or HTTP code, so any transport can call it. Start at `core.py`.
"""
