"""The full names of the Desikan-Killiany regions, which FreeSurfer writes without spaces."""

_NAMES = (
    "caudal anterior cingulate cortex|caudal middle frontal gyrus|cuneus|entorhinal cortex|fusiform gyrus|"
    "inferior parietal cortex|inferior temporal gyrus|lateral occipital cortex|lateral orbitofrontal cortex|"
    "lingual gyrus|medial orbitofrontal cortex|middle temporal gyrus|parahippocampal gyrus|paracentral lobule|"
    "pars opercularis|pars orbitalis|pars triangularis|pericalcarine cortex|postcentral gyrus|"
    "posterior cingulate cortex|precentral gyrus|precuneus|rostral anterior cingulate cortex|"
    "rostral middle frontal gyrus|superior frontal gyrus|superior parietal cortex|superior temporal gyrus|"
    "supramarginal gyrus|frontal pole|temporal pole|transverse temporal gyrus|insula"
)
_FULL = {
    "".join(word for word in name.split() if word not in ("cortex", "gyrus", "lobule")): name
    for name in _NAMES.split("|")
} | {"bankssts": "banks of the superior temporal sulcus", "isthmuscingulate": "isthmus of the cingulate gyrus"}


def full_name(name: str) -> str:
    """Return a region's name as a clinician says it. A name that is not FreeSurfer's stays as it is."""
    return _FULL[name].capitalize() if name in _FULL else name
