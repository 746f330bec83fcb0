"""How the information in 35 sensors' readings falls as the gas diffuses faster."""

import plumetrace

logdets = {}
for kappa in (1e-3, 3e-3, 1e-2, 3e-2):
    model = plumetrace.Model(resolution=20, kappa=kappa)  # the wind comes from the cache
    logdets[kappa] = model.evaluate(method="exact").logdet
    print(f"κ = {kappa:<6g} logdet = {logdets[kappa]:.2f}")
