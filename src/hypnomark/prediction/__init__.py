"""Answers from registered models, with NumPy, SciPy and ONNX Runtime alone."""

from hypnomark.prediction.answers import Answer, HypnogramAnswer, ModelInfo, Prediction
from hypnomark.prediction.predictor import Predictor

__all__ = ["Answer", "HypnogramAnswer", "ModelInfo", "Prediction", "Predictor"]
