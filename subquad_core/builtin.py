"""The core's methods and formats, supplied through the same hooks as a plugin's."""

from collections.abc import Iterable

from subquad_core import exact, mini_bucket
from subquad_core.formats import BUILTIN, FormatSpec
from subquad_core.hooks.hookspecs import hookimpl
from subquad_core.hooks.specs import MethodSpec, SamplerSpec
from subquad_core.models.model import Model
from subquad_core.reductions import (
    aggregate,
    anneal,
    automaton,
    flower,
    plain,
    roulette,
    sandwich,
    sequential,
    weitz,
)
from subquad_core.reductions.sandwich.chains.forms import SiteChain


@hookimpl
def subquad_methods() -> Iterable[MethodSpec]:
    whole = exact, sandwich, mini_bucket, anneal
    by_marginals = flower, weitz, aggregate, automaton, plain, roulette, sequential
    return [method.SPEC for method in (*whole, *by_marginals)]


@hookimpl
def subquad_samplers() -> Iterable[SamplerSpec]:
    return [SamplerSpec("site", Model, SiteChain)]


@hookimpl
def subquad_formats() -> Iterable[FormatSpec]:
    return BUILTIN
