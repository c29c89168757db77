"""What the pages of the manual name."""

import re
from pathlib import Path


def code_words(page):
    """The words that a page sets as code, outside its examples."""
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    prose = re.sub("```.*?```", "", text, flags=re.DOTALL)
    return set(re.findall(r"[\w.-]*\w", " ".join(re.findall("`([^`]+)`", prose))))
