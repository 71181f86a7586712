"""The table of cases, and the means to fill it. A case makes its arguments from a stream."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import rptests_py as rp
from parity import data
from rptests_py._compare.calls import R_PACKAGE, Call

LECUYER, ROUNDING = {"kind": "L'Ecuyer-CMRG"}, {"sample_kind": "Rounding"}


@dataclass(frozen=True)
class Case:
    name: str
    function: Callable
    make: Callable
    stream_options: dict
    # A script's seed: the call continues the stream that made its data.
    script_seed: int | None

    @property
    def marker(self):
        """That of the live tests which have its R package."""
        markers = {"RPtests": "live", "GRPtests": "live", "hdi": "live_hdi"}
        return markers.get(R_PACKAGE[self.function], "live_layers")

    def prepare(self, offset=0):
        """The call and its seed. A nonzero ``offset`` gives fresh data and a fresh seed."""
        seed = ((self.script_seed or zlib.crc32(self.name.encode())) + offset) % 2**31
        stream = rp.Stream(seed, **self.stream_options)
        call = Call.bind(self.function, (), self.make(stream))
        return call, stream if self.script_seed or self.stream_options else (seed + 1) % 2**31


CASES: dict[str, Case] = {}


def add(function, label, make, stream_options=None, script_seed=None):
    name = f"{function.__name__}-{label}"
    assert name not in CASES, name
    CASES[name] = Case(name, function, make, stream_options or {}, script_seed)


def fixed(**arguments):
    return lambda rng: arguments


def simulated(kind, n, p, **options):
    """A regression with options; an option given as ``drawn(f)`` is made from the stream."""

    def make(rng):
        arguments = data.regression(kind, n, p, rng)
        made = {k: v.make(rng, n, p) if isinstance(v, drawn) else v for k, v in options.items()}
        return arguments | made

    return make


@dataclass(frozen=True)
class drawn:
    make: Callable


def columns(count):
    return drawn(lambda rng, n, p: data.normal_matrix(n, count, rng))
