"""The peer of ``neoseg register``: ANTsPy's default SyN on the intensities. Runs in an environment of its own."""

import argparse

import ants


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("fixed", "moving", "moving_labels", "output"):
        parser.add_argument(name)
    args = parser.parse_args()
    fixed, moving, labels = map(ants.image_read, (args.fixed, args.moving, args.moving_labels))
    fit = ants.registration(fixed, moving, "SyN")
    ants.image_write(ants.apply_transforms(fixed, labels, fit["fwdtransforms"], "nearestNeighbor"), args.output)


if __name__ == "__main__":
    main()
