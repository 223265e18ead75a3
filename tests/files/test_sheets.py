import gzip

import pytest

from consumer.errors import InputError
from consumer.transfer.catalogue import read_catalogue
from schemas.events import Product

CLEAN = "product_id,profit,tiers,new\n007,4.50,1 2,true\ncafé,1200.25,2,false\n"
PRODUCTS = [Product("007", 4.5, (1, 2)), Product("café", 1200.25, (2,), new=False)]
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "catalogue.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_catalogue(path).products

    return read


SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "header case and spaces": " Product ID , PROFIT,Tiers ,New\n" + "".join(ROWS),
    "padded cells": CLEAN.replace(",", " , "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,\n  \n\n"),
    "title": "Product profit list, spring\nExported by the shop;;\n\n" + CLEAN,
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "other order and columns": "new,note,tiers,profit,product_id\n"
    'YES,"a, ""b""\nc","1,2",4.5,007\n0,,2.0,"$1,200.25",café\n',
    "spreadsheet booleans": CLEAN.replace("true", "TRUE").replace("false", "No"),
    "id as a text formula": CLEAN.replace("007", '="007"'),
    "id after an apostrophe": CLEAN.replace("007", "'007"),
    "two exports joined": CLEAN + CLEAN,
    "currency codes and signs": CLEAN.replace("4.50", "4.50 EUR").replace("1200.25", "€1200.25"),
    "a very long cell": CLEAN.replace("new\n", "new,text\n").replace(
        "true", "true," + "x" * 200_000
    ),
    "a text of several lines": CLEAN.replace("new\n", "new,text\n").replace(
        "true", 'true,"a,b\nc,d"'
    ),
    "tabs with inch marks": 'product_id\ttext\tprofit\ttiers\tnew\n007\t"Old mug\t4.5\t1 2\t1\n'
    '"café"\trug 36"\t1200.25\t2\t0\n',
    "tabs with a quoted word": 'product_id\ttext\tprofit\ttiers\tnew\n007\t"Old" mug\t4.5\t1 2\t1\n'
    "café\t\t1200.25\t2\t0\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, content):
    assert read(content) == PRODUCTS


def test_a_guess_at_the_code_page_is_said_aloud(read, caplog):
    read(CLEAN.encode("cp1252"))
    assert "line 3 is not UTF-8, so the file is read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header line"),
        ("".join(ROWS), "no header line"),
        (HEADER, "no products under the header"),
        ("product_id,proffit\na,1\n", "line 1: there is no column named profit; is it 'proffit'?"),
        ("product_id,profit,tier\na,1,2\n", "unknown column 'tier'; did you mean 'tiers'?"),
        ("product_id,profit,Profit\na,1,2\n", "two columns named profit"),
        ("product_id,profit\na,4,50\n", "line 2: 3 values for 2 columns"),
        ("Title\n\n" + HEADER + '"a\nb",1\n\nc,NaN\n', "line 7: profit: expected a number"),
        (CLEAN + 'x,"1\ny,2\n', "line 4: a quotation mark"),
        ('product_id,text,profit\na,"Old,1\nb,c,2\nd,36",3\n', "line 2: a quotation mark"),
        (
            "product_id,profit\na,£1\nb,2\nc,3 USD\n",
            "line 4: profit: this is in USD, but an earlier",
        ),
        ("product_id,profit,currency\na,1,EUR\nb,2,SEK\n", "line 3: currency: this is in SEK"),
        ("item_id,product_type,profit\na,b,1\n", "no column named product_id; is it 'item_id'?"),
        ("product_id,price\na,1\n", "a price is not a profit"),
        (CLEAN + "x\n", "line 4: profit: is empty"),
        (CLEAN + ",1\n", "line 4: product_id: is empty"),
        (CLEAN + "x,1,0\n", "line 4: tiers: expected a tier from 1 to 16"),
        (CLEAN + "x,1,1,maybe\n", "line 4: new: expected true or false"),
        (CLEAN + 'x,"1,234"\n', "line 4: profit: 1,234 may be a decimal or have a thousands"),
        (CLEAN + "4.00638E+12,1\n", "line 4: product_id: 4.00638E+12 is an id that a spreadsheet"),
        (CLEAN + "007,5\n", "line 4: product '007' is on line 2 too"),
        (CLEAN + "Total,1204.75\n", "line 4: this row is the total"),
        (CLEAN.encode() + b"th\xe9,1\n", "line 4: holds bytes that are not UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "not UTF-16"),
        (b"PK\x03\x04\x14\x00", "a workbook"),
        (gzip.compress(CLEAN.encode(), mtime=0), "compressed"),
    ],
)
def test_what_is_wrong_or_ambiguous_gets_its_line_and_cause(read, content, message):
    with pytest.raises(InputError) as caught:
        read(content)
    assert message in str(caught.value)


def test_a_product_may_be_called_total(read):
    assert read(CLEAN + "Total,3\n")[-1] == Product("Total", 3)


def test_a_folder_is_no_file(tmp_path):
    with pytest.raises(InputError, match="Is a directory"):
        read_catalogue(tmp_path)


@pytest.mark.parametrize("heading", ["available", "Availability"])
def test_availability_may_be_a_word_or_a_count(read, heading):
    cells = {"in stock": True, "out_of_stock": False, "12": True, "0": False, "-1": False, "": True}
    rows = "".join(f"p{n},1,{cell}\n" for n, cell in enumerate(cells))
    assert [one.available for one in read(f"product_id,profit,{heading}\n{rows}")] == [
        *cells.values()
    ]


def test_an_unread_stock_column_and_an_id_written_as_a_float_are_named(read, caplog):
    assert read("product_id,profit,Qty on hand\na,1,0\n17.0,1,0\n")[1] == Product("17.0", 1)
    assert "not read: qty_on_hand. Only a column named available" in caplog.text
    assert "line 3: product_id: 17.0 is read as written" in caplog.text
