"""Advice that depends on the front end, as the command line and the Python API word it.

An error or warning whose advice would name a flag or a command carries a code and its facts instead. Each front end
has a table like these, in which a text may name a fact in braces. Advice that fits every front end needs no entry.
"""

REMEDIES = {
    "age": "Give either postmenstrual weeks as --pma 40, or the time since birth as --age 2w, 6m or 2y",
    "another-scan": "Give a new or empty folder",
    "bad-parameter-file": "Start from the output of 'neoseg parameters --json'",
    "changed-in-place": "Apply the changes with 'neoseg correct'",
    "damaged-edit": "Restore it from a backup, or give it up with 'neoseg correct --undo {number}'",
    "damaged-entry": "Take it out with 'neoseg library remove LIB {entry}', and add it again",
    "empty-library": "Add cases with 'neoseg library add'",
    "empty-mask": "Give a mask that is above 0 in the brain, or leave --mask out",
    "mask-misses-brain": "Give a brain mask that was made for this scan, or leave --mask out",
    "needs-library": "Give --library, or use {others}",
    "no-brain": "Check that it shows a whole brain and that its voxel size is right; --mask may help",
    "no-library": "Start one with 'neoseg library add LIB CASE'",
    "no-parcels": "Run 'neoseg parcellate' on it",
    "no-regions": "Add cases that were imported with --regions or from an aparc+aseg, or leave the library out",
    "no-scan": "Give --t2, --t1 or both",
    "no-series": "Add cases of one child at several ages, all with the same --subject",
    "no-such-edit": "List its edits with --list",
    "no-surfaces": "Run 'neoseg surfaces' on the case",
    "not-added": "Give them to 'neoseg library add'",
    "other-subject": "If they are one child, segment one again with the other's --subject",
    "template-without-library": "Give both --template and --library",
    "unknown-codes": "Paint only with {known}, or give its --scheme",
    "unknown-parameter": "Use {nearest} from 'neoseg parameters'",
    "weighting-not-in-library": "Add cases that have one, or segment without the library",
    "wrong-weighting": "Pass it as --{flag}; if it is a {given} scan, check the age",
}
"""By an error's code, its remedy."""

WARNINGS = {
    "edited-in-place": "{file} had been changed inside the case, and those changes were never applied. The file is now "
    "in the newest folder of history; give it to 'neoseg correct' to apply them.",
    "guidance-dropped": "This replaces a result that 'neoseg {stage}' had improved. "
    "To have that, run 'neoseg {stage}'.",
    "isointense-age": "At this age grey and white matter look alike, so their boundary is doubtful. "
    "If the child has a later scan, segment that too and run 'neoseg guide'.",
    "poor-fit": "The atlas fits this scan poorly, so the labels may be wrong throughout. "
    "Check the weighting, the age and the mask in the report; --mask may help.",
    "replaced-run": "This replaces the result of 'neoseg {stage}', which is in the history.",
    "unapplied-edit": "{file} was changed inside the case, but those changes were not used. "
    "Give the file to 'neoseg correct' to apply them.",
    "unexpected-tissue": "Some tissue looks unlike what is expected where it lies. It is labelled as a proposed "
    "lesion, and left out of the tissue volumes. This is no diagnosis. Look at each proposal, and accept, rename or "
    "reject it with 'neoseg mark'.",
    "wide-mask": "The given mask holds much that is not brain. Tighten it, or leave --mask out.",
}
"""By a warning's code, its whole message. A case stores only that and the code, so another table must need no fact."""
