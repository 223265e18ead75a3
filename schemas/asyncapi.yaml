asyncapi: 3.0.0
info:
  title: Tierflow
  version: 0.1.0
  description: >-
    Answers each arriving customer with tiers of products, and learns from what they choose.
    Every address below is a default that a setting can change. Event time is the record's
    timestamp. Unknown fields are ignored, and any event may come on any partition.
defaultContentType: application/json

servers:
  kafka:
    host: localhost:9092
    protocol: kafka

channels:
  products:
    address: tierflow.products
    description: Launches, changes and withdrawals. A tombstone keyed by the id also withdraws.
    messages:
      product:
        payload: { $ref: ./json/product.schema.json }
        bindings:
          kafka:
            key: { type: string, description: The product_id. }
    bindings:
      kafka:
        topicConfiguration: { cleanup.policy: [compact] }

  arrivals:
    address: tierflow.arrivals
    description: Customers who need an offer.
    messages:
      arrival:
        correlationId: { location: $message.payload#/arrival_id }
        payload: { $ref: ./json/arrival.schema.json }

  offers:
    address: tierflow.offers
    description: One assignment per arrival. It may be published again, with the same bytes.
    messages:
      offer:
        correlationId: { location: $message.payload#/arrival_id }
        payload: { $ref: ./json/offer.schema.json }
        bindings:
          kafka:
            key: { type: string, description: "The customer_id, or else the arrival_id." }

  choices:
    address: tierflow.choices
    description: What customers did with their offers.
    messages:
      choice:
        correlationId: { location: $message.payload#/arrival_id }
        payload: { $ref: ./json/choice.schema.json }

  dead_letters:
    address: tierflow.dead-letters
    description: Refused records, with their original key and bytes.
    messages:
      dead_letter:
        contentType: application/octet-stream
        payload: { type: string, format: binary }
        headers:
          type: object
          description: The record's own headers follow these, each with `original.` before its name.
          required: [reason, detail, topic, partition, offset, timestamp]
          properties:
            reason:
              type: string
              enum:
                - empty
                - not-json
                - invalid
                - limit
                - stale
                - conflict
                - unknown-offer
                - not-offered
                - late
            detail: { type: string, description: "What is wrong, naming the field." }
            topic: { type: string }
            partition: { type: string, pattern: "^[0-9]+$" }
            offset: { type: string, pattern: "^[0-9]+$" }
            timestamp: { type: string, description: "The original record's, in Unix ms." }
            truncated: { type: string, description: Present only if the letter had to be cut. }

operations:
  follow_catalogue:
    action: receive
    channel: { $ref: "#/channels/products" }
  answer_arrival:
    action: receive
    channel: { $ref: "#/channels/arrivals" }
    reply:
      channel: { $ref: "#/channels/offers" }
  publish_offer:
    action: send
    channel: { $ref: "#/channels/offers" }
  learn_from_choice:
    action: receive
    channel: { $ref: "#/channels/choices" }
  refuse_record:
    action: send
    channel: { $ref: "#/channels/dead_letters" }
