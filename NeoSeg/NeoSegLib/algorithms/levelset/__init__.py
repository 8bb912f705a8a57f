"""The coupled level sets of Wang et al. 2013 (Hum Brain Mapp 34:956)."""
