"""The sampler for a rate that varies: one posterior for the sizes and a `bdd.rates.design.Design`."""
