"""Keeps the names that users supply as plain text in each kind of output."""

import re

_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After the \\ that ends a row, LaTeX would read these as that command's options.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "α": r"$\alpha$",
        "ρ": r"$\rho$",
        "Ω": r"$\Omega$",
        "≤": r"$\leq$",
        "×": r"$\times$",
        "±": r"$\pm$",
        "–": "--",
    }
)
# What pdfLaTeX has no letter for, unless the document loads more fonts.
_UNSET = re.compile("[^ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿĆćČčĚěŁłŃńŐőŒœŘřŚśŠšŰűŹ-ž]")


def printable(text: str) -> str:
    """The text without control characters, which XML forbids and terminals obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def latex_text(text: str) -> str:
    """LaTeX source that prints the text. pdfLaTeX prints the code of a letter that it does not have."""
    return _UNSET.sub(
        lambda found: rf"\ifdefined\Umathchar {found[0]}\else U+{ord(found[0]):04X}\fi{{}}",
        printable(text).translate(_LATEX),
    )
