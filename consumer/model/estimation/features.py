"""From product features to the columns of a regression.

- A text or truth value gets an indicator column. A list gets one for each item, scaled so that a
  long list counts for no more than a short one.
- A number is replaced by the normal score of its rank in the catalogue, so its scale, skew and
  outliers do not matter. It gets a column for that score and one for its square. It is also used as
  a text, in case it is a code, and a text that spells a number is also used as that number.
- A value that only one product has gets no column: it could teach nothing about another product.

Each column belongs to a group, such as all brands. The regression learns one variance per group.
"""

import math
import re
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack
from scipy.special import ndtri
from xxhash import xxh3_64_intdigest

from consumer.model.arrays import Floats, Ints, Mask, find

FeatureValue = str | float | bool | Sequence[str]
Keys = NDArray[np.int64]

# An entry has the hashes of its column and its group, and a value. A number's column and group have
# the same hash. Hashes need no vocabulary, which would grow with every value ever seen.
_ENTRY = struct.Struct("<qqd")
_ENTRY_ARRAY = np.dtype([("column", "<i8"), ("group", "<i8"), ("value", "<f8")])
_DECIMAL = re.compile(r"[-+]?[0-9]{1,15}(\.[0-9]+)?")
_MOST_QUANTILES = 256
# Before any evidence, the features together explain this much variance of a log rate.
_FEATURE_VARIANCE = 0.5


def pack_features(features: Mapping[str, FeatureValue]) -> bytes:
    """One product's features, in the compact form that the model takes."""
    entries = []
    for name, value in features.items():
        if isinstance(value, bool):
            value = "true" if value else "false"
        if not isinstance(value, str | int | float):
            texts = list(dict.fromkeys(value))
        elif isinstance(value, str) and not _DECIMAL.fullmatch(value):
            texts = [value] if value else []
        else:
            texts, key = [repr(float(value))], column_key("number", name)
            entries.append(_ENTRY.pack(key, key, float(value)))
        # A text's column is the XOR of its group and its own hash, so equal texts can be found.
        group = column_key("text", name)
        entries += [
            _ENTRY.pack(group ^ column_key(text), group, 1 / math.sqrt(len(texts)))
            for text in texts
        ]
    return b"".join(entries)


def column_meanings(features: Mapping[str, FeatureValue]) -> dict[int, tuple[str, str | None]]:
    """The feature and the value of each of a product's columns. A number's score has no value."""
    meanings: dict[int, tuple[str, str | None]] = {}
    for name, value in features.items():
        meanings[column_key("number", name)] = name, None
        for one in [value] if isinstance(value, str | int | float) else value:
            for key in text_keys(spelling(one)):
                meanings[column_key("text", name) ^ key] = name, spelling(one)
    return meanings


def column_key(*words: str) -> int:
    """An even, positive hash. The next odd number is kept for the square of a number."""
    return xxh3_64_intdigest("\0".join(words).encode(errors="replace")) >> 2 << 1


@dataclass(frozen=True, eq=False)
class Design:
    """A matrix with a row for each product.

    Each column has a key, a group, and the prior mean and variance of its coefficient.
    """

    matrix: csr_array
    columns: Keys
    groups: Keys
    means: Floats
    variances: Floats

    def extended(self, values: Floats, keys: Keys, mean: float, deviation: float) -> "Design":
        """With a column for each key, each in a group of its own. `values` has a row for each."""
        return Design(
            csr_array(hstack((self.matrix, csr_array(values.T)), format="csr")),
            np.append(self.columns, keys),
            np.append(self.groups, keys),
            np.append(self.means, [mean] * len(keys)),
            np.append(self.variances, [deviation**2] * len(keys)),
        )

    @cached_property
    def squares(self) -> csr_array:
        return self.matrix.power(2)


class FeatureEncoder:
    """The columns and the numbers' distributions of one catalogue, given as packed features."""

    def __init__(self, catalogue: Sequence[bytes]) -> None:
        entries = np.frombuffer(b"".join(catalogue), _ENTRY_ARRAY)
        keys, first, uses = np.unique(entries["column"], return_index=True, return_counts=True)
        keys, groups = keys[uses > 1], entries["group"][first[uses > 1]]
        self._scores = {
            key: _normal_scores(entries["value"][entries["column"] == key])
            for key in keys[keys == groups].tolist()
        }
        squares = np.array(list(self._scores), dtype=np.int64) + 1
        order = np.argsort(np.concatenate((keys, squares)))
        self._columns: Keys = np.concatenate((keys, squares))[order]
        self._groups: Keys = np.concatenate((groups, squares))[order]
        self._variance = _FEATURE_VARIANCE / max(len(np.unique(self._groups)), 1)

    def design(self, products: Sequence[bytes]) -> Design:
        """The design of any products. Values that the catalogue did not have are left out."""
        entries = np.frombuffer(b"".join(products), _ENTRY_ARRAY)
        sizes = np.fromiter(map(len, products), np.intp, len(products)) // _ENTRY.size
        column, known = find(self._columns, entries["column"])
        row, column = np.arange(len(products)).repeat(sizes)[known], column[known]
        value: Floats = entries["value"][known]

        rows: list[Ints] = [row]
        columns, values = [column], [value]
        for key, (quantiles, scores) in self._scores.items():
            index = int(self._columns.searchsorted(key))
            within = np.flatnonzero(column == index)
            value[within] = score = np.interp(value[within], quantiles, scores)
            rows.append(row[within])
            columns.append(np.full(len(within), index + 1))
            values.append((score * score - 1) / math.sqrt(2))
        at = np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32)
        matrix = csr_array((np.concatenate(values), at), (len(products), len(self._columns)))
        means = np.zeros(len(self._columns))
        return Design(matrix, self._columns, self._groups, means, means + self._variance)


class FeatureIndex:
    """Finds the products of a catalogue, given as packed features, that have a feature value."""

    def __init__(self, catalogue: Sequence[bytes]) -> None:
        self._columns = np.frombuffer(b"".join(catalogue), _ENTRY_ARRAY)["column"].copy()
        sizes = np.fromiter(map(len, catalogue), np.intp, len(catalogue)) // _ENTRY.size
        self._product, self._size = np.arange(len(catalogue)).repeat(sizes), len(catalogue)

    def having(self, name: str, wanted: FeatureValue) -> Mask:
        """The products whose feature has this value, or any value of this list."""
        options = [wanted] if isinstance(wanted, str | int | float) else wanted
        # A text that spells a number is packed as a number, but in a list it stays as written.
        packed = [pack_features({name: option}) for option in options]
        packed += [pack_features({name: [spelling(option)]}) for option in options]
        entries = np.frombuffer(b"".join(packed), _ENTRY_ARRAY)
        keys = entries["column"][entries["column"] != entries["group"]]
        found = np.zeros(self._size, dtype=np.bool_)
        found[self._product[np.isin(self._columns, keys)]] = True
        return found


def spelling(value: str | float | bool) -> str:
    """A value as it would be written in a list of texts."""
    return value if isinstance(value, str) else str(value).lower().removesuffix(".0")


def text_keys(text: str) -> tuple[int, int]:
    """The hashes under which a text may be packed: as written, and as the number it spells."""
    return column_key(text), column_key(repr(float(text)) if _DECIMAL.fullmatch(text) else text)


def _normal_scores(values: Floats) -> tuple[Floats, Floats]:
    """Some ascending values, and the standard normal quantile of each one's mid-rank."""
    distinct, uses = np.unique(values, return_counts=True)
    scores = ndtri((uses.cumsum() - uses / 2) / len(values))
    kept = np.unique(scores.searchsorted(np.linspace(scores[0], scores[-1], _MOST_QUANTILES)))
    kept = np.minimum(kept, len(scores) - 1)
    return distinct[kept], scores[kept]
