"""The generator of simulated scans, and the training of the network on them. None of this is part of the product."""
