"""The metrics in a few plain sentences."""

from collections.abc import Sequence
from typing import Any

from bp_unet.evaluation.metrics.scorer import ALIKE, BETTER, WORSE
from bp_unet.evaluation.metrics.standards import TOO_FEW
from bp_unet.model_info import PRESSURES

_MOST_CANDIDATES = 6
_OPPOSITE = {BETTER: WORSE, WORSE: BETTER}
_PHRASES = {BETTER: "is better than", WORSE: "is worse than", ALIKE: "cannot be told apart from"}


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def ranked_candidates(metrics: dict[str, Any], comparison: dict[str, Any]) -> list[str]:
    """The comparison's candidates without its baselines, by the sum of their MAEs."""
    models = metrics["models"]
    names = [name for name in comparison["models"] if models[name]["kind"] != "baseline"]
    return sorted(
        names, key=lambda name: sum(models[name][pressure]["mae"] for pressure in comparison["pressures"])
    )


def standing(comparison: dict[str, Any], name: str, other: str, quantity: str) -> str:
    """Whether `name` is better or worse than `other`, or cannot be told apart from it."""
    pair = next(pair for pair in comparison["differences"] if {pair["a"], pair["b"]} == {name, other})
    verdict = pair[quantity]["verdict"]
    return verdict if pair["a"] == name else _OPPOSITE.get(verdict, verdict)


def _against(comparison: dict[str, Any], name: str, other: str) -> str:
    clauses: list[str] = []
    for verdict, phrase in _PHRASES.items():
        if won := [
            p.upper() for p in comparison["pressures"] if standing(comparison, name, other, p) == verdict
        ]:
            clauses.append(f"{phrase} {'it' if clauses else other} on {_listed(won)}")
    return f"{name} {', and '.join(clauses)}."


def _maes(errors: list[dict[str, Any]]) -> str:
    """Of the pressures that have a reference."""
    return " / ".join(f"{each['mae']:.1f}" for each in errors if each["mae"] is not None)


def _criteria_met(scores: dict[str, Any]) -> list[bool]:
    verdicts = [test["verdict"] for pressure in PRESSURES for test in scores[pressure]["standards"].values()]
    return [verdict in ("pass", "A", "B") for verdict in verdicts if verdict != TOO_FEW]


def _on_standards(name: str, models: dict[str, Any]) -> str:
    naive = models[name]["baseline"]
    if not (met := _criteria_met(models[name])):
        return "There are too few subjects to judge by any device standard."
    return (
        f"Of the {len(met)} criteria of device standards that there are enough subjects to judge, {name} "
        f"meets {sum(met)} and {naive} meets {sum(_criteria_met(models[naive]))}."
    )


def _beside_true_median(name: str, models: dict[str, Any]) -> str:
    """For a model that was trained elsewhere, and whose own median is thus an easy answer to beat."""
    if not (maes := models[models[name]["baseline"]].get("true_median_mae")):
        return ""
    figures = " / ".join(f"{mae:.1f}" for mae in maes.values())
    unbeaten = [pressure.upper() for pressure, mae in maes.items() if models[name][pressure]["mae"] >= mae]
    ending = f", which {name} does not beat on {_listed(unbeaten)}." if unbeaten else "."
    return f" That median is from other cohorts. These subjects' true median has an MAE of {figures}{ending}"


def verdict(metrics: dict[str, Any], comparison: dict[str, Any]) -> list[str]:
    """The first sentence is the headline: the best candidate against its naive answer."""
    models, ranked = metrics["models"], ranked_candidates(metrics, comparison)
    best, shown = ranked[0], ranked[:_MOST_CANDIDATES]
    naive = models[best]["baseline"]
    names = " / ".join(comparison["pressures"]).upper()
    own, theirs = (_maes([models[name][p] for p in PRESSURES]) for name in (best, naive))
    errors = f"Its mean absolute error in {names} is {own} mmHg, against {theirs}."
    errors += _beside_true_median(best, models)
    if standing(comparison, best, naive, "sbp") == TOO_FEW:
        sentences = [
            f"Too few subjects ({comparison['subjects']}) to tell whether {best} beats {naive}.",
            errors,
        ]
    else:
        sentences = [_against(comparison, best, naive), errors]
        sentences += [_against(comparison, name, models[name]["baseline"]) for name in shown[1:]]
        fitted = [
            name for name in comparison["models"] if name not in ranked and models[name]["baseline"] != name
        ]
        sentences += [_against(comparison, best, other) for other in (*fitted, *shown[1:])]
    return [*sentences, _on_standards(best, models)]


def remarks(metrics: dict[str, Any]) -> list[str]:
    """What a reader must know about how the rows came about."""
    lines = list(metrics["notes"])
    for name, scores in metrics["models"].items():
        lines += [f"{name}: {note}" for note in scores["notes"]]
        if refused := scores["coverage"]["refused"]:
            count = sum(refused.values())
            own = _maes([scores[pressure]["answered_only"] for pressure in PRESSURES])
            lines.append(
                f"{name}: no estimate for {count:,} of {count + scores['coverage']['answered']:,} "
                f"scored windows (mostly: {next(iter(refused))}); {scores['baseline']} answers for it there. "
                f"On the rest alone its MAE is {own} mmHg."
            )
    return lines
