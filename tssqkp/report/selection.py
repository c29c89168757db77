"""Which runs a report covers, and which variant the others are compared with."""

from collections.abc import Mapping, Sequence

from tssqkp import InputError
from tssqkp.errors import did_you_mean
from tssqkp.report.runs import Run
from tssqkp.report.study import Study, Variant

# As in a sweep, these keys go only to the runs that have them.
_OF_SOME_METHODS = ("method.", "solver.", "executor.", "clusters")


def selected(runs: Sequence[Run], wanted: Mapping[str, Sequence[str]]) -> list[Run]:
    """The runs that have one of the `wanted` values for each key."""
    kept = list(runs)
    for key, values in wanted.items():
        recorded = _recorded(runs, key)
        matching = {run for run in runs for value in values if _has(run, key, value)}
        if matching.isdisjoint(kept):
            among = " with the other keys" if matching else ""
            raise InputError(f"no run has {key}={','.join(values)}{among}. Runs have: {', '.join(recorded)}")
        is_optional = key.startswith(_OF_SOME_METHODS)
        kept = [run for run in kept if run in matching or (is_optional and key not in run.params)]
    return kept


def pooled_key(runs: Sequence[Run], key: str | None) -> str | None:
    """The key whose values are repeats, once it is checked."""
    if key in ("seed", "n", "omega", "density"):
        raise InputError(f"repeats={key}: that draws another instance. A method's own seed is method.seed")
    if key:
        _recorded(runs, key := key.lstrip("+"))
    return key


def _recorded(runs: Sequence[Run], key: str) -> list[str]:
    """The values that the runs have for a key."""
    if values := sorted({run.params[key] for run in runs if key in run.params}):
        return values
    known = sorted({key for run in runs for key in run.params})
    own_keys = ["baseline", "known", "out", "repeats"]
    advice = did_you_mean(key, known + own_keys) or f"They have: {', '.join(known)}"
    raise InputError(f"report cannot use {key}, which none of these runs recorded. {advice}")


def baseline_of(study: Study, name: str | None) -> Variant | None:
    """The variant with this label, or the only one with this method and these settings. Else the first."""
    if name is None:
        return next((each for each in study.variants if any(each in c.results for c in study.cases)), None)
    method, *settings = [_plain(word.removeprefix("method.")) for word in name.split()] or [""]
    found = [each for each in study.variants if each.label == name] or [
        each
        for each in study.variants_with(lambda run: _has(run, "method", method))
        if {*settings} <= {_plain(f"{key}={value}") for key, value in each.settings}
    ]
    if len(found) != 1:
        labels = ", ".join(repr(each.label) for each in found or study.variants)
        raise InputError(f"baseline={name} {'fits several variants' if found else 'is none of'}: {labels}")
    return found[0]


def _has(run: Run, key: str, wanted: str) -> bool:
    """A method goes by its label, and by the choice that ran it."""
    own = (run.method, run.params.get("method_choice")) if key == "method" else (run.params.get(key),)
    return any(value is not None and _plain(value) == _plain(wanted) for value in own)


def _plain(value: str) -> str:
    """One spelling for 2 and 2.0, True and true, None and null, full-MIP and full_mip."""
    try:
        return repr(float(value))
    except ValueError:
        return "null" if value == "None" else value.lower().replace("-", "_")
