"""From tissues to named structures, and checks of their plausibility."""
