"""The paper's forecast: features, spike classifiers, and the rules that turn scores into signals."""
