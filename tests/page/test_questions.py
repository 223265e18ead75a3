"""A merchandiser's questions, asked on a phone, of 100,000 products whose names hold markup."""

import re

from playwright.sync_api import expect

from consumer.storage.tables import CATALOGUE, PAGE, Listing
from schemas.events import Product

MARKUP = "<img class='injected' src=x> & "


def stock(site):
    products = [Product(f"p{n}", 0.01, new=False, name=f"{MARKUP}Item {n}") for n in range(100_000)]
    for start in range(0, len(products), PAGE):
        page = products[start : start + PAGE]
        CATALOGUE.put(site.store, [(p.product_id, Listing(p, "", 0, 0)) for p in page])
    named = {"tea": 9, "jam": 8, "gift": 0}
    for name, profit in named.items():
        product = {"product_id": name, "profit": profit, "name": f"{MARKUP}Fine {name}"}
        site.send("products", product | {"new": name == "tea"}, key=name)


def ask(page, form, text):
    page.fill(f"#{form}-form input", text)
    page.press(f"#{form}-form input", "Enter")
    return page.locator(f"#{form}-answer")


def test_each_question_is_answered(page, shop, site, tmp_path):
    stock(site)
    config = tmp_path / "settings.toml"
    config.write_text(
        '[[sources]]\nkind = "choice"\nwhen = { event = "Order" }\n'
        f'topic = "{site.topics["products"]}.orders"\n[[sources]]\nkind = "choice"\n'
    )
    site.create_topic(f"{site.topics['products']}.orders")
    shop.flags = ["--capacity", "1,1", "--min-epochs", 0, "--config", config, "--remember", 9000]
    worker = shop.start_worker()
    for number, offer in enumerate(shop.collect(shop.arrive(20))):
        shop.answer(offer["arrival_id"], offer["tiers"][0][0] if number < 5 else None)
    shop.close_window()
    shop.send("choices", {"arrival_id": "never came", "product_id": None}, timestamp=1000)
    shop.send(f"{site.topics['products']}.orders", {"event": "Purchase"})

    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{worker.url}/?placement=hmoe")
    expect(page.locator("#welcome")).to_contain_text("placement named “hmoe”")
    expect(page.locator("#shop")).to_be_hidden()
    page.select_option("#placement", "default")

    for headline in ("A source matches nothing", "Choices match no offer", "can never earn"):
        expect(page.locator("#problems")).to_contain_text(headline)
    expect(page.locator("#figures")).to_contain_text("5 sales to 20 customers")
    expect(page.locator("#launches tbody tr")).to_contain_text(f"{MARKUP}Fine tea")
    expect(page.locator("#never-shown li")).to_contain_text(f"{MARKUP}Fine giftIt makes no profit")
    expect(page.locator("#latest")).to_contain_text(re.compile("Made 10 min ago"))

    expect(ask(page, "product", "item 77777")).to_contain_text(f"is beaten by {MARKUP}Fine")
    expect(ask(page, "product", "fine").locator("li")).to_have_count(3)
    page.click("#product-answer >> text=Fine gift")
    expect(page.locator("#product-answer")).to_contain_text("It makes no profit")
    expect(ask(page, "offer", "a0")).to_contain_text(f"She bought {MARKUP}Fine")
    expect(page.locator("#offer-answer .did")).to_have_text("bought")
    expect(ask(page, "offer", "a999")).to_contain_text("no offer for the arrival 'a999'")

    expect(page.locator(".injected")).to_have_count(0)
    expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
    assert len(worker.get("/api/placement")[1]) < 10_000
