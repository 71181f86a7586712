"""scikit-learn's wrappers, and statsmodels' models of extra zeros."""

from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from statsmodels.discrete.truncated_model import HurdleCountModel

import rptests_py as rp
from tests.check.reading import evidence, said

check = partial(rp.check_fit, B=199, rng=1)
X, GRID = ["age", "dose"], {"alpha": [0.1, 1]}
LOGGED = partial(TransformedTargetRegressor, func=np.log, inverse_func=np.exp)
WRAPPED = [
    LOGGED(),
    TransformedTargetRegressor(Ridge(), transformer=FunctionTransformer(np.log, np.exp)),
    LOGGED(make_pipeline(StandardScaler(), Ridge())),
    make_pipeline(StandardScaler(), LOGGED(Ridge())),
]


@pytest.mark.parametrize("model", WRAPPED)
def test_a_transformed_target_is_checked_on_its_new_scale(model, data):
    x, y = data[X], data["cost"]
    expected = evidence(check(x, np.log(y)))
    assert evidence(check(x, y, model=model)) == pytest.approx(expected)
    assert evidence(check(x, y, model=model.fit(x, y))) == pytest.approx(expected)


def test_a_stray_target_is_told_in_its_own_units(data):
    data.loc[1007, "cost"] = 1e12
    result = check(data[X], data["cost"], model=LOGGED())
    assert said(result).startswith("Row 1007 is stray: its cost is 1e+12")


def test_a_search_is_checked_by_its_best_estimator(data):
    x, y = data[X], data["y"]
    steps = {"standardscaler": [StandardScaler(), FunctionTransformer(np.log)]}
    search = GridSearchCV(make_pipeline(StandardScaler(), Ridge()), steps)
    with pytest.raises(ValueError, match="GridSearchCV with no best estimator"):
        check(x, y, model=search)
    y = np.log(x).sum(axis=1) + data["error"] / 9
    assert "log(dose)²" in check(x, y, model=search.fit(x, y)).terms.names
    inner = make_pipeline(StandardScaler(), RandomizedSearchCV(Ridge(), GRID, n_iter=2)).fit(x, y)
    assert evidence(check(x, y, model=inner)) == pytest.approx(evidence(check(x, y)))


@pytest.mark.filterwarnings("ignore:::statsmodels")
@pytest.mark.parametrize("kind", [sm.ZeroInflatedPoisson, sm.ZeroInflatedNegativeBinomialP])
def test_the_overall_mean_of_a_zero_inflated_model_is_checked(kind, data):
    rng, data = np.random.default_rng(0), data.assign(a=(data["age"] - 50) / 20)
    data["y"] = rng.negative_binomial(9, 9 / (9 + 12 * np.exp(-(data["a"] ** 2)))) * (
        rng.random(250) > 0.3
    )

    def fitting(formula):
        return kind.from_formula(formula, data).fit(disp=0, maxiter=500)

    result = check(fit := fitting("y ~ a + dose"))
    assert result.formula == "y ~ a + dose + I(a**2)"
    assert [(c.name, c.estimate) for c in result.changes] == list(fit.params.items())[1:4]
    assert check(fitting(result.formula)).pvalue > 0.05


@pytest.mark.filterwarnings("ignore:::statsmodels")
def test_a_mean_of_two_parts_is_refused_with_what_to_do(data):
    x = sm.add_constant(data[X])
    for model in (
        HurdleCountModel(data["visits"], x),
        sm.ZeroInflatedPoisson(data["visits"], x, x),
    ):
        with pytest.raises(ValueError, match=r"two parts.* Check a logit of y > 0"):
            check(model.fit(disp=0))
