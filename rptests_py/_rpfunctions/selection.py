"""From the ``test``, ``RPfunction`` and ``x_alt`` arguments to the statistics to evaluate."""

from __future__ import annotations

import functools
import inspect
from dataclasses import dataclass
from typing import Any

from .._inputs.arguments import check_choice, check_option_names, check_takes
from .._inputs.matrices import Matrix
from .._runtime.notices import UsageWarning, warn
from .custom import CallersFunction
from .learner import Learner, RPfunction_sklearn
from .statistic import BUILT_IN, Statistic

_USAGE_LINE = ["nonlin", "group", "hetero"]


@dataclass(frozen=True)
class Part:
    """A statistic and the matrix that it gets."""

    statistic: Statistic
    x: Matrix


def read_entries(test: Any, function: Any) -> list[tuple[Any, bool]]:
    """Each RP function asked for, and whether it was asked for by name."""
    argument, request = ("test", test) if function is None else ("RPfunction", function)
    listed = list(request) if isinstance(request, (list, tuple)) else [request]
    if not listed:
        raise ValueError(f"{argument} is an empty list; name at least one test")
    if argument == "test" and all(isinstance(e, str) for e in listed) and listed == _USAGE_LINE:
        warn(
            f"test={_USAGE_LINE} is how R's usage line lists the choices, and there it means "
            '"nonlin". Here it runs all three as one test. Pass test="nonlin" for R\'s answer, or '
            "list them in another order to run all three without this warning",
            UsageWarning,
        )
    entries, by_name = [], {statistic.name: known for known, statistic in BUILT_IN.items()}
    for entry in listed:
        if isinstance(entry, str) and (argument == "test" or entry is not request):
            entries.append((by_name[check_choice(entry, argument, list(by_name))], True))
        elif callable(entry):
            entries.append((entry, False))
        else:
            kind = "a test's name" if argument == "test" else "a function f(x_alt, resid)"
            raise TypeError(f"{argument} must be {kind}, or a list of them, not {entry!r}")
    return entries


def choose_parts(
    entries: list[tuple[Any, bool]],
    x: Matrix,
    x_alt: Matrix | None,
    scaled_alt: Matrix | None,
    resid_type: str,
) -> list[Part]:
    """One part for each entry. Our own statistics get ``scaled_alt`` for ``x_alt``."""
    parts = []
    for chosen, named in entries:
        statistic = _statistic(chosen, {"x_null": x.values, "resid_type": resid_type})
        given = x_alt if isinstance(statistic, CallersFunction) else scaled_alt
        if statistic.needs_x_alt and given is None:
            need = "RPfunction, which gets it as its first argument"
            if not isinstance(statistic, CallersFunction):
                need = f"the {statistic.name} test: it holds the columns to be tested"
            raise ValueError(f"x_alt must be given for {need}")
        # As in R, a test chosen by name looks at x_alt only if it cannot do without.
        matrix = x if given is None or (named and not statistic.needs_x_alt) else given
        statistic.check(matrix)
        parts.append(Part(statistic, matrix))
    if x_alt is not None and all(part.x is x for part in parts):
        names = " and ".join(part.statistic.name for part in parts)
        warn(
            f"x_alt is ignored: the {names} test looks only at x. To test whether the columns of "
            'x_alt matter, pass test="group"; to run this test on them, pass its function as '
            "RPfunction",
            UsageWarning,
        )
    return parts


def _statistic(function: Any, supplied: dict[str, Any]) -> Statistic:
    if isinstance(function, Learner):
        return function
    base, options = function, {}
    if isinstance(function, functools.partial) and not function.args:
        base, options = function.func, function.keywords
    if base is RPfunction_sklearn:
        raise TypeError("RPfunction_sklearn must be called first: RPfunction_sklearn(estimator)")
    if not any(base is built_in for built_in in BUILT_IN):
        check_takes(function, "RPfunction", "x_alt", "resid")
        return CallersFunction(function)
    known = inspect.signature(BUILT_IN[base]).parameters
    check_option_names(options, known, base.__name__)
    return BUILT_IN[base](**{k: v for k, v in supplied.items() if k in known} | options)
