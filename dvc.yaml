# `dvc repro` runs these stages, and only those whose data, parameters or code changed.
# Outputs marked `persist` survive a rerun, and the stage redoes only what is new in them.
stages:
  prepare:
    desc: Check that the data and its key are here, and fingerprint each stage's code
    cmd: hypnomark step prepare
    always_changed: true
    outs:
      - .hypnomark/fingerprints: {cache: false}

  validate:
    desc: Check every epoch with Great Expectations, and write reports/data_docs
    cmd: hypnomark step validate
    params: [contract, validation]
    deps:
      - data/catalog.enc
      - data/recordings
      - .hypnomark/fingerprints/validate
    outs:
      - build/validation: {persist: true}
    metrics:
      - metrics/validation.json: {cache: false}

  features:
    desc: Connectivity matrices of every epoch that passed, and sleep measures of every night
    cmd: hypnomark step features
    params: [contract, cleaning, features]
    deps:
      - build/validation
      - data/catalog.enc
      - .hypnomark/fingerprints/features
    outs:
      - build/features: {persist: true}

  associate:
    desc: Every sleep measure against every target, and the hypotheses. It trains nothing
    cmd: hypnomark step associate
    params: [cohort, targets, hypotheses, evaluation.max_q]
    deps:
      - build/features
      - data/labels.enc
      - .hypnomark/fingerprints/associate
    outs:
      - build/associations: {persist: true}  # So the run cache cannot skip recording a run.

  train:
    desc: A CNN for each target and sleep stage and a model of the night, scored on people it has not seen
    cmd: hypnomark step train
    params: [contract, cleaning, features, cohort, targets, train, evaluation]
    deps:
      - build/features
      - build/associations
      - data/labels.enc
      - .hypnomark/fingerprints/train
    outs:
      - build/training: {persist: true}
      - metrics/models.csv: {cache: false}
      - metrics/curves.csv: {cache: false}
    metrics:
      - metrics/sweep.json: {cache: false}

  export:
    desc: ONNX models, checked against torch
    cmd: hypnomark step export
    params: [channels, staging]
    deps:
      - build/training
      - .hypnomark/fingerprints/export
    outs:
      - build/models

  register:
    desc: MLflow runs, versions and aliases
    cmd: hypnomark step register
    deps:
      - build/models
      - .hypnomark/fingerprints/register
    outs:
      - registry/receipt.json: {cache: false}

  report:
    desc: One HTML page for the study
    cmd: hypnomark step report
    params: [report]
    deps:
      - build/associations
      - build/models
      - build/training
      - metrics/validation.json
      - registry/receipt.json
      - .hypnomark/fingerprints/report
    outs:
      - reports/study.html

plots:
  - Balanced accuracy per person:
      template: bar_horizontal
      x: balanced_accuracy
      y: {metrics/models.csv: model}
  - Loss, mean of all models:
      x: pass
      y: {metrics/curves.csv: [train_loss, held_out_loss]}
      y_label: loss
