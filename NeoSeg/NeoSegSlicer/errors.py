"""What stops a task in the panel."""

import re

# The engine's remedies name flags. In the panel the same things have other names.
_PANEL_WORDS = {
    r"Pass it as --t(\d)": r"Select it as the T\1 scan",
    r"leave --mask out": "select no mask",
    r"--mask may help": "a brain mask may help",
    r"Give either postmenstrual weeks as .*2y": "Check the age and its unit",
    r"give it up with 'neoseg correct --undo \d+'": "undo it",
    r"(Add cases with|Start one with) 'neoseg library add[^']*'": "Untick 'Use' until you have added a case",
    r"that 'neoseg (guide|joint)' had": "that a later scan or a template had",
    r"run 'neoseg guide'": "guide it in the NeoSeg Longitudinal module",
    r"run 'neoseg joint'": "segment it jointly in the NeoSeg Longitudinal module",
    r"Run 'neoseg surfaces' on the case": "Press 'Make surfaces'",
    r"Run 'neoseg parcellate' on it": "Press Parcellate",
    r"the other's --subject": "the other's subject",
    r"segment without the library": "untick 'Use' beside the library",
}


class Refusal(Exception):
    """Its text is for the user: the cause, and what to do. ``cause`` is the engine's own, if it gave one."""

    def __init__(self, message: str, cause: str | None = None) -> None:
        super().__init__(message)
        self.cause = cause


def in_panel_words(message: str) -> str:
    for pattern, words in _PANEL_WORDS.items():
        message = re.sub(pattern, words, message)
    return message
