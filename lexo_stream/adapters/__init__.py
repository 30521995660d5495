"""River estimators that are built on a detector. It may import `detectors` and all below that."""
