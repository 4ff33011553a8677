"""Example 2 of Leppard and Tallis (1989): a trivariate normal, truncated below at 0, 1 and 2."""

import numpy as np

import mnormtpy as mn

V = 0.5 + 0.5 * np.eye(3)
m = mn.mom_mtruncnorm(4, [0, 0, 0], V, lower=[0, 1, 2])

np.set_printoptions(precision=9)
print("mean", m.cum1, sep="\n")
print("covariance", m.order2.cum2, sep="\n")
print(f"Mardia's skewness {m.order3.gamma1_Mardia:.7f}")
print(f"Mardia's excess kurtosis {m.order4.gamma2_Mardia:.7f}")
