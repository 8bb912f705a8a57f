"""Labels the cortex at all of one child's time points together (Li et al. 2014). Start reading at ``terms``."""
