"""The variational Gaussian process dynamical system (Damianou, Titsias & Lawrence 2011)."""
