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
    desc: Check columns and rows with Great Expectations, and write reports/data_docs
    cmd: ${step} validate
    params: [table, validation]
    deps:
      - .hypnomark/ready
      - data/labels.enc
      - ${code}/steps/screening/validate.py
      - ${code}/validation
      - ${code}/tabular.py
    outs:
      - build/validation: {persist: true}
    metrics:
      - metrics/validation.json: {cache: false}

  train:
    desc: Compare the models and tune the winner, inside each fold
    cmd: ${step} train
    params: [train, evaluation]
    deps:
      - build/validation
      - ${code}/steps/screening/train.py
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
    desc: The ONNX model, with imputation and scaling inside
    cmd: ${step} export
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
      - ${code}/steps/screening/report.py
      - ${code}/report
      - ${code}/card.py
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
