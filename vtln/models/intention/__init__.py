"""Forecasting through symbolic labels (Tanke et al.): the intention first, then the poses."""
