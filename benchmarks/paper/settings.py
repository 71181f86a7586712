"""The data behind Figures 3 to 12. Every method sees the same designs and responses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.paper import truths
from benchmarks.runner import generator

NULL, ALTERNATIVE = "null", "alternative"
REAL = "riboflavin"
DESIGNS = {
    "toeplitz": "Toeplitz",
    "decay": "Exponential decay",
    "equal": "Equal correlation",
    REAL: "Real design",
}
GROUPS, NONLINEARITY = "groups", "nonlinearity"
HETEROSCEDASTICITY, SINGLE = "heteroscedasticity", "single variables"


@dataclass(frozen=True)
class Setting:
    test: str
    errors: str = "normal"
    has_decay: bool = False

    @property
    def title(self):
        errors = {"exponential": ", exponential errors", "t3": ", t₃ errors"}.get(self.errors, "")
        return f"{self.test}{errors}{', decaying coefficients' if self.has_decay else ''}"


SETTINGS = {
    3: Setting(GROUPS),
    4: Setting(NONLINEARITY),
    5: Setting(HETEROSCEDASTICITY),
    6: Setting(SINGLE),
    7: Setting(GROUPS, "exponential"),
    8: Setting(NONLINEARITY, "exponential"),
    9: Setting(GROUPS, "t3"),
    10: Setting(NONLINEARITY, "t3"),
    11: Setting(GROUPS, has_decay=True),
    12: Setting(NONLINEARITY, has_decay=True),
}


@dataclass(frozen=True)
class Size:
    """Designs of each kind, responses for each design, and replicates for each test."""

    designs: int
    # For Figure 2, for Figures 3 to 6, and for the supplement.
    diabetes_responses: int
    main_responses: int
    supplement_responses: int
    B: int = 249
    single_B: int = 100
    # Further null responses for the supplement's RP tests, whose size would be too rough without.
    more_nulls: int = 0

    def responses(self, figure):
        if figure == 2:
            return self.diabetes_responses
        return self.main_responses if figure <= 6 else self.supplement_responses


SIZES = {
    "quick": Size(5, 20, 4, 2, B=99, single_B=50),
    "manual": Size(25, 100, 20, 5, more_nulls=5),
    "paper": Size(25, 100, 100, 100),
}


@dataclass(frozen=True, eq=False)
class Process:
    """One data-generating process. ``genes`` is the real design, if that is the kind."""

    figure: int
    kind: str
    index: int
    genes: np.ndarray | None = None

    @property
    def setting(self):
        return SETTINGS[self.figure]

    def _generator(self, *purpose):
        return generator(self.kind, self.index, *purpose)

    @cached_property
    def x(self):
        n = 300 if self.setting.test == HETEROSCEDASTICITY else 100
        return truths.design(self.genes if self.kind == REAL else self.kind, n, self._generator(n))

    @cached_property
    def group(self):
        """The tested half of the columns; the null's signals are in the other half."""
        return np.sort(self._generator("group").permutation(self.x.shape[1])[::2])

    @cached_property
    def others(self):
        return np.delete(np.arange(self.x.shape[1]), self.group)

    @cached_property
    def signals(self):
        """The twelve columns, and every coefficient."""
        rng = self._generator("signals")
        return truths.coefficients(self.x.shape[1], self.others, rng, self.setting.has_decay)

    def responses(self, count):
        """Each is a truth, a response, and a generator for a method's own draws."""
        (support, beta), x, setting = self.signals, self.x, self.setting
        rng, extra, spread = self._generator(setting.test), 0.0, 1.0
        if setting.test == GROUPS:
            extra = x @ truths.coefficients(len(beta), self.group, rng, setting.has_decay)[1]
        elif setting.test == NONLINEARITY:
            extra = truths.nonlinear_signal(x[:, support], rng)
        elif setting.test == HETEROSCEDASTICITY:
            spread = truths.error_spread(x[:, support], rng)
        for k in range(count):
            for truth in (NULL,) if setting.test == SINGLE else (NULL, ALTERNATIVE):
                own = self._generator(self.figure, truth, k)
                errors = truths.ERRORS[setting.errors](own, len(x))
                yield truth, x @ beta + (errors if truth == NULL else extra + spread * errors), own
