"""The floor for the HTTP API: the same server, with a handler that returns a fixed offer."""

import threading

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from consumer.web.server import Server
from schemas.codec import decoder, encode_offer, offer_template
from schemas.events import DEFAULT, Arrival

_IDS = tuple(f"p{number:03}" for number in range(1, 13))
_TEMPLATE = offer_template(DEFAULT, DEFAULT, (_IDS[:4], _IDS[4:]), (), "policy", 0)
_decode = decoder(Arrival)


async def offer(request: Request) -> Response:
    body = encode_offer(_decode(await request.body()), _TEMPLATE)
    return Response(body, media_type="application/json")


if __name__ == "__main__":
    with Server("127.0.0.1:0", 0, {}, [Route("/v1/offers", offer, methods=["POST"])]) as server:
        print(f"ready at {server.url}", flush=True)
        threading.Event().wait()
