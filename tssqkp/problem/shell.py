"""Commands that we suggest, written so that they can be pasted into sh, PowerShell or cmd.exe."""

import os
import re
import shlex


def shell_word(text: str) -> str:
    """cmd.exe keeps single quotes, so they are used only where sh would expand something in double ones."""
    if re.fullmatch(r"[\w%+=:./-]+", text):
        return text
    if os.name != "nt" and re.search(r'["$`\\!]', text):
        return shlex.quote(text)
    return '"' + text.replace('"', '""') + '"'
