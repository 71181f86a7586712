"""Ways to read a result, which the tests of check_fit share."""

import re


def blame(result):
    return {each.name: each.blame for each in result.checks if each.blame}


def evidence(result):
    return dict(zip(result.terms.names, result.terms.z, strict=True))


def said(result):
    """The report on one line."""
    return " ".join(repr(result).split())


def advice(result):
    """The call that the report prints for dependent rows, or None."""
    found = re.search(r"^Dependence: .*:\n  (.*)", repr(result), re.M)
    return found and found[1]
