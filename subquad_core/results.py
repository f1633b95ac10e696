"""What a count returns."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs
import numpy as np

from subquad_core import display
from subquad_core.digits import (
    enclosure,
    outwards,
    scientific,
    shared_decimals,
    shared_digits,
    shortest,
    written,
)
from subquad_core.frames import pandas

if TYPE_CHECKING:
    from pandas import DataFrame

Guarantee: TypeAlias = Literal["exact", "deterministic", "probabilistic", "empirical"]
STRONGEST_FIRST: tuple[Guarantee, ...] = ("exact", "deterministic", "probabilistic", "empirical")


def weakest(*guarantees: Guarantee) -> Guarantee:
    """Return the guarantee of something that rests on all of these."""
    return max(guarantees, key=STRONGEST_FIRST.index, default="exact")


def json_fields(record: Any) -> dict[str, Any]:
    """Return an attrs record as plain data, with None for every number that is not finite."""

    def plain(_record: object, _field: object, value: object) -> object:
        if isinstance(value, Result):
            return value.to_dict()
        if isinstance(value, np.ndarray):
            return [plain(None, None, entry) for entry in value.tolist()]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return attrs.asdict(record, filter=lambda a, _: a.name[0] != "_", value_serializer=plain)


@attrs.frozen(kw_only=True, repr=False)
class Result:
    """An estimate of ln Z with its interval.

    Attributes
    ----------
    log_z, log10_z
        The estimate, natural and decimal; ``-inf`` if Z = 0. It is NaN if a count that is out of
        reach has only bounds.
    log_z_lower, log_z_upper
        The interval for ln Z.
    z
        Z itself: an `int` if it is known as a whole number, and else a `decimal.Decimal`.
    guarantee
        ``"exact"``; ``"deterministic"`` if the interval always holds; ``"probabilistic"`` if it
        is proved to fail with probability at most `delta`; else ``"empirical"``.
    proved_lower, proved_upper
        The best proved bounds on ln Z, also when the interval is ``"empirical"``. They fail with
        probability at most `delta`, and either may be infinite.
    in_regime
        Whether a running-time theorem of the paper covers the instance.
    converged
        Whether both ends of the interval are within `eps` of `log_z`.
    method, sampler, compiled
        What ran, and whether it ran compiled. `sampler` is None if none was used.
    seed
        Pass it as ``rng`` to repeat the run.
    n, m
        The numbers of vertices and edges.
    work
        Sampler calls, tree nodes, coins and table entries, pilots included.
    assumption
        What the guarantee takes on trust, such as that a sampler of your own is exact; or None.
    rounding
        For an exact result, whose interval is one point, a bound on its floating-point error.
        Any other has 0, since its interval includes the rounding.

    Examples
    --------
    >>> import subquad_core as sq
    >>> result = sq.count(sq.model("hardcore", "grid:3x3"))
    >>> result.z, result.guarantee, result.to_dict()["n"]
    (63, 'exact', 9)
    >>> result
    <Result: ln Z = 4.143134726, Z = 63, exact, by exact>
    """

    log_z: float
    log10_z: float = attrs.field(init=False)
    log_z_lower: float
    log_z_upper: float
    guarantee: Guarantee
    in_regime: bool = False
    converged: bool = True
    eps: float = 0.0
    delta: float = 0.0
    model: str = ""
    method: str
    sampler: str | None = None
    compiled: bool = True
    seed: int = 0
    n: int = 0
    m: int = 0
    seconds: float = 0.0
    work: int = 0
    assumption: str | None = None
    rounding: float = 0.0
    proved_lower: float = attrs.field(init=False)
    proved_upper: float = attrs.field(init=False)
    _proved: tuple[float, float] = attrs.field(default=(-math.inf, math.inf), repr=False)
    """What is proved beside an empirical interval."""
    _whole: int | None = attrs.field(default=None, repr=False)
    """Z, if it is known as a whole number."""

    def __attrs_post_init__(self) -> None:
        own = self.log_z_lower - self.rounding, self.log_z_upper + self.rounding
        lower, upper = self._proved if self.guarantee == "empirical" else own
        object.__setattr__(self, "log10_z", self.log_z / math.log(10))
        object.__setattr__(self, "proved_lower", lower)
        object.__setattr__(self, "proved_upper", upper)

    @property
    def z(self) -> int | Decimal:
        """Z: an `int` if it is known as a whole number, and else a `decimal.Decimal`.

        The Decimal of an exact result is Z correctly rounded, to as many digits as are known. That
        of any other is the estimate, rounded to the fewest digits that keep it in the interval. It
        is NaN if there is no estimate, or if the exponent is beyond a Decimal's 10^18.

        Examples
        --------
        >>> import subquad_core as sq
        >>> sq.count(sq.model("hardcore", "grid:9x9")).z
        770548397261707
        >>> round(sq.count(sq.model("hardcore", "cycle:5", fugacity=0.5)).z, 3)
        Decimal('4.750')
        """
        if self._whole is not None:
            return self._whole
        if self.log_z_upper == -math.inf:
            return Decimal(0) if self.guarantee == "empirical" else 0
        if (known := known_digits(self)) is not None:
            return known
        if (near := enclosure(self.log_z, self.log_z)) is None:
            return Decimal("NaN")
        # An end may be infinite. One that is nearer than the truth only keeps more digits.
        ends = max(self.log_z_lower, self.log_z - 1), min(self.log_z_upper, self.log_z + 1)
        return shortest(self.log_z, *(enclosure(*ends, self.rounding) or near))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON data, with None for infinities, and `z` as a string."""
        z = self.z
        text = written(z) if isinstance(z, int) else None if z.is_nan() else f"{z:E}"
        return json_fields(self) | {"z": text}

    def to_frame(self) -> DataFrame:
        """Return the fields as a pandas frame of one row, so that several can be concatenated."""
        fields = attrs.asdict(self, filter=lambda a, _: a.name[0] != "_")
        frame = pandas().DataFrame([fields])
        return frame.assign(z=pandas().Series([self.z], dtype=object))

    def _decimals(self) -> int:
        """Return the decimals of ln Z that its interval supports."""
        width = self.log_z_upper - self.log_z_lower
        width = max(width, 1e-13 * abs(self.log_z), 1e-10) if math.isfinite(width) else 1.0
        return max(0, math.ceil(-math.log10(width))) + 2

    def _facts(self) -> display.Facts:
        digits, whole = self._decimals(), isinstance(self.z, int)
        meaning = {
            "exact": "to the last digit of Z" if whole else "up to floating-point rounding",
            "deterministic": "the interval always holds",
            "probabilistic": f"proved to fail with probability at most {self.delta:g}",
            "empirical": "not proved: it rests on an observed variance or an unchecked assumption",
        }[self.guarantee]
        log_z = "no estimate, only bounds" if math.isnan(self.log_z) else f"{self.log_z:.{digits}f}"
        if self.guarantee == "exact":
            log_z = shared_decimals(self.log_z, self.rounding, digits)
        facts = [("model", display.sized(self.model, self.n, self.m)), ("ln Z", log_z)]
        if self.guarantee != "exact":
            late = "" if self.converged else f"  (wider than eps = {self.eps:g} allows)"
            ends = display.interval(self.log_z_lower, self.log_z_upper, digits)
            facts.append(("interval", ends + late))
        proved = self.proved_lower, self.proved_upper
        if self.guarantee == "empirical" and any(map(math.isfinite, proved)):
            facts.append(("proved", display.interval(*proved, digits)))
        if (z := _z_text(self)) is not None:
            facts.append(("Z", z))
        how = [self.method, *([f"sampler {self.sampler}"] if self.sampler else [])]
        how += ["compiled" if self.compiled else "in Python", display.regime(self.in_regime)]
        return [
            *facts,
            ("guarantee", f"{self.guarantee}: {meaning}"),
            *display.assumes(self.assumption),
            ("method", ", ".join(how)),
            ("cost", f"{self.seconds:.2f} s, {self.work:,} steps, seed {self.seed}"),
        ]

    def __repr__(self) -> str:
        log_z = display.with_error(self.log_z, self.log_z_lower, self.log_z_upper)
        if self.guarantee == "exact":
            log_z = shared_decimals(self.log_z, self.rounding, 9)
        short = self._whole is not None and self._whole < 10**20
        return display.one_line(
            "Result",
            f"ln Z {'in' if math.isnan(self.log_z) else '='} {log_z}",
            f"Z = {self._whole}" if short else "",
            self.guarantee,
            f"by {self.method}",
            "not converged" * (not self.converged),
            assumption=self.assumption,
        )

    def _repr_html_(self) -> str:
        return display.html_facts(self._facts())


def z_range(result: Result) -> tuple[Decimal, Decimal] | None:
    """Return the ends of the interval for Z itself, unless one is beyond a Decimal."""
    return enclosure(result.log_z_lower, result.log_z_upper, result.rounding)


def known_digits(result: Result) -> Decimal | None:
    """Return the Z of an exact result, correctly rounded, if its rounding leaves any digit."""
    if result.guarantee != "exact" or (ends := z_range(result)) is None:
        return None
    return shared_digits(*ends)


def _z_text(result: Result) -> str | None:
    """Write Z whole, or to the digits that are known, or as a range; or None if there is none."""
    if isinstance(z := result.z, int):
        return written(z)
    if (known := known_digits(result)) is not None:
        return scientific(known)
    if z.is_nan() or (ends := z_range(result)) is None:
        return None
    return "between {} and {}".format(*map(scientific, outwards(*ends)))


def last_bits(*numbers: float) -> float:
    """Bound the error of rounding some numbers a few times, and of adding them up."""
    return 2.0**-50 * sum(abs(number) for number in numbers if math.isfinite(number))


def exactly(log_z: float, method: str, rounding: float = 0.0) -> Result:
    """Return the result for a value that is known but for its last bits and some `rounding`."""
    return Result(
        log_z=log_z,
        log_z_lower=log_z,
        log_z_upper=log_z,
        guarantee="exact",
        method=method,
        rounding=float(rounding + last_bits(log_z)) if log_z > -math.inf else 0.0,
    )


def placed(result: Result, estimate: float, lower: float, upper: float, eps: float) -> Result:
    """Give a result an interval, with the estimate moved just enough to be within eps of both.

    The ends must already allow for rounding. An estimate of NaN stays so unless they meet eps.
    """
    estimate, lower, upper = float(estimate), float(lower), float(upper)
    reach = min(eps * (1 - 1e-3), eps - last_bits(lower, upper) / 4)
    converged = upper == lower or upper - lower <= 2 * reach
    if converged and math.isnan(estimate):
        estimate = lower / 2 + upper / 2
    if converged and upper > lower:
        estimate = min(max(estimate, upper - reach), lower + reach)
    return attrs.evolve(
        result,
        log_z=min(max(estimate, lower), upper),
        log_z_lower=lower,
        log_z_upper=upper,
        converged=converged,
        rounding=result.rounding if result.guarantee == "exact" else 0.0,
    )


def shifted(result: Result, constant: float, rounding: float = 0.0) -> Result:
    """Multiply Z by a constant, whose log is known but for its last bits and some `rounding`.

    An interval widens by that much, so `placed` must say whether it still meets eps.
    """
    rounding += last_bits(constant) + max(map(last_bits, (result.log_z_lower, result.log_z_upper)))
    exact = result.guarantee == "exact"
    widening = 0.0 if exact else rounding
    room = rounding + last_bits(*result._proved)
    return attrs.evolve(
        result,
        whole=None,
        proved=(result._proved[0] + constant - room, result._proved[1] + constant + room),
        log_z=result.log_z + constant,
        log_z_lower=result.log_z_lower + constant - widening,
        log_z_upper=result.log_z_upper + constant + widening,
        rounding=result.rounding + rounding if exact and result.log_z > -math.inf else 0.0,
    )
