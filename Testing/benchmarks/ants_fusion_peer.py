"""The fusion benchmark's peer: ANTsPy's N4, SyN for each atlas, and joint label fusion.

Runs in an environment of its own, since ANTsPy pins old versions of numpy and scipy.
"""

import argparse
from pathlib import Path

import ants
import numpy as np

OUTER_CSF = 24


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help="a stripped T2 scan")
    parser.add_argument("output", type=Path)
    parser.add_argument("atlases", type=Path, nargs="+", help="folders with T2w.nii.gz and labels.nii.gz")
    args = parser.parse_args()

    scan = ants.image_read(str(args.scan))
    mask = ants.threshold_image(scan, 1e-6, float(scan.max()))
    scan = ants.n4_bias_field_correction(scan, mask=mask)
    images, labels = [], []
    for folder in args.atlases:
        image, codes = (ants.image_read(str(folder / name)) for name in ("T2w.nii.gz", "labels.nii.gz"))
        # As NeoSeg does on import; otherwise the peer would have no label for the fluid round the brain.
        unlabelled = (codes.numpy() == 0) & (image.numpy() > 0)
        codes = codes.new_image_like(np.where(unlabelled, OUTER_CSF, codes.numpy()))
        fit = ants.registration(scan, image, "SyN", syn_metric="CC", syn_sampling=2, reg_iterations=(40, 20, 0))
        images.append(fit["warpedmovout"])
        labels.append(ants.apply_transforms(scan, codes, fit["fwdtransforms"], "genericLabel"))
    fused = ants.joint_label_fusion(scan, mask, images, label_list=labels, rad=[2] * 3, r_search=2)
    ants.image_write(fused["segmentation"], str(args.output))


if __name__ == "__main__":
    main()
