"""From a raw scan to a bias-free brain on the working grid."""
