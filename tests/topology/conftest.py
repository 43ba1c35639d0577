import re

import pytest


@pytest.fixture
def links():
    """Links from text: `a>b=0.9` is one way and `a-b=0.9` is both. Without a ratio it is 1."""

    def parse(text):
        found = {}
        for a, mark, b, pdr in re.findall(r"([^\s>-]+)([>-])([^\s=]+)=?(\S*)", text):
            for pair in [(a, b), (b, a)] if mark == "-" else [(a, b)]:
                found[pair] = float(pdr or 1)
        return found

    return parse
