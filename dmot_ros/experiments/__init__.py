"""Monte Carlo comparisons: a study is loaded, its trials are run, and the results are reported."""
