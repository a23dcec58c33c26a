# `dvc repro` runs these stages, and only those whose data, parameters or code changed.
#
# Every hypnomark command keeps two links to the installation, so that this file is the same in
# every study and on every machine: .hypnomark/code (the package) and .hypnomark/bin.
# Outputs marked `persist` survive a rerun, and the stage redoes only what is new in them.
vars:
  - step: PATH="$PATH:.hypnomark/bin:.venv/bin" hypnomark step
  - code: .hypnomark/code

stages:
  prepare:
    desc: Make the links, and check that the data and its key are here
    cmd: ${step} prepare
    outs:
      - .hypnomark/ready: {cache: false}

  validate:
    desc: Check every epoch with Great Expectations, and write reports/data_docs
    cmd: ${step} validate
    params: [contract, validation]
    deps:
      - .hypnomark/ready
      - data/catalog.enc
      - data/recordings
      - ${code}/steps/validate.py
      - ${code}/validation
      - ${code}/reading/epochs.py
      - ${code}/reading/stages.py
      - ${code}/vault/signals.py
    outs:
      - build/validation: {persist: true}
    metrics:
      - metrics/validation.json: {cache: false}

  features:
    desc: Connectivity matrices of every epoch that passed
    cmd: ${step} features
    params: [contract, cleaning, features]
    deps:
      - build/validation
      - data/catalog.enc
      - ${code}/steps/features.py
      - ${code}/features
      - ${code}/preparation.py
      - ${code}/validation/conform.py
      - ${code}/reading/epochs.py
      - ${code}/vault/signals.py
    outs:
      - build/features: {persist: true}

  train:
    desc: A CNN for each target and sleep stage, scored on people it has not seen
    cmd: ${step} train
    params: [contract, cleaning, features, targets, train, evaluation]
    deps:
      - build/features
      - data/labels.enc
      - ${code}/steps/train.py
      - ${code}/steps/dataset.py
      - ${code}/training
      - ${code}/features/images.py
      - ${code}/features/kinds/tangent.py
      - ${code}/inputs.py
      - ${code}/evidence.py
      - ${code}/recipe.py
    outs:
      - build/training: {persist: true}
      - metrics/models.csv: {cache: false}
      - metrics/curves.csv: {cache: false}
    metrics:
      - metrics/sweep.json: {cache: false}

  export:
    desc: ONNX models, checked against torch
    cmd: ${step} export
    params: [channels, staging]
    deps:
      - build/training
      - ${code}/steps/export.py
      - ${code}/export
    outs:
      - build/models

  register:
    desc: MLflow runs, versions and aliases
    cmd: ${step} register
    deps:
      - build/models
      - ${code}/steps/register.py
      - ${code}/registry
      - ${code}/card.py
    outs:
      - registry/receipt.json: {cache: false}

  report:
    desc: One HTML page for the study
    cmd: ${step} report
    deps:
      - build/models
      - build/training
      - metrics/validation.json
      - ${code}/steps/report.py
      - ${code}/report
      - ${code}/card.py
      - ${code}/saliency.py
      - ${code}/scalp.py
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
