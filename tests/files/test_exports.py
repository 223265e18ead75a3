"""The exports of Shopify, WooCommerce and Google Merchant."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.errors import InputError
from consumer.transfer.catalogue import read_catalogue

SHOPIFY = """\
Handle,Title,Vendor,Tags,Published,Variant SKU,Variant Inventory Tracker,Variant Inventory Qty,\
Variant Inventory Policy,Variant Price,Cost per item,Status,Gift Card
coat,Wool coat,North,"warm, wool",TRUE,C-S,shopify,2,deny,100,60,active,no
coat,,,,,C-M,shopify,-1,deny,100,10,,
coat,,,,,'007,shopify,0,continue,120,60,,
coat,,,,,,,,,,,,
hat,Hat,North,,TRUE,,,0,deny,20,5,archived,no
sock,Sock,South,,TRUE,S,shopify,0,deny,5,1,active,yes
"""
WOOCOMMERCE = """\
ID,Type,SKU,Name,Published,Visibility in catalog,In stock?,Date sale price ends,Sale price,\
Regular price,Categories,Parent,Cost of goods
11,variation,C-S,Coat - S,1,visible,backorder,2001-01-01 0:00:00,70,100,,id:10,
10,variable,C,Wool coat,1,visible,1,,,,"Coats, Sale\\, winter",,60
12,variation,,Coat - M,0,visible,1,,,100,,C,10
20,simple,,Hat,'-1,visible,1,,,20,,,5
30,"simple, virtual",S,Sock,1,visible,1,2999-01-01,4,5,,,1
40,grouped,,Set,1,visible,1,,,,,,
"""
MERCHANT = """\
id\ttitle\tavailability\tprice\tsale_price\tsale_price_effective_date\tcost_of_goods_sold\titem_group_id\tbrand
C-S\tWool coat - S\tpreorder\t100.00 USD\t70.00 USD\t2001-01-01T00:00Z/2001-02-01T00:00Z\t\
60.00 USD\tC\tNorth
C-M\tWool coat - M\tout_of_stock\t100.00 USD\t\t\t10.00 USD\tC\tNorth
H\t"Alpine hat\tin_stock\t20.00 USD\t15.00 USD\t\t5.00 USD\t\t
S\tSock 12"\tout of stock\t5.00 USD\t\t\t1.00 USD\t\t
"""
EXPORTS = {"shopify": SHOPIFY, "woocommerce": WOOCOMMERCE, "merchant": MERCHANT}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("exports") / "export.csv"

    def read(text, export, **options):
        path.write_text(text)
        return {p.product_id: p for p in read_catalogue(path, export=export, **options).products}

    return read


def essentials(products):
    return {name: (p.profit, p.available, p.variants) for name, p in products.items()}


def test_shopify(read):
    products = read(SHOPIFY, "shopify", features=["Gift Card"])
    assert essentials(products) == {
        "coat": (50, True, ("C-S", "C-M", "007")),
        "hat": (15, False, ()),
        "sock": (4, False, ("S",)),
    }
    assert products["coat"].name == "Wool coat"
    assert products["coat"].features == {
        "brand": "North",
        "tags": ("warm", "wool"),
        "price": 110,
        "Gift Card": "no",
    }


def test_shopifys_newer_headings(read):
    text = "Title,URL handle,SKU,Price,Cost per item,Inventory tracker,Inventory quantity,"
    text += "Continue selling when out of stock\nHat,hat,H,20,5,shopify,0,DENY\n"
    assert essentials(read(text, "shopify")) == {"hat": (15, False, ("H",))}


def test_woocommerce(read):
    products = read(WOOCOMMERCE, "woocommerce")
    assert essentials(products) == {
        "10": (40, True, ("11", "12", "C", "C-S")),
        "20": (15, False, ()),
        "30": (3, True, ("S",)),
        "40": (0, False, ()),
    }
    assert products["10"].features == {"category": ("Coats", "Sale, winter"), "price": 100}


def test_merchant(read):
    products = read(MERCHANT, "merchant")
    assert essentials(products) == {
        "C": (40, True, ("C-S", "C-M")),
        "H": (10, True, ()),
        "S": (4, False, ()),
    }
    assert [product.name for product in products.values()] == [
        "Wool coat",
        '"Alpine hat',
        'Sock 12"',
    ]


@pytest.mark.parametrize(
    ("export", "row", "cause"),
    [("shopify", "Total,,,,,,,,,345,136,,", "Title"), ("woocommerce", "end", "Type")],
)
def test_a_closing_row_is_not_a_product(read, export, row, cause):
    with pytest.raises(InputError, match=f"{cause}: is empty"):
        read(f"{EXPORTS[export]}{row}\n", export)


def test_a_margin_stands_in_only_for_a_missing_cost(read):
    text = SHOPIFY.replace(",20,5,", ",20,,")
    with pytest.raises(
        InputError, match="line 6: Cost per item: is empty, and a price is not a profit"
    ):
        read(text, "shopify")
    assert [p.profit for p in read(text, "shopify", margin=0.25).values()] == [50, 5, 4]


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_without_its_format_is_recognised(read, export):
    with pytest.raises(InputError, match=f"give --format {export}"):
        read(EXPORTS[export], None)


@pytest.mark.parametrize(
    ("export", "old", "new", "message"),
    [
        ("merchant", "1.00 USD", "1.00 EUR", "line 5: cost_of_goods_sold: this is in EUR"),
        ("merchant", "preorder", "soon", "line 2: availability: expected"),
        ("woocommerce", "id:10", "id:99", "line 2: Parent: 'id:99' is not a product"),
        ("shopify", "archived", "gone", "line 6: Status: expected active"),
    ],
)
def test_a_fault_is_named_by_its_line_and_the_files_own_heading(read, export, old, new, message):
    with pytest.raises(InputError, match=message):
        read(EXPORTS[export].replace(old, new), export)


@settings(max_examples=300)
@given(st.sampled_from([*EXPORTS, None]), st.data())
def test_a_damaged_file_gives_products_or_a_clear_error(read, export, data):
    text = EXPORTS.get(export, 'product_id,profit,available,name\na,"1,5 €",3,x\nb,2,no,"y\nz"\n')
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(text)))
        noise = data.draw(st.text("\"\t,\n\r;'-.e9$/:T ", max_size=3))
        text = text[:at] + noise + text[at + data.draw(st.integers(0, 6)) :]
    try:
        assert read(text, export, margin=0.5)
    except InputError as error:
        assert "export.csv: " in str(error)
