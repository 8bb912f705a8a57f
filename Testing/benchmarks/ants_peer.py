"""The speed benchmark's peer: ANTsPy's N4, SyN and Atropos with a neonatal population atlas.

Runs in an environment of its own, since ANTsPy pins old versions of numpy and scipy.
"""

import argparse
from pathlib import Path

import ants

PRIORS = ("csf", "cortex", "wm", "ventricles", "deep-gm", "cerebellum-brainstem")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help="a stripped T2 scan")
    parser.add_argument("atlas", type=Path, help="a folder with T2w.nii.gz and probability maps from 0 to 100")
    parser.add_argument("output", type=Path)
    args = parser.parse_args()

    scan = ants.image_read(str(args.scan))
    mask = ants.threshold_image(scan, 1e-6, float(scan.max()))
    scan = ants.n4_bias_field_correction(scan, mask=mask)
    template = ants.image_read(str(args.atlas / "T2w.nii.gz"))
    fit = ants.registration(scan, template, "SyN", syn_metric="CC", syn_sampling=2, reg_iterations=(40, 20, 0))
    maps = [ants.image_read(str(args.atlas / f"{name}.nii.gz")) / 100 for name in PRIORS]
    priors = [ants.apply_transforms(scan, prior, fit["fwdtransforms"]) for prior in maps]
    result = ants.atropos(a=scan, x=mask, i=priors, m="[0.1,1x1x1]", c="[5,0]", priorweight=0.25)
    ants.image_write(result["segmentation"], str(args.output))


if __name__ == "__main__":
    main()
