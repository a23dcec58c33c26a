"""Trained networks to ONNX. Apart from training, so that a change here retrains nothing."""
