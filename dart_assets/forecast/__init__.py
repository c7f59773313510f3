"""Features, spike classifiers, signal rules and the walk-forward edge model."""
