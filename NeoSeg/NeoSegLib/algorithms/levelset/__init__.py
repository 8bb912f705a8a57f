"""The coupled level sets of Wang et al. 2013 (Hum Brain Mapp 34:956).

Start reading at ``evolution``. Eq. 9 is in ``forces.step``, and Eq. 13 is in ``tissue_model``.
"""
