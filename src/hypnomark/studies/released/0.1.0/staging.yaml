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
      - ${code}/reading/leads.py
      - ${code}/vault/signals.py
    outs:
      - build/validation: {persist: true}
    metrics:
      - metrics/validation.json: {cache: false}

  features:
    desc: Signals, band power and entropies of each epoch, and the default stager's answer
    cmd: ${step} features
    params: [contract, nights]
    deps:
      - build/validation
      - data/catalog.enc
      - ${code}/steps/staging/features.py
      - ${code}/staging
      - ${code}/training/staging/nights.py
    outs:
      - build/features: {persist: true}

  train:
    desc: Every stager in folds by person, against the default one
    cmd: ${step} train
    params: [train, evaluation]
    deps:
      - build/features
      - ${code}/steps/staging/train.py
      - ${code}/steps/staging/dataset.py
      - ${code}/training
      - ${code}/evidence.py
      - ${code}/recipe.py
    outs:
      - build/training: {persist: true}
      - metrics/models.csv: {cache: false}
      - metrics/curves.csv: {cache: false}
    metrics:
      - metrics/sweep.json: {cache: false}

  export:
    desc: ONNX models, checked against the trained ones
    cmd: ${step} export
    params: [channels]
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
    desc: One HTML page. It may show a night's hypnogram, so it stays out of the remote
    cmd: ${step} report
    params: [report]
    deps:
      - build/models
      - build/training
      - metrics/validation.json
      - ${code}/steps/staging/report.py
      - ${code}/report
      - ${code}/card.py
    outs:
      - reports/study.html: {cache: false}

plots:
  - Balanced accuracy per person:
      template: bar_horizontal
      x: balanced_accuracy
      y: {metrics/models.csv: model}
  - Loss, mean of all models:
      x: pass
      y: {metrics/curves.csv: [train_loss, held_out_loss]}
      y_label: loss
