"""Nine real designs of 32 to 800 rows, most with skewed columns, and errors to go with them."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

from benchmarks.checks.models import table

MOST_ROWS = 800
FORMULAS = {
    "kielmc": "rprice ~ nearinc + age + rooms + area + land + baths + y81",
    "hprice1": "price ~ lotsize + sqrft + bdrms + colonial",
    "ceosal2": "salary ~ sales + mktval + ceoten + age",
    "jtrain3": "re78 ~ train + age + educ + re74 + re75",
    "401ksubs": "nettfa ~ e401k + inc + age + fsize + marr + male",
    "wage1": "wage ~ educ + exper + tenure + female",
    "MASS/Boston": "medv ~ crim + rm + dis + lstat + ptratio",
    "ISLR/Auto": "mpg ~ horsepower + weight + acceleration + year",
    "datasets/mtcars": "mpg ~ wt + hp + qsec",
}


@dataclass(frozen=True, eq=False)
class Design:
    """``eta`` is the real response's fit, in units of its residuals."""

    x: pd.DataFrame
    eta: np.ndarray
    # Each row's sd, with mean square 1; and the real residuals, with that taken out.
    spread: np.ndarray
    shocks: np.ndarray

    @property
    def n(self):
        return len(self.eta)

    @property
    def formula(self):
        return f"y ~ {' + '.join(self.x)}"

    @cached_property
    def continuous(self):
        return [name for name in self.x if self.x[name].nunique() > 15]

    def terms(self, kind):
        """Each term of a kind, by its variables."""
        x, names = self.x, self.continuous
        if kind == "product":
            return {(a, b): (x[a] * x[b]).to_numpy() for a, b in combinations(names, 2)}
        if kind == "log":
            return {(a,): np.log(x[a].to_numpy()) for a in names if x[a].min() > 0}
        return {(a,): x[a].to_numpy() ** 2 for a in names}

    def effect(self, term, z, spread=1.0):
        """What the columns leave of a term, at the size that gives least squares this robust z."""
        left = sm.OLS(1.0 * term, sm.add_constant(self.x.to_numpy())).fit().resid
        return z * left * np.linalg.norm(left * spread) / (left @ left)


@cache
def design(name):
    data = table(name)
    data = data.sample(MOST_ROWS, random_state=0) if len(data) > MOST_ROWS else data
    fit = smf.ols(FORMULAS[name], data).fit()
    x = data[FORMULAS[name].partition(" ~ ")[2].split(" + ")].astype(float).reset_index(drop=True)
    squares = fit.resid.to_numpy() ** 2
    logs = sm.OLS(np.log(squares + np.median(squares) / 10), sm.add_constant(x.rank())).fit()
    spread = np.exp(logs.fittedvalues.to_numpy() / 2)
    shocks = fit.resid.to_numpy() / spread
    return Design(
        x,
        fit.fittedvalues.to_numpy() / np.sqrt(fit.scale),
        spread / np.sqrt(np.mean(spread**2)),
        (shocks - shocks.mean()) / shocks.std(),
    )


def any_design(rng, least_rows=0):
    designs = [each for each in map(design, FORMULAS) if each.n >= least_rows]
    return designs[rng.integers(len(designs))]


def pick(rng, options):
    """One item of a dict."""
    return list(options.items())[rng.integers(len(options))]


ERRORS = {
    "normal": lambda d, rng: rng.standard_normal(d.n),
    "t₅": lambda d, rng: rng.standard_t(5, d.n),
    "uneven normal": lambda d, rng: d.spread * rng.standard_normal(d.n),
    "t₃": lambda d, rng: rng.standard_t(3, d.n),
    "exponential": lambda d, rng: rng.exponential(size=d.n) - 1,
    "uneven exponential": lambda d, rng: d.spread * (rng.exponential(size=d.n) - 1),
    "lognormal": lambda d, rng: rng.lognormal(size=d.n) - np.exp(0.5),
    "the data's own": lambda d, rng: d.spread * rng.choice(d.shocks, d.n),
}
