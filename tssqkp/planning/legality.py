"""Refusing a decision that has no legal plan."""

from __future__ import annotations

import math

from tssqkp.errors import InputError, TssqkpError
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import Evaluation
from tssqkp.problem.decisions import scenario_names
from tssqkp.problem.instance import Instance


def check_planned(key: str, instance: Instance, evaluation: Evaluation) -> None:
    if evaluation.value == -math.inf:
        scenario = scenario_names(instance)[int(evaluation.profits.argmin())]
        raise InputError(f"{key}: no legal plan was found in the scenario {scenario!r}")


def no_decision(instance: Instance, context: Context, proven: bool) -> TssqkpError:
    if proven:
        return InputError("no decision has a legal plan in every scenario")
    return TssqkpError("no decision with a legal plan in every scenario was found in the time allowed")
