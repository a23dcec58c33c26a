# `hypnomark bundle` builds with this, beside the champions, the serving code and its pins.
service: service:service
name: hypnomark
description: Blood markers from sleep EEG. For research, not for diagnosis.
include: [service.py, requirements.txt, hypnomark/, models/]
python:
  requirements_txt: requirements.txt
  lock_packages: false  # A lock would hold for one processor, and the pins hold for both.
  pack_git_packages: false
docker:
  python_version: "3.11"
envs:
  - {name: BENTOML_DO_NOT_TRACK, value: "true"}
