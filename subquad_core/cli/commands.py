"""The queries on a model: count, plan, marginals, sample, observe and sweep."""

import logging
from collections.abc import Callable
from typing import Any

import click

import subquad_core as sq
from subquad_core.cli import reports
from subquad_core.cli.files import check_plot, check_writable, write_plot, writing
from subquad_core.cli.model_group import Instance, ModelGroup
from subquad_core.cli.running import resources
from subquad_core.cli.varying import Variation, failure_of
from subquad_core.queries.pictures import check_drawable
from subquad_core.queries.progress import progress_bar


def _option(*names: str, **settings: Any) -> click.Option:
    return click.Option(names, show_default=True, **settings)


def _accuracy(eps: float | None, of: str) -> list[click.Option]:
    splits = click.Choice(["rounded", "multinomial"])
    return [
        _option("--eps", default=eps, type=float, help=f"Absolute error allowed in {of}."),
        _option("--delta", default=0.05, help="Probability that an interval misses."),
        _option("--method", default="auto", help="One of those that 'subquad plugins' lists."),
        _option("--split", default="rounded", type=splits, help="How a batch of runs is split."),
    ]


_PROOF = _option("--require-proof", is_flag=True, help="Fail rather than be empirical.")
_SCHEDULER = _option("--scheduler", metavar="ADDRESS", help="Run on this dask scheduler.")
_PLOT = _option("--plot", metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
_ONLY = _option("--only", multiple=True, metavar="NAME", help="Only this one; may be repeated.")
_INTEGER = _option("--integer", is_flag=True, help="Find Z to its last digit, or fail.")
_COUNTING = [*_accuracy(0.1, "ln Z"), _PROOF, _INTEGER]
_COMMON = [
    _option("--sampler", metavar="NAME", help="By default, the model's first that suits."),
    _option("--seed", "rng", type=int, help="By default, one is drawn and reported."),
    _option("--jobs", type=int, help="Threads; by default, one per core."),
    _option("--timeout", type=float, metavar="SECONDS", help="Then stop, with exit status 3."),
    _option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
    _option("--json", is_flag=True, help="Write one JSON object."),
    _option("--verbose", is_flag=True, help="If it is out of reach, give each method's reason."),
]


def _query(*options: click.Option) -> Callable[[Callable[..., None]], ModelGroup]:
    return lambda function: ModelGroup(function, [*options, *_COMMON])


def _style(instance: Instance, output: str | None, json: bool, uai: bool = False) -> str:
    """Check where the output goes, and return its style."""
    check_writable(output, *instance.inputs)
    if json and uai:
        raise click.UsageError("--json and --uai exclude each other.")
    return "json" if json else "uai" if uai else "csv"


def _drawable(instance: Instance, plot: str | None, output: str | None) -> sq.Model:
    """Build the model, and refuse now a plot of it that could not be drawn or written."""
    check_plot(plot, *instance.inputs, output)
    model = instance.build()
    if plot is not None:
        check_drawable(model.graph)
    return model


def _note(message: str) -> None:
    logging.getLogger("subquad").warning("%s", message)


def _note_assumption(assumption: str | None) -> None:
    """Say what is taken on trust, beside a format that has no place for it."""
    if assumption:
        _note(f"this assumes that {assumption}")


@_query(*_COUNTING, _SCHEDULER, _option("--uai", is_flag=True, help="Write UAI's PR: log10 Z."))
def count(
    instance: Instance,
    scheduler: str | None,
    output: str | None,
    json: bool,
    uai: bool,
    **rest: Any,
) -> None:
    """Estimate ln Z, with an interval."""
    style = _style(instance, output, json, uai)

    def report(result: sq.Result) -> None:
        with writing(output) as file:
            if style == "json":
                reports.write_json(file, result.to_dict())
            else:
                text = f"PR\n{result.log10_z!r}" if uai else reports.result_text(result)
                print(text, file=file)
        if uai:
            _note_assumption(result.assumption)

    model = instance.build()
    try:
        with resources(scheduler) as given:
            result = sq.count(model, **rest, **given)
    except sq.OutOfReach as error:
        # PR has no room for an interval, so a rough number there would pass for the answer.
        if error.result and not uai:
            report(error.result)
        raise
    report(result)


@_query(*_COUNTING)
def plan(instance: Instance, output: str | None, json: bool, **rest: Any) -> None:
    """Say which method a count would use, why, and how long it would take."""
    _style(instance, output, json)
    model = instance.build()
    with progress_bar("running the pilots"):
        found = sq.plan(model, **rest)
    with writing(output) as file:
        if json:
            reports.write_json(file, found.to_dict())
        else:
            print(reports.plan_text(found), file=file)


@_query(
    *_accuracy(0.01, "each probability"),
    _PROOF,
    _option("--vertex", multiple=True, metavar="LABEL", help="Only this vertex; may be repeated."),
    _SCHEDULER,
    _option("--uai", is_flag=True, help="Write UAI's MAR."),
    _PLOT,
)
def marginals(
    instance: Instance,
    vertex: tuple[str, ...],
    plot: str | None,
    scheduler: str | None,
    output: str | None,
    json: bool,
    uai: bool,
    **rest: Any,
) -> None:
    """Estimate each vertex's marginal probabilities, with intervals, as CSV."""
    style, model = _style(instance, output, json, uai), _drawable(instance, plot, output)
    if vertex and uai:
        raise click.UsageError("--uai needs every vertex, so it excludes --vertex.")
    labels = [model.graph.labels[model.graph.index(name)] for name in vertex] or None
    with resources(scheduler) as given:
        found = sq.marginals(model, vertices=labels, **rest, **given)
    with writing(output) as file:
        reports.write_marginals(file, found, style)
    if plot is not None:
        write_plot(plot, found.plot())
    if not json:
        _note(f"guarantee {found.guarantee}, method {found.method}, seed {found.seed}")
        _note_assumption(found.assumption)


@_query(
    _option("--size", default=1, help="The number of samples."),
    _option("--method", default="auto", help="One of those that 'subquad plugins' lists."),
    _SCHEDULER,
    _PLOT,
)
def sample(
    instance: Instance,
    plot: str | None,
    scheduler: str | None,
    output: str | None,
    json: bool,
    **rest: Any,
) -> None:
    """Draw perfect whole configurations, as CSV."""
    style, model = _style(instance, output, json), _drawable(instance, plot, output)
    with resources(scheduler) as given:
        drawn = sq.sample(model, **rest, **given)
    with writing(output) as file:
        reports.write_samples(file, drawn, style)
    if plot is not None:
        write_plot(plot, drawn.plot())
    if not json:
        _note(f"method {drawn.method}, seed {drawn.seed}")
        _note_assumption(drawn.assumption)


@_query(*_accuracy(0.01, "each mean, per vertex")[:3], _PROOF, _ONLY, _SCHEDULER)
def observe(
    instance: Instance,
    scheduler: str | None,
    output: str | None,
    json: bool,
    only: tuple[str, ...] = (),
    **rest: Any,
) -> None:
    """Estimate entropy, energy, density and the like, per vertex, with intervals."""
    _style(instance, output, json)

    def report(found: sq.Observations) -> None:
        with writing(output) as file:
            if json:
                reports.write_json(file, found.to_dict())
            else:
                print(reports.observations_text(found), file=file)

    model = instance.build()
    try:
        with resources(scheduler) as given:
            found = sq.observe(model, only=only or None, **rest, **given)
    except sq.OutOfReach as error:
        if error.result:
            report(error.result)
        raise
    report(found)


@_query(
    _option(
        "--vary",
        required=True,
        multiple=True,
        metavar="NAME=START:STOP:POINTS",
        help="Or NAME=A,B,C. NAME is an option, or stands in INPUT as {NAME}. Of two, the last is "
        "the axis, and the first gives a curve for each value.",
    ),
    _PLOT,
    _option("--observe", is_flag=True, help="Add the observables to each row, and plot them."),
    _ONLY,
    *_accuracy(None, "ln Z (0.1), or with --observe in each mean per vertex (0.01)"),
    _PROOF,
    _SCHEDULER,
)
def sweep(
    instance: Instance,
    vary: tuple[str, ...],
    plot: str | None,
    scheduler: str | None,
    output: str | None,
    json: bool,
    observe: bool = False,
    only: tuple[str, ...] = (),
    **rest: Any,
) -> None:
    """Estimate ln Z per vertex, or observables, over a range of a parameter or a size."""
    rest = {name: value for name, value in rest.items() if name != "eps" or value is not None}
    if observe:
        if rest.pop("split") != "rounded":
            raise click.UsageError("--observe excludes --split.")
        rest |= {"observe": True, "only": only or None}
    elif only:
        raise click.UsageError("--only needs --observe.")
    varied = Variation.of(instance, vary)
    style, name = _style(instance, output, json), varied.axis
    check_writable(output, *varied.inputs)
    check_plot(plot, *instance.inputs, *varied.inputs, output)
    with resources(scheduler) as given:
        line = sq.sweep(varied.build, varied.values, curves=varied.curves, **rest, **given)
    with writing(output) as file:
        reports.write_sweep(file, line, name, style)
    if plot is not None:
        write_plot(plot, line.plot(name))
    if not json:
        _note(f"seed {line.seed}")
        _note_assumption(line.assumption)
    if line.failures:
        raise failure_of(line, name)
