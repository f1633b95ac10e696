"""A weight function written as a product of small tables, for exact elimination."""

from collections.abc import Iterable, Sequence

import attrs

from subquad_core.arrays import Ints, Reals
from subquad_core.models.frozen import FrozenList, read_only


def _groups(groups: Iterable[tuple[Ints, Reals]]) -> Sequence[tuple[Ints, Reals]]:
    return FrozenList((read_only(scopes), read_only(logs)) for scopes, logs in groups)


@attrs.frozen(eq=False)
class Tables:
    """The log weight of a configuration as a sum of table entries.

    Parameters
    ----------
    domains
        The number of spins of each vertex.
    groups
        Pairs ``(scopes, logs)``. ``scopes`` has one row of distinct vertices per table, in any
        order. ``logs[k]`` is the table of row k, with one axis per column, and holds ``-inf``
        for weight 0. If ``logs`` has length 1, all rows share that table. An axis may be longer
        than its vertex's domain; the excess is ignored.
    log_constant
        Added to every log weight.

    Examples
    --------
    >>> import numpy as np
    >>> edge = np.array([[0, 1]], np.int32), np.log([[[2.0, 1.0], [1.0, 2.0]]])
    >>> Tables(np.array([2, 2], np.int32), [edge]).log_constant
    0.0
    """

    domains: Ints = attrs.field(converter=read_only)
    groups: Sequence[tuple[Ints, Reals]] = attrs.field(converter=_groups)
    log_constant: float = attrs.field(default=0.0, converter=float)


@attrs.frozen(eq=False)
class Clauses:
    """Weights with constraints that are too long for tables. Each forbids one combination.

    Parameters
    ----------
    tables
        The rest of the weight.
    indptr, members, spins
        Clause k gives weight 0 if each of ``members[indptr[k]:indptr[k + 1]]`` has the spin at
        the same place in `spins`. Those vertices are distinct, and have two spins.

    Examples
    --------
    >>> import numpy as np
    >>> free = Tables(np.full(3, 2, np.int32), [])
    >>> not_all = Clauses(free, np.array([0, 3]), np.arange(3), np.ones(3, int))
    """

    tables: Tables
    indptr: Ints = attrs.field(converter=read_only)
    members: Ints = attrs.field(converter=read_only)
    spins: Ints = attrs.field(converter=read_only)
