"""The notices that a reader of tables gives, and that sampling takes back."""

NO_SCENARIOS = (
    "The tables have no scenarios, so the weights are taken as certain. "
    "Add a column of weights for each scenario, or draw some with instance=sampled."
)
DEFAULTS_USED = "Defaults were used. "


def tells_of_second_stage(notice: str) -> bool:
    """Whether a notice stops being true when scenarios are sampled."""
    return notice.startswith((NO_SCENARIOS, DEFAULTS_USED))
