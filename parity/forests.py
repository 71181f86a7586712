"""Whether two samples of a forest's error come from one distribution."""

import numpy as np

from rptests_py._forest.forest import forest_errors
from rptests_py._forest.state import RankedColumns


def assert_same_mean_and_spread(ours, theirs, sigmas=4.5):
    count = len(ours)
    error_of_means = np.sqrt((np.var(ours, ddof=1) + np.var(theirs, ddof=1)) / count)
    assert abs(np.mean(ours) - np.mean(theirs)) < sigmas * error_of_means
    assert abs(np.log(np.std(ours) / np.std(theirs))) < sigmas / np.sqrt(count - 1)


def forest_error(x, y, seed, trees, out_of_bag):
    return forest_errors(RankedColumns.of(x), y[None], [seed], trees, out_of_bag)[0]
