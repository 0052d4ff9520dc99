"""The model of a leg: Σ coefficient × predictor + Σ term + the errors of two fixes. See docs/local.md."""
