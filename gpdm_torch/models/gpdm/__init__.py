"""Gaussian process dynamical models (Wang et al. 2008; Zhao & Sun 2015).

The objective is the poses' term in `poses.py` plus the dynamics' term in `dynamics.py`. `gplvm.py` and `two_stage.py`
lower it, and `inference.py` applies the result to new sequences.
"""
