"""The paper's analysis of the diabetes data of Efron, Hastie, Johnstone and Tibshirani (2004).

Do squares and interactions of the ten predictors matter? The F-test is unsure; the RP test is not.
With a file name as argument, the script also saves the paper's Figure 1 there.
"""

import sys
from itertools import combinations

import numpy as np
from scipy import stats
from sklearn.datasets import load_diabetes

from rptests_py import RPtest, RPtest_single, scale, set_seed

data = load_diabetes(scaled=False)
x, y = scale(data.data), data.target
squares = [x[:, j] ** 2 for j, name in enumerate(data.feature_names) if name != "sex"]
products = [x[:, j] * x[:, k] for j, k in combinations(range(10), 2)]
quadratic = scale(np.column_stack(squares + products))


def residual_sum_of_squares(*columns):
    design = np.column_stack([np.ones(len(y)), *columns])
    return np.sum((y - design @ np.linalg.lstsq(design, y, rcond=None)[0]) ** 2)


small, large = residual_sum_of_squares(x), residual_sum_of_squares(x, quadratic)
added, left = quadratic.shape[1], len(y) - 1 - x.shape[1] - quadratic.shape[1]
f_pvalue = stats.f.sf((small - large) / added / (large / left), added, left)

set_seed(1)
group = RPtest(x, y, "OLS", "group", quadratic, B=999, output_all=True)
print(f"Quadratic effects:   RP test p = {group.pvalue:.3g}, F-test p = {f_pvalue:.3g}")

set_seed(1)
print(f"Heteroscedasticity:  RP test p = {RPtest(x, y, 'OLS', 'hetero', B=249):.3g}")

set_seed(1)
print(f"Nonlinearity:        RP test p = {RPtest(x, y, 'OLS', 'nonlin'):.3g}")

set_seed(1)
print("Single variables:")
for name, pvalue in zip(data.feature_names, RPtest_single(x, y), strict=True):
    print(f"  {name:<4} p = {pvalue:.3g}")

if len(sys.argv) > 1:
    group.plot().figure.savefig(sys.argv[1], dpi=110)
