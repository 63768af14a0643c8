"""A program written against a release keeps working, and gets the same numbers."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import optalloc as oa
from tests.released import record

FILES = sorted((Path(__file__).parents[1] / "data" / "released").glob("*.json"))


@pytest.fixture(params=FILES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def accepts(now, then):
    """Whether every call that fitted the signature `then` means the same under `now`."""
    old, new = ({name: (kind, default) for name, kind, default in s} for s in (then, now))
    positional = [name for name, (kind, _) in old.items() if kind.startswith("POSITIONAL")]
    kept = all(
        name in new and new[name][0] == kind and default in ("required", new[name][1])
        for name, (kind, default) in old.items()
    )
    added = [x for name, x in new.items() if name not in old and not x[0].startswith("VAR")]
    optional = all(default != "required" for _, default in added)
    return kept and optional and list(new)[: len(positional)] == positional


def test_names_and_signatures(released):
    now = record.names()
    assert [name for name in released["names"] if name not in now] == []
    called = {name: then for name, then in released["names"].items() if then is not None}
    assert [name for name, then in called.items() if not accepts(now[name], then)] == []


def test_commands_and_flags(released):
    now = record.flags()
    assert [flag for flag in released["flags"] if flag not in now] == []
    assert [flag for flag, then in released["flags"].items() if set(then) - set(now[flag])] == []


def differences(now, then, where):
    """Yield what was released and is now absent or different. Keys and columns may be added."""
    if isinstance(then, dict):
        for key, item in then.items():
            if key not in now:
                yield f"{where}/{key} is gone"
            else:
                kept = now[key][: len(item)] if key == "columns" else now[key]
                yield from differences(kept, item, f"{where}/{key}")
    elif isinstance(then, list) and len(now) == len(then):
        for i, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, f"{where}/{i}")
    elif now != (pytest.approx(then, rel=2e-6, abs=1e-15) if isinstance(then, float) else then):
        yield f"{where} was {then}, and is {now}"


@pytest.mark.parametrize("part", record.RESULTS)
def test_columns_keys_and_numbers(part):
    now = record.quietly(record.RESULTS[part])
    releases = [json.loads(path.read_text(encoding="utf-8")) for path in FILES]
    recorded = [release[part] for release in releases if part in release]
    assert recorded
    assert [fault for then in recorded for fault in differences(now, then, part)] == []


class Shifted(oa.roc.ROC):
    """The one-sided z test, from the hooks that a subclass must write."""

    def __init__(self, mean):
        super().__init__({"mean": np.asarray(mean, float)}, labels=None)

    def _power(self, log_size):
        return special.ndtr(self._parameters["mean"] + special.ndtri_exp(log_size))

    def _log_slope(self, log_size):
        mean = self._parameters["mean"]
        return -mean * special.ndtri_exp(log_size) - mean**2 / 2


def test_a_subclass_with_the_required_hooks_works_like_a_family():
    own, builtin = Shifted([1, 2, 3]), oa.roc.Gaussian([1, 2, 3], "greater")
    np.testing.assert_allclose(oa.allocate(own).sizes, oa.allocate(builtin).sizes, rtol=1e-9)
    tables = [oa.compare(roc, replicates=200, rng=0).to_frame() for roc in (own, builtin)]
    np.testing.assert_allclose(tables[0]["power"], tables[1]["power"])


def test_the_optional_hooks_are_called():
    used = set()

    class Hooked(Shifted):
        _concave = False
        _smooth = {"mean": oa.roc.Gaussian._smooth["effect"]}  # noqa: RUF012

        def _envelope(self, log_size):
            used.add("envelope")
            return self._power(log_size)

        def _log_size(self, level):
            if not np.isin(self._parameters["mean"], means).all():
                used.add("interpolated")
            return super()._log_size(level)

        def _draw(self, noise, null, rng):
            return np.where(null, 0.0, -50.0)

    means = np.linspace(2, 2.1, 200)
    assert oa.allocate(Hooked(means)).gap < 1e-4
    table = oa.compare(Hooked(means), replicates=5, rng=0).to_frame()
    assert (set(table["power"]), set(table["fwer"])) == ({1.0}, {0.0})
    assert used == {"envelope", "interpolated"}
