"""The Gaussian process state-space model. docs/models/gpssm.md has its equations."""
