"""The notices that the readers give, and that sampling takes back."""

NO_SCENARIOS = (
    "The tables have no scenarios, so the weights are taken as certain. "
    "Add a column of weights for each scenario, or draw some with instance=sampled."
)
DEFAULTS_USED = "Defaults were used. "
OF_SECOND_STAGE = (NO_SCENARIOS, DEFAULTS_USED, "T was left out", "R was left out")
"""How the notices begin that stop being true when scenarios are sampled."""
