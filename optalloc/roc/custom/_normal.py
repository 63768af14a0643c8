"""Normal distribution functions that autograd can differentiate, for use in `Custom` curves."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from scipy import special

from optalloc._numerics import LOG_ROOT_2PI


def normal_cdf(z: Any) -> Any:
    """Return Φ(z), the standard normal distribution function, differentiably.

    Examples
    --------
    >>> import optalloc as oa
    >>> print(oa.roc.normal_cdf(1.96).round(3))
    0.975
    """
    return _traced()[0](z) if _is_traced(z) else special.ndtr(z)


def normal_quantile(p: Any) -> Any:
    """Return Φ⁻¹(p), the standard normal quantile, differentiably.

    For the critical value of size a, write ``-normal_quantile(a)``: the 1 − a in
    ``normal_quantile(1 - a)`` rounds to 1 for small sizes.

    Examples
    --------
    >>> import optalloc as oa
    >>> print(oa.roc.normal_quantile(0.025).round(2))
    -1.96
    """
    return _traced()[1](p) if _is_traced(p) else special.ndtri(p)


def _is_traced(value: Any) -> bool:
    tracer = sys.modules.get("autograd.tracer")
    return tracer is not None and tracer.isbox(value)


@cache
def _traced() -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    import autograd.numpy as anp
    from autograd.extend import defvjp, primitive

    def density(z: Any) -> Any:
        return anp.exp(-z * z / 2 - LOG_ROOT_2PI)

    cdf, quantile = primitive(special.ndtr), primitive(special.ndtri)
    defvjp(cdf, lambda _, z: lambda g: g * density(z))
    defvjp(quantile, lambda z, _: lambda g: g / density(z))
    return cdf, quantile
