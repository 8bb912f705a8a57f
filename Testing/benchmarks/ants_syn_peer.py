"""The peer of ``neoseg register``: ANTsPy's SyN on the intensities. Runs in an environment of its own."""

import argparse

import ants


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("fixed", "moving", "moving_labels", "output"):
        parser.add_argument(name)
    parser.add_argument("metric", nargs="?", choices=("MI", "CC"), default="MI", help="MI is its default")
    args = parser.parse_args()
    fixed, moving, labels = map(ants.image_read, (args.fixed, args.moving, args.moving_labels))
    fit = ants.registration(
        fixed, moving, "SyN", **({"syn_metric": "CC", "syn_sampling": 2} if args.metric == "CC" else {})
    )
    ants.image_write(ants.apply_transforms(fixed, labels, fit["fwdtransforms"], "nearestNeighbor"), args.output)


if __name__ == "__main__":
    main()
