"""The names of a case's files. Slicer's own Python imports this, so it imports nothing."""

MANIFEST = "case.json"
TISSUE, STRUCTURES, MASK, PROBABILITIES = "tissue.nii.gz", "structures.nii.gz", "mask.nii.gz", "probabilities.nii.gz"
SEGMENTATION, VOLUMES, REPORT, REVIEW = "segmentation.seg.nrrd", "volumes.csv", "report.html", "review.json"
QUALITY, LESIONS = "quality.csv", "lesions.nii.gz"
LENGTHS, CENTILES, NORMS, PDF = "lengths.csv", "centiles.csv", "norms.json", "report.pdf"
COPIES = {"T2": "T2w.nii.gz", "T1": "T1w.nii.gz", "mask": "given_mask.nii.gz"}
"""The file name of the case's own copy of each input, by the input's role."""
GIVEN_LABELS, GIVEN_REGIONS, REGION_NAMES = "given_labels.nii.gz", "given_regions.nii.gz", "given_regions.json"
UNGUIDED, GUIDANCE, TO_TEMPLATE = "unguided_structures.nii.gz", "guidance.h5", "template.h5"
FOLDING, SURFACE_PICTURES = "folding.csv", "automatic/surface_pictures.json"
PARCELS, PARCEL_NAMES, REGIONS = "parcels.nii.gz", "parcels.tsv", "regions.csv"
PARCEL_TERMS, PARCEL_PICTURES = "parcel_terms.npz", "automatic/parcel_pictures.json"
SURFACE_LABELS = {side: (f"{side}.parcels.label.gii", f"{side}.parcels.annot") for side in ("lh", "rh")}
MODELS = {side: {name: f"{side}.{name}.vtp" for name in ("white", "pial")} for side in ("lh", "rh")}
AUTOMATIC, EDITS, STANDARD, STACKS = SUBFOLDERS = ("automatic", "edits", "standard", "stacks")
HISTORY = "history"
LOCK, WRITING, READY, RETIRED, UNKEPT = ".lock", ".writing", ".ready", ".retired", ".unkept"
