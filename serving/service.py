"""The entry point of the Bento that `hypnomark bundle` builds."""

from pathlib import Path

from hypnomark.prediction import Predictor
from hypnomark.service.bento import create_service

service = create_service(lambda: Predictor.from_bundle(Path(__file__).with_name("models")))
