"""The two kinds of forecast: the paper's spike classifiers in `spikes`, and expected spreads in `spreads`."""
