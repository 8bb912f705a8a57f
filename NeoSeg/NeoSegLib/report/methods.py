"""A methods paragraph with citations, written from what a case records. It may be copied into a paper (CC0)."""

import re
from collections.abc import Iterable, Iterator

from ..core.atlas import Origin
from ..core.manifest import Manifest
from ..core.records import GuideRecord, ImportRecord, JointRecord, ParcellateRecord, SegmentRecord, SurfacesRecord

REFERENCES = {
    "Billot 2023": "Billot B et al. Medical Image Analysis 2023;86:102789",
    "Cole and Green 1992": "Cole TJ, Green PJ. Statistics in Medicine 1992;11:1305",
    "Dimitrova 2021": "Dimitrova R et al. Cerebral Cortex 2021, doi:10.1093/cercor/bhab039",
    "Dong 2017": "Dong P et al. Neurocomputing 2017, doi:10.1016/j.neucom.2016.05.107",
    "Kidokoro 2013": "Kidokoro H, Neil JJ, Inder TE. American Journal of Neuroradiology 2013;34:2208",
    "Kim 2016": "Kim H et al. NeuroImage 2016, doi:10.1016/j.neuroimage.2016.05.034",
    "Kuklisova-Murgasova 2012": "Kuklisova-Murgasova M et al. Medical Image Analysis 2012;16:1550",
    "Li 2014": "Li G et al. Medical Image Analysis 2014, doi:10.1016/j.media.2014.06.007",
    "Pham and Prince 1999": "Pham DL, Prince JL. IEEE Transactions on Medical Imaging 1999;18:737",
    "Tustison 2010": "Tustison NJ et al. IEEE Transactions on Medical Imaging 2010;29:1310",
    "Wang 2013": "Wang L et al. Human Brain Mapping 2013;34:956",
}
_PRIORS: dict[str, str] = {
    Origin.NETWORK: "a neural network that was trained mostly on simulated scans (after Billot 2023)",
    Origin.BUILT_IN: "a registered adult atlas",
    Origin.POPULATION: "a registered population atlas",
    Origin.LIBRARY: "the fused labels of a library of atlases",
}
_MASKS = {
    "given": "A brain mask was supplied",
    "kept": "The scan was already skull-stripped",
    "network": "The skull was stripped by the network",
    "stripped": "The skull was stripped with the atlas",
    "library": "The skull was stripped with the library's atlases",
}


def sentences_of(manifest: Manifest) -> list[str]:
    """Return one sentence for each step that made the case's present results."""
    return list(_sentences(manifest))


def references_in(sentences: Iterable[str]) -> list[str]:
    """Return the works that these sentences cite."""
    text = " ".join(sentences)
    return [f"{key}: {work}." for key, work in REFERENCES.items() if re.search(rf"\b{key}\b", text)]


def _sentences(manifest: Manifest) -> Iterator[str]:
    run, stages = manifest.run, manifest.stages
    scans = " and ".join(f"{role}-weighted" for role in run.inputs if role != "mask")
    for role in (role for role in run.inputs if manifest.inputs[role].stacks):
        yield f"The {role} scan was reconstructed from stacks of thick slices (after Kuklisova-Murgasova 2012)."
    if isinstance(run, ImportRecord):
        yield f"Labels that were made elsewhere were imported into NeoSeg {run.neoseg_version}."
    if isinstance(run, SegmentRecord):
        yield f"The {scans} scan{'s were' if ' and ' in scans else ' was'} segmented with NeoSeg {run.neoseg_version}."
        corrected = ", and the bias field was removed with N4 (Tustison 2010)" * bool(run.parameters.get("bias_levels"))
        yield f"{_MASKS[run.mask]}{corrected}."
        if run.method in ("levelset", "afcm"):
            how = (
                "coupled level sets (Wang 2013)" if run.method == "levelset" else "fuzzy c-means (Pham and Prince 1999)"
            )
            yield f"The tissues were labelled by {how}, whose prior came from {_PRIORS[run.atlas]}."
        else:
            yield f"The tissues were labelled by patch-based fusion of a library's atlases (method {run.method})."
    if stages.get(GuideRecord):
        yield "The labels were refined under the guidance of the same child's later scan (Wang 2013)."
    if stages.get(JointRecord):
        yield "The labels were refined by joint segmentation and registration to an older template (Dong 2017)."
    if manifest.held_edits:
        yield "The labels were then corrected by hand."
    if manifest.labels.lesions:
        yield "Lesions were left out of the tissue volumes."
    if stages.current(SurfacesRecord):
        yield "Cortical surfaces were built from the labels (after Kim 2016)."
    if stages.current(ParcellateRecord):
        yield "The cortex was parcellated by multi-atlas graph cuts (Li 2014)."
    if manifest.labels.lengths:
        yield "Lengths were measured automatically on the labels (after Kidokoro 2013)."
    source = "the site's own reference group" if manifest.norms_sha256 else "term newborns (Dimitrova 2021)"
    yield f"Any centiles come from LMS curves (Cole and Green 1992) of {source}."
