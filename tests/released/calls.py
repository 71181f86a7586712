"""What is stored with each release. It uses public names only, so that every release can run it.

``python tests/released/calls.py``, with a release on the path, writes that release's file.
"""

import pickle
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rptests_py as rp

NAMES = ["age", "bmi", "dose", "e", "f", "g"]
FIELDS = {
    "Residuals": "beta_est sigma_est resid resid_sim folds resid_type resampled n p B names call",
    "RPtestResult": "beta_est sigma_est resid resid_sim folds resid_type resampled n p B names "
    "call pvalue pvalue_interval test test_sim parts support_pvalues",
    "PartResult": "name alternative pvalue pvalue_adjusted test test_sim grid grid_name",
    "SingleResult": "pvalue statistic z pvalue_holm pvalue_bh n p B names",
    "SqrtLassoResult": "beta a0 sigma_hat glmnet_obj lambda_index lam0 n names",
    "LassoPath": "lambda_ beta a0 df dev_ratio nulldev npasses nobs dim names",
    "Comparison": "agrees stages python_result r_result r_seconds r_error function versions",
    "StageDifference": "name difference status",
}


def plain(value):
    """A result's public fields, as lists, dicts, numbers and text."""
    if type(value).__name__ in FIELDS:
        return {name: plain(getattr(value, name)) for name in FIELDS[type(value).__name__].split()}
    if isinstance(value, rp.NamedArray):
        return {"names": list(value.names), "values": np.asarray(value).tolist()}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value


def data(move=lambda values: values):
    rng = rp.Stream(11)
    x, wide, alt = (rp.scale(rp.rnorm(30 * p, rng=rng).reshape(30, p)) for p in (6, 40, 4))
    y = 2 * x[:, 0] - x[:, 1] + wide[:, 0] + rp.rnorm(30, rng=rng)
    return pd.DataFrame(move(x), columns=NAMES), move(y), move(wide), move(alt)


def seeded_results(x, y, wide, alt):
    """No forest, and no default lam0 of 2 or 3 columns: 0.2.0 corrected those."""
    from sklearn.linear_model import Ridge

    full = partial(rp.RPtest, B=7, rng=1, output_all=True)
    absolute = partial(rp.RPfunction_hetero, absolute=True, lambda_=[0.3, 0.1, 0.03])
    return {
        "hetero": full(wide, y, test="hetero"),
        "OLS hetero": full(x, y, "OLS", "hetero", rand_gen=None),
        "group": full(x, y, test="group", x_alt=alt, rand_gen=rp.rexp),
        "omnibus": full(x, y, "OLS", ["ols", "autocorr", absolute], alt),
        "conservative": full(x, y, test="autocorr", conservative=True, standardize=True),
        "learner": full(x, y, RPfunction=rp.RPfunction_sklearn(Ridge(), 3)),
        "drawing": full(x, y, x_alt=alt, RPfunction=lambda x, r: r[rp.sample(30, 3) - 1]),
        "generator": full(x, y, "OLS", "autocorr", rng=np.random.default_rng(3)),
        "residuals": full(x, y, resid_only=True, rng=rp.Stream(2, kind="L'Ecuyer-CMRG")),
        "single": rp.RPtest_single(x, y, B=9, rng=1, output_all=True),
        "wide single": rp.RPtest_single(wide, y, B=9, rand_gen=None, rng=1),
        "lasso": rp.sqrt_lasso(x, y, output_all=True, nlambda=20),
        "exact": rp.sqrt_lasso(x, y, exact=True),
        "projections": rp.sparse_proj(x),
        "scaled": rp.scale(x),
        "draws": [rp.rt(3, 4, rng=1), rp.runif(3, rng=1), rp.sample(9, rng=1)],
    }


def stored(x, y, wide, alt):
    """Each kind of thing that users pickle, with what it must still hold or do."""
    from sklearn.linear_model import Ridge

    results = seeded_results(x, y, wide, alt)
    results["forest"] = rp.RPtest(x, y, B=7, rng=1, output_all=True)
    results["comparison"] = rp.compare_with_r(rp.RPtest, x, y, B=3)
    streams = [rp.Stream(5), rp.Stream(5, kind="L'Ecuyer-CMRG", sample_kind="Rounding")]
    functions = [
        rp.RPfunction_sklearn(Ridge(), 3),
        partial(rp.RPfunction_hetero, absolute=True),
        rp.RPfunction_group,
        rp.RPfunction_ols,
        rp.RPfunction_autocorr,
    ]
    return {
        "results": pickle.dumps(results, 4),
        "fields": plain(results),
        "streams": pickle.dumps(streams, 4),
        "next draws": [rp.sample(50, rng=stream).tolist() for stream in streams],
        "functions": pickle.dumps(functions, 4),
        "pvalues": [rp.RPtest(x, y, x_alt=alt, RPfunction=f, rng=1) for f in functions],
        "public names": pickle.dumps({name: getattr(rp, name) for name in rp.__all__}, 4),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", rp.RPtestsWarning)
    Path(__file__).with_name(f"{rp.__version__}.pickle").write_bytes(pickle.dumps(stored(*data())))
