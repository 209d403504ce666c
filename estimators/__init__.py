"""Detectors, each a scikit-learn estimator in which a row is a frame."""

from .base import Detector
from .bcjr import BCJRDetector
from .fixed_kernel import FixedKernelDetector
from .slicer import SlicerDetector

__all__ = ["BCJRDetector", "Detector", "FixedKernelDetector", "SlicerDetector"]
