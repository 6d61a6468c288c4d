"""`make demo`: fit the plant counts, print the table and write the report."""

import bdd

posterior = bdd.fit(bdd.datasets.plants(), prior="auto", seed=1)
print(posterior)
posterior.report("plants.html", title="Plants in 500 plots")
print("The report is in plants.html.")
