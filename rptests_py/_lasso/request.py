"""The checks of a call that fits a path, which `glmnet` and a later refit share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._inputs.columns import check_columns
from .._inputs.frames import check_same_index
from .._inputs.matrices import Matrix
from .._inputs.responses import (
    GlmResponse,
    check_can_fit,
    check_family,
    check_glm_data,
    warn_if_class_is_small,
)
from .._runtime.arrays import Data, Mask
from .design import Design
from .families import separation
from .options import PER_ROW_OPTIONS, Options, check_options
from .path import Path, Trouble
from .solver import fitted_values


@dataclass(frozen=True)
class PathRequest:
    """The data and the caller's options; and the design, whose weights count the trials too."""

    x: Matrix
    y: GlmResponse
    options: Options
    design: Design

    @classmethod
    def checked(
        cls, x: Data, y: Data, family: Any, exclude: Data, given: Mapping[str, Any]
    ) -> PathRequest:
        """Check the arguments of these names, and glmnet's options."""
        family = check_family(family)
        matrix, response = check_glm_data(x, y, family, least_rows=2, counts=True)
        check_same_index(x=x, y=y, **{name: given.get(name) for name in PER_ROW_OPTIONS})
        p = matrix.values.shape[1]
        options = replace(check_options(given, matrix), family=family)
        options = weighted = options.excluding(check_columns(exclude, "exclude", p, matrix), p)
        if (trials := response.trials) is not None:
            weights = trials if options.weights is None else trials * options.weights
            weighted = replace(options, weights=weights)
        counted = response.values
        if family == "gaussian" and options.offset is not None:
            counted = counted - options.offset
        if weighted.weights is not None:
            counted = counted[weighted.weights > 0]
        check_can_fit(counted, family, "y" if options.offset is None else "y, beside its offset,")
        if trials is None:
            warn_if_class_is_small(counted, family)
        design = Design.prepare(matrix.values, weighted)
        if not design.can_fit:
            raise ValueError(
                "every column of x is constant or excluded, so there is nothing to fit"
            )
        return cls(matrix, response, options, design)

    @property
    def counted(self) -> Mask:
        """The rows of positive weight."""
        return self.design.root_weights > 0

    def warn_if_separated(self, path: Path) -> None:
        """Warn if an unpenalised end of the path was running off to infinity."""
        design, rows = self.design, self.counted
        if path.lambdas[-1] > 0 or design.options.lambda_ is None:
            return
        usable = np.isfinite(design.problem.penalty[: design.x.shape[1]])
        eta = path.intercepts[-1] + design.offset + fitted_values(design.x, path.beta[-1])
        if separation(
            design.x[rows][:, usable], self.y.values[rows], eta[rows], self.options.family
        ):
            Trouble.SEPARATION.warn()
