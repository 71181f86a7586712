"""R's two supported sources of uniform numbers, with R's seeding and state layout."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from .._runtime.arrays import Floats, slices


def _seed_words(seed: int) -> Iterator[int]:
    """The words that ``set.seed`` fills a state with, after its 50 warm-up steps."""

    def steps(word: int) -> Iterator[int]:
        while True:
            word = (69069 * word + 1) % 2**32
            yield word

    return islice(steps(seed), 50, None)


class MersenneTwister:
    """R's default generator. Its state is a position followed by 624 words."""

    kind = "Mersenne-Twister"
    code = 3
    state_size = 625

    def __init__(self, state: Sequence[int]) -> None:
        if not 1 <= state[0] <= 624 or not any(state[1:]):
            raise ValueError("random_seed is not a state that the Mersenne Twister can be in")
        self._bits = np.random.MT19937(0)
        self._bits.state = {
            "bit_generator": "MT19937",
            "state": {"key": np.array(state[1:], dtype=np.uint32), "pos": state[0]},
        }

    @classmethod
    def seeded(cls, seed: int) -> MersenneTwister:
        return cls([624, *islice(_seed_words(seed), 1, 625)])

    def state(self) -> list[int]:
        inner = self._bits.state["state"]
        return [int(inner["pos"]), *inner["key"].tolist()]

    def spawn(self, count: int) -> list[MersenneTwister]:
        return _twisters_from(self.uniforms(4), count)

    def uniforms(self, count: int) -> Floats:
        values = self._bits.random_raw(count) * 2.0**-32
        return np.maximum(values, 0.5 / (2**32 - 1), out=values)


def _twisters_from(uniforms: Floats, count: int) -> list[MersenneTwister]:
    """Generators whose whole states NumPy's ``SeedSequence`` makes from a few uniforms."""
    children = np.random.SeedSequence((uniforms * 2**32).astype(np.uint32)).spawn(count)
    return [MersenneTwister([624, *child.generate_state(624).tolist()]) for child in children]


_MODULI = (4294967087, 4294944443)
# Multipliers of the last three values of each recurrence, oldest first (L'Ecuyer, 1999).
_MULTIPLIERS = ((-810728, 1403580, 0), (-1370589, 0, 527612))
_STRIDE = 2048


@functools.cache
def _jump_table(component: int) -> NDArray[np.uint64]:
    """Row t gives value t of a recurrence as a combination of its first three values."""
    (a, b, c), modulus = _MULTIPLIERS[component], _MODULI[component]
    rows = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    for _ in range(_STRIDE):
        rows.append([(a * i + b * j + c * k) % modulus for i, j, k in zip(*rows[-3:], strict=True)])
    return np.array(rows, dtype=np.uint64)


@functools.cache
def _stream_jump(component: int) -> NDArray[np.object_]:
    """The matrix that takes a recurrence 2**127 steps on, to the start of the next stream."""
    jump = np.array([[0, 1, 0], [0, 0, 1], _MULTIPLIERS[component]], dtype=object)
    for _ in range(127):
        jump = jump @ jump % _MODULI[component]
    return jump


class LEcuyer:
    """MRG32k3a. Its state is the last three values of each of two recurrences."""

    kind = "L'Ecuyer-CMRG"
    code = 7
    state_size = 6

    def __init__(self, state: Sequence[int]) -> None:
        self._state = np.array(state, dtype=np.uint64).reshape(2, 3)
        if (self._state.max(axis=1) >= _MODULI).any() or not self._state.any(axis=1).all():
            raise ValueError("random_seed is not a state that L'Ecuyer-CMRG can be in")

    @classmethod
    def seeded(cls, seed: int) -> LEcuyer:
        return cls(list(islice((word for word in _seed_words(seed) if word < _MODULI[1]), 6)))

    def state(self) -> list[int]:
        return self._state.ravel().tolist()

    def spawn(self, count: int) -> list[LEcuyer]:
        children = []
        for _ in range(count):
            children.append(LEcuyer(self.state()))
            for component, values in enumerate(self._state):
                values[:] = _stream_jump(component) @ values.astype(object) % _MODULI[component]
        return children

    def uniforms(self, count: int) -> Floats:
        values = np.empty(count)
        for part in slices(count, _STRIDE):
            size = part.stop - part.start
            gap = self._advance(0, size) - self._advance(1, size)
            values[part] = np.where(gap > 0, gap, gap + _MODULI[0]) * (1 / (_MODULI[0] + 1))
        return values

    def _advance(self, component: int, count: int) -> NDArray[np.int64]:
        modulus = np.uint64(_MODULI[component])
        terms = _jump_table(component)[: count + 3] * self._state[component] % modulus
        values = terms.sum(axis=1) % modulus
        self._state[component] = values[-3:]
        return values[3:].astype(np.int64)


class NumpySource:
    """Uniforms from a caller's NumPy ``Generator``, which has no counterpart in R."""

    kind = "NumPy"

    def __init__(self, generator: np.random.Generator) -> None:
        self._generator = generator

    def spawn(self, count: int) -> list[MersenneTwister]:
        return _twisters_from(self.uniforms(4), count)

    def uniforms(self, count: int) -> Floats:
        return (self._generator.integers(2**32, size=count) + 0.5) * 2.0**-32
